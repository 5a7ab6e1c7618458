"""Opens PyAV's containers, and reads what a stream or frame says about itself."""

import io
import re
import struct
from contextlib import suppress
from fractions import Fraction
from typing import IO, Any

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer

from nlm_cli.io.formats.video.record import UNSPECIFIED as UNSPECIFIED
from nlm_cli.io.formats.video.record import UNTURNED, Turn

COLOUR_TAGS = {
    "colorspace": "colour matrix",
    "color_primaries": "colour primaries",
    "color_trc": "transfer curve",
}
LIMITED_RANGE, FULL_RANGE = 1, 2
RANGES = {LIMITED_RANGE: False, FULL_RANGE: True}  # whether it is full
TOP_FIRST, BOTTOM_FIRST, BOTTOM_CODED_FIRST = 2, 3, 5  # among FFmpeg's field orders
MARKED_SIDE = 14  # of a frame that stands in for a real one
CHROMA_STEPS, NIT_STEPS = 50000, 10000  # in 1, as x264 and x265 count them
SITES = {b"\1\2": "left", b"\2\2": "center", b"\1\1": "topleft", b"\2\1": "top"}
# These describe the file's own coding, and a new file gets its own.
ABOUT_THE_CODING = re.compile(
    r"encoder|duration|major_brand|minor_version|compatible_brands|vendor_id|alpha_mode"
    r"|(bps|number_of_frames|number_of_bytes|_statistics_\w+)(-\w+)?",
    re.IGNORECASE,
)
SIDE_DATA = {
    "A53_CC": "closed captions",
    "STEREO3D": "stereo layout",
    "SPHERICAL": "spherical projection",
    "ICC_PROFILE": "ICC profile",
    "MASTERING_DISPLAY_METADATA": "HDR mastering display",
    "CONTENT_LIGHT_LEVEL": "HDR light level",
    "DYNAMIC_HDR_PLUS": "HDR10+ data",
    "DYNAMIC_HDR_VIVID": "HDR Vivid data",
    "DOVI_METADATA": "Dolby Vision data",
    "AMBIENT_VIEWING_ENVIRONMENT": "HDR viewing environment",
    "AFD": "active format",
    "SEI_UNREGISTERED": "maker's data in the frames",
    "S12M_TIMECODE": "timecodes in the frames",
    "DOVI_RPU_BUFFER": "Dolby Vision data",
    "DISPLAYMATRIX": "rotation",
    "UNKNOWN_29": "second eye's layer",  # PyAV has no names yet for these three.
    "UNKNOWN_30": "stereo layout",
    "UNKNOWN_31": "EXIF in the frames",
}
# Decoders give these for every frame of their codecs, whatever the file holds.
DECODERS_OWN = {"PANSCAN", "GOP_TIMECODE", "MOTION_VECTORS", "VIDEO_ENC_PARAMS"}
ENCODERS_SIGNATURE = re.compile(rb".{16}(x26[45] |Lavc)", re.DOTALL)


def opened(file: IO[bytes], format: str | None = None, **options: Any) -> Any:
    """Opens a container, for writing if a `format` is given. Text that is not UTF-8 is kept."""
    mode: Any = "w" if format else "r"
    return av.open(file, mode, format, metadata_errors="surrogateescape", **options)


def trial_header(stream: Any, muxer: str) -> bytes | None:
    """Gives what a muxer writes for this stream without packets, or None if it refuses it."""
    container = opened(header := io.BytesIO(), muxer)
    try:
        container.add_stream_from_template(stream, opaque=True)
        container.start_encoding()
    except (av.FFmpegError, ValueError):
        return None
    finally:
        with suppress(av.FFmpegError):  # Some codecs' streams cannot end without a packet.
            container.close()
    return header.getvalue()


def codec_of(stream: Any) -> str | None:
    if stream.codec_context:
        return stream.codec_context.codec.canonical_name
    return stream.name if stream.type == "data" else None


def described(stream: Any) -> str:
    kind = codec_of(stream) or stream.metadata.get("handler_name", "").strip()
    return f"{stream.type} stream {stream.index}" + (f" ({kind})" if kind else "")


def is_made_anew(stream: Any) -> bool:
    """Tells whether this is a track in which MP4 and MOV keep their timecode or chapters."""
    is_passed_over = stream.discard == av.stream.Discard.all
    return stream.type == "data" and ("timecode" in stream.metadata or is_passed_over)


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & av.stream.Disposition.attached_pic)


