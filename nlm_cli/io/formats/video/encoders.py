"""Chooses the encoder that holds a video's planes best, and sets it up."""

import os
from dataclasses import dataclass, replace
from typing import Any

import av

from nlm_cli.core.errors import NlmError
from nlm_cli.core.notes import Note
from nlm_cli.io.formats.video import pixels, tags
from nlm_cli.io.formats.video.demuxing import original_of
from nlm_cli.io.formats.video.record import ALWAYS_EXACT, Encoding, PlaneFormat, Video

ENCODERS = {
    "h264": "libx264",
    "hevc": "libx265",
    "vp9": "libvpx-vp9",
    "av1": "libsvtav1",
    "prores": "prores_ks",
    "mjpeg": "mjpeg",
    "ffv1": "ffv1",
    "png": "png",
}
# These are the codecs that each format is given, the most widely played first.
CODECS = {
    "mkv": ("h264", "hevc", "ffv1", "prores", "mjpeg"),
    "mp4": ("h264", "hevc", "ffv1"),
    "mov": ("h264", "hevc", "prores", "mjpeg", "png"),
    "webm": ("vp9", "av1"),  # PyAV's VP9 has only 8 bits.
    "3gp": ("h264",),
    "mts": ("h264", "hevc"),
    "ts": ("h264", "hevc"),
}
NEVER_EXACT = ("prores", "mjpeg")  # Each of their frames stands alone, and so can be copied.
PRORES_PROFILES = ("apco", "apcs", "apcn", "apch", "ap4h", "ap4x")  # by their numbers
PRORES_HQ, PRORES_4444 = 3, 4
USUAL_QUALITY = 95  # It gives CRF 14, and visually lossless is commonly put at 17 or 18.
WORST_CRF, CRF_PER_QUALITY, WORST_VP9_CRF = 51, 0.39, 63
FINEST_STEP, COARSEST_STEP, QUALITY_PER_DOUBLING = 2, 31, 24  # of JPEG's and ProRes's quantiser
LAMBDA_PER_STEP = 118  # FFmpeg's FF_QP2LAMBDA
SMALLEST_HEVC_SIDE = 32
MOST_AV1_LEVEL = 6  # of parallel work


@dataclass(frozen=True)
class Choice:
    codec: str
    pixel_format: str
    color_range: int
    changes_colours: bool  # Its matrix or its range is not the input's.


def _wider(layout: PlaneFormat, codec: str) -> list[PlaneFormat]:
    """Lists YUV layouts with at least as many samples, the nearest first."""
    samplings = ["444"] if layout.sampling in ("444", "440") else ["422", "444"]
    bits = 10 if codec == "prores" else layout.bits
    return [replace(layout, sampling=each, bits=bits, rgb=False) for each in samplings]


def _pixel_format(codec: str, layout: PlaneFormat, video: Video) -> str | None:
    """Gives the encoder's name for a layout, if it holds that at this size."""
    if ENCODERS[codec] not in av.codecs_available:
        return None
    down, across = layout.steps
    if codec in ("h264", "hevc", "av1"):
        rows = 2 * down if video.fields else down
        if layout.alpha or layout.rgb or layout.width % across or layout.height % rows:
            return None
    is_small = min(layout.width, layout.height) < SMALLEST_HEVC_SIDE
    if (codec == "hevc" and (video.fields or is_small)) or (codec == "mjpeg" and video.fields):
        return None
    if codec == "h264" and not layout.sampling:  # Its grey comes back as colour.
        return None
    if codec == "vp9" and layout.alpha and layout.sampling != "420":  # The rest is experimental.
        return None
    held = [each.name for each in av.Codec(ENCODERS[codec], "w").video_formats or ()]
    fitting = [
        name for name in held if pixels.layout_of(name, layout.width, layout.height) == layout
    ]
    # Full-range frames have a format name of their own, which spares them a conversion.
    return min(fitting, key=lambda name: ("yuvj" in name) != bool(video.full_range), default=None)


def _candidates(video: Video, encoding: Encoding, was: str | None) -> list[tuple[str, PlaneFormat]]:
    layout, held = video.layout, CODECS[encoding.format]

    def as_it_is(*codecs: str | None) -> list[tuple[str, PlaneFormat]]:
        return [(codec, layout) for codec in codecs if codec in held]

    def widened(*codecs: str) -> list[tuple[str, PlaneFormat]]:
        return [(c, each) for c in codecs if c in held for each in _wider(layout, c)]

    usual = as_it_is(was if was == "hevc" else None, "h264", "hevc", "vp9", "av1")
    if encoding.lossless:
        own = as_it_is(was if was == "ffv1" else None)
        return (
            own + usual + as_it_is("ffv1", "png") + ([] if layout.rgb else widened("h264", "vp9"))
        )
    # MOV is for editors, which take ProRes rather than H.264's rarer profiles.
    is_rare = was not in (None, "h264", "hevc") and layout.pixel_format != "yuv420p"
    first = widened("prores") if was == "prores" else []
    if encoding.format == "mov" and is_rare:
        first = as_it_is("mjpeg") if was == "mjpeg" else []
        first += widened("prores")
    rest = as_it_is("mjpeg" if was == "mjpeg" and layout.sampling == "420" else None)
    rest += widened("prores") if encoding.format == "mov" else []
    narrowed = [("vp9", replace(layout, sampling="420", bits=8, rgb=False))] * ("vp9" in held)
    return first + usual + rest + widened("h264", "hevc", "vp9") + as_it_is("ffv1") + narrowed


def choose(video: Video, encoding: Encoding) -> Choice:
    original = original_of(video)
    was = tags.codec_of(original.stream) if original else None
    stated = {None: 0, False: tags.LIMITED_RANGE, True: tags.FULL_RANGE}[video.full_range]
    for codec, layout in _candidates(video, encoding, was):
        if not (pixel_format := _pixel_format(codec, layout, video)):
            continue
        # ProRes has only the limited range, and players expect it of converted RGB.
        changes = layout.rgb != video.layout.rgb or (codec == "prores" and bool(video.full_range))
        if was not in (None, codec) or layout != video.layout:
            before, after = was or "raw", codec
            if layout != video.layout:
                before += f" {video.layout.pixel_format}"
                after += f" {layout.pixel_format}"
            video.notes.append(Note("recoded", f"its {before} video is encoded as {after}"))
        if codec == "ffv1" and encoding.quality:
            video.notes.append(ALWAYS_EXACT)
        return Choice(codec, pixel_format, tags.LIMITED_RANGE if changes else stated, changes)
    how = " exactly" if encoding.lossless else ""
    cause = f"{encoding.format} cannot hold {video.layout.pixel_format} frames of this size{how}"
    raise NlmError(cause, "name a .mkv file")


def is_copied(video: Video, encoding: Encoding) -> bool:
    """Tells whether the stored frames go into the output as they are."""
    original = original_of(video)
    if not (original and encoding.is_unchanged):
        return False
    codec = tags.codec_of(original.stream)
    is_portable = codec == "prores" or not video.fields  # JPEG's fields depend on the container.
    return codec in NEVER_EXACT and codec in CODECS[encoding.format] and is_portable