def own_metadata(holder: Any) -> dict[str, str]:
    items = holder.metadata.items()
    return {key: text for key, text in items if not ABOUT_THE_CODING.fullmatch(key)}


def _side_data(frame: Any) -> dict[str, bytes]:
    return {kind.name: bytes(data) for kind, data in SideDataContainer(frame).items()}


def _private_messages(frame: Any) -> list[bytes]:
    found = SideDataContainer(frame)[:]
    return [bytes(each) for each in found if each.type.name == "SEI_UNREGISTERED"]


def is_signed(frame: Any) -> bool:
    """Tells an encoder's signature, for whose known faults decoders make allowances."""
    return any(map(ENCODERS_SIGNATURE.match, _private_messages(frame)))


def side_data_names(frame: Any) -> list[str]:
    kinds = _side_data(frame).keys() - DECODERS_OWN
    if all(map(ENCODERS_SIGNATURE.match, _private_messages(frame))):
        kinds.discard("SEI_UNREGISTERED")
    return sorted({SIDE_DATA.get(kind, f"side data {kind}") for kind in kinds})


def display_matrix(frame: Any) -> tuple[int, ...] | None:
    """Gives the matrix that states rotation and mirroring."""
    data = _side_data(frame).get("DISPLAYMATRIX")
    return struct.unpack("9i", data) if data else None


def turn_of(frame: Any) -> Turn:
    """Gives the quarter turn or mirroring that is nearest to what the display matrix states."""
    if not (matrix := display_matrix(frame)):
        return UNTURNED
    x_by_x, y_by_x, _, x_by_y, y_by_y, *_ = matrix
    transposed = abs(y_by_x) > abs(x_by_x)
    down, across = (y_by_x, x_by_y) if transposed else (y_by_y, x_by_x)
    return int(transposed), -1 if down < 0 else 1, -1 if across < 0 else 1


def mastering_display(frame: Any) -> str | None:
    """Describes the mastering display as x264 and x265 take it."""
    if not (data := _side_data(frame).get("MASTERING_DISPLAY_METADATA")):
        return None
    ratios = [above / (below or 1) for above, below in struct.iter_unpack("2i", data[:80])]
    xy = [round(ratio * CHROMA_STEPS) for ratio in ratios[:8]]
    red, green, blue, white = (f"({xy[n]},{xy[n + 1]})" for n in (0, 2, 4, 6))
    darkest, brightest = (round(nits * NIT_STEPS) for nits in ratios[8:])
    return f"G{green}B{blue}R{red}WP{white}L({brightest},{darkest})"


def light_level(frame: Any) -> str | None:
    data = _side_data(frame).get("CONTENT_LIGHT_LEVEL")
    return "{},{}".format(*struct.unpack("2I", data[:8])) if data else None


def _flagged_field(frame: Any) -> str:
    """PyAV does not tell which field a frame shows first, but a filter that parts them does."""
    marked = frame.reformat(MARKED_SIDE, MARKED_SIDE, "gray")
    marked.make_writable()
    rows = np.frombuffer(marked.planes[0], np.uint8).reshape(MARKED_SIDE, -1)
    rows[::2], rows[1::2] = 0, 1
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(None, MARKED_SIDE, MARKED_SIDE, "gray", time_base=Fraction(1))
    graph.link_nodes(source, graph.add("separatefields"), graph.add("buffersink")).configure()
    graph.push(marked)
    graph.push(None)
    return "bottom" if graph.pull().to_ndarray()[0, 0] else "top"


def first_field(stream: Any, frame: Any) -> str | None:
    if frame.interlaced_frame:
        return _flagged_field(frame)
    if (order := stream.codec_context.field_order) < TOP_FIRST:
        return None
    return "bottom" if order in (BOTTOM_FIRST, BOTTOM_CODED_FIRST) else "top"


def chroma_site(stream: Any) -> str | None:
    """Finds where chroma lies. PyAV does not tell it, but writes it into a Matroska header."""
    match = re.search(rb"\x55\xb7\x81(.)\x55\xb8\x81(.)", trial_header(stream, "matroska") or b"")
    return SITES.get(match[1] + match[2]) if match else None


def all_texts(container: Any) -> set[str]:
    """Gives every text that FFmpeg found in a file, whatever its key."""
    tagged = [container.metadata, *(each.metadata for each in container.streams)]
    tagged += [chapter["metadata"] for chapter in container.chapters()]
    return {text for each in tagged for text in each.values()}