def _mpeg_options(codec: str, video: Video, crf: float | None, threads: int) -> dict[str, str]:
    # Without B-frames, the stored order is the shown one, and uneven timestamps stay exact.
    own: dict[str, object] = {"bframes": 0}
    first = original.first if (original := original_of(video)) else None
    display, light = first and tags.mastering_display(first), first and tags.light_level(first)
    # Camcorders keep their date and exposure in private messages within the frames.
    options = {"preset": "fast", "udu_sei": "1" if first and not tags.is_signed(first) else "0"}
    options["a53cc"] = "1"  # closed captions
    if codec == "h264":
        own |= {"mastering-display": display, "cll": light}
        options |= {"qp": "0"} if crf is None else {"crf": str(crf)}
        if video.fields:
            own["bff" if video.fields == "bottom" else "tff"] = 1
            options["flags"] = "+ildct"
    else:
        own |= {"master-display": display, "max-cll": light, "log-level": "none", "pools": threads}
        own |= {"lossless": 1} if crf is None else {"crf": crf}
    listed = ":".join(f"{key}={value}" for key, value in own.items() if value is not None)
    return options | {f"{ENCODERS[codec].removeprefix('lib')}-params": listed}


def _prores_options(video: Video, choice: Choice) -> dict[str, str]:
    original = original_of(video)
    tag = original.stream.codec_context.codec_tag if original else None
    usual = PRORES_4444 if "444" in choice.pixel_format else PRORES_HQ
    options = {"profile": str(PRORES_PROFILES.index(tag) if tag in PRORES_PROFILES else usual)}
    return options | ({"flags": "+ildct"} if video.fields else {})


def _options(video: Video, choice: Choice, encoding: Encoding, threads: int) -> dict[str, str]:
    quality = encoding.quality or USUAL_QUALITY
    crf = round(WORST_CRF - CRF_PER_QUALITY * quality)
    doublings = (USUAL_QUALITY - quality) / QUALITY_PER_DOUBLING
    step = min(round(FINEST_STEP * 2**doublings), COARSEST_STEP)
    match choice.codec:
        case "ffv1":
            return {"level": "3", "g": "1"}
        case "png":
            return {}
        case "mjpeg":
            return {"qmin": str(step), "qmax": str(step)}
        case "prores":  # Its profile has a bit rate, unless a quality is asked for.
            forced = {"global_quality": str(step * LAMBDA_PER_STEP)} if encoding.quality else {}
            return _prores_options(video, choice) | forced
        case "av1":
            os.environ.setdefault("SVT_LOG", "0")  # It prints its settings, past FFmpeg's log.
            own = "lossless=1" if encoding.lossless else f"crf={crf * WORST_VP9_CRF // WORST_CRF}"
            return {"preset": "8", "svtav1-params": f"{own}:lp={min(threads, MOST_AV1_LEVEL)}"}
        case "vp9":
            amount = {"crf": str(crf * WORST_VP9_CRF // WORST_CRF)}
            options = {"cpu-used": "4", "row-mt": "1", "auto-alt-ref": "0"}
            return options | ({"lossless": "1"} if encoding.lossless else amount)
    return _mpeg_options(choice.codec, video, None if encoding.lossless else crf, threads)


def add_video_stream(
    container: Any, video: Video, choice: Choice, encoding: Encoding, threads: int
) -> Any:
    options = _options(video, choice, encoding, threads)
    options["chroma_sample_location"] = video.chroma_site or "unspecified"
    stream = container.add_stream(ENCODERS[choice.codec], video.rate, options, time_base=video.tick)
    context = stream.codec_context
    context.width, context.height = video.layout.width, video.layout.height
    context.pix_fmt, context.color_range = choice.pixel_format, choice.color_range
    context.thread_count, context.thread_type = threads, "AUTO"
    if video.aspect:
        context.sample_aspect_ratio = video.aspect
    if video.fields:
        context.field_order = tags.BOTTOM_FIRST if video.fields == "bottom" else tags.TOP_FIRST
    if choice.codec == "hevc" and encoding.format in ("mp4", "mov"):
        context.codec_tag = "hvc1"  # Apple's players take no other
    if original := original_of(video):
        for key in tags.COLOUR_TAGS:
            setattr(context, key, getattr(original.first, key))
        if video.layout.rgb:
            context.colorspace = pixels.BT709 if choice.changes_colours else pixels.RGB_MATRIX
        stream.set_display_matrix(tags.display_matrix(original.first))
    return stream
