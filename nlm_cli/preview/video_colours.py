"""Turns a video frame's planes into the picture that a player shows."""

import numpy as np

from nlm_cli.core.frame import Frame, Metadata
from nlm_cli.core.samples import cast
from nlm_cli.core.source import Array, Source
from nlm_cli.io.convert import UPRIGHT
from nlm_cli.io.formats.common import exif
from nlm_cli.io.formats.video.record import Video

# These are the numbers of ITU-T H.273.
BT709, BT601, YCGCO, BT2020, PQ, HLG = 1, 6, 8, 9, 16, 18
RED_AND_BLUE = {BT709: (0.2126, 0.0722), 4: (0.3, 0.11), 7: (0.212, 0.087)}  # their shares of luma
RED_AND_BLUE |= dict.fromkeys((5, BT601), (0.299, 0.114))
RED_AND_BLUE |= dict.fromkeys((BT2020, 10), (0.2627, 0.0593))
LARGEST_SD = 576, 1279  # Players take larger frames for BT.709, where no matrix is stated.
FROM_BT2020 = np.array(  # of BT.2087
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], np.float32
)
WHITE_NITS, GAMMA = 203, 2.4  # of BT.2408 and BT.1886
KNEE = 0.6  # of white; brighter HDR light is rolled off
FAINT = 1 / 8  # of the range; deep grey that stays below it holds counts, and is stretched


def _matrix(video: Video) -> Array:
    """Leads from luma, blue's difference and red's difference to RGB."""
    if video.looks.matrix == YCGCO:
        return np.array([[1, -1, 1], [1, 1, 0], [1, -1, -1]], np.float32)
    is_small = video.layout.height <= LARGEST_SD[0] and video.layout.width <= LARGEST_SD[1]
    red, blue = RED_AND_BLUE.get(video.looks.matrix, RED_AND_BLUE[BT601 if is_small else BT709])
    luma = np.array([red, 1 - red - blue, blue])
    to_yuv = [luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)]
    return np.linalg.inv(to_yuv).astype(np.float32)


def _interpolated(plane: Array, places: Array, axis: int) -> Array:
    below = np.floor(places).astype(np.intp)
    near, far = (plane.take(below + n, axis, mode="clip").astype(np.float32) for n in range(2))
    return near + (far - near) * np.expand_dims(places - below, 1 - axis).astype(np.float32)


def _enlarged(chroma: Array, rows: slice, video: Video) -> Array:
    (down, across), site = video.layout.steps, video.chroma_site or "left"
    top, left = ("top" not in site) * (down - 1) / 2, ("left" not in site) * (across - 1) / 2
    tall = _interpolated(chroma, (np.arange(video.layout.height)[rows] - top) / down, 0)
    return _interpolated(tall, (np.arange(video.layout.width) - left) / across, 1)


def _signal(planes: list[Array], rows: slice, video: Video) -> Array:
    """Gives RGB from 0 to 1, in the video's own primaries and transfer curve."""
    layout, level = video.layout, 2 ** (video.layout.bits - 8)
    black, span, chroma_span = 16 * level, 219 * level, 224 * level
    if video.is_full_range:
        black, span, chroma_span = 0, 2**layout.bits - 1, 2**layout.bits - 1
    if layout.rgb or not layout.sampling:
        colours = [planes[n][rows] for n in ((2, 0, 1) if layout.rgb else (0, 0, 0))]
        return (np.dstack(colours).astype(np.float32) - black) / span
    luma = (planes[0][rows].astype(np.float32) - black) / span
    chroma = [(_enlarged(each, rows, video) - 128 * level) / chroma_span for each in planes[1:3]]
    return np.einsum("ck,kyx->yxc", _matrix(video), np.array([luma, *chroma]))


def _nits(signal: Array, transfer: int) -> Array:
    """Follows BT.2100, with a display of 1000 nits for HLG."""
    if transfer == PQ:
        root = signal ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        return 10000 * ratio ** (1 / 0.1593017578125)
    bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    scene = np.where(signal <= 0.5, signal**2 / 3, bright)
    red, blue = RED_AND_BLUE[BT2020]
    return 1000 * scene * (scene * (red, 1 - red - blue, blue)).sum(axis=2, keepdims=True) ** 0.2


def _for_usual_screens(signal: Array, video: Video) -> Array:
    is_hdr, is_wide = video.looks.transfer in (PQ, HLG), video.looks.primaries == BT2020
    if not (is_hdr or is_wide):
        return signal
    signal = signal.clip(0, 1)
    light = _nits(signal, video.looks.transfer) / WHITE_NITS if is_hdr else signal**GAMMA
    light = np.einsum("ck,yxk->yxc", FROM_BT2020, light).clip(0) if is_wide else light
    if is_hdr:
        excess = np.maximum(light - KNEE, 0)
        light = light - excess + excess / (1 + excess / (1 - KNEE))
    return light ** (1 / GAMMA)


def as_pictures(versions: list[list[Array]], video: Video) -> list[Frame]:
    """Shows a frame's versions alike. Their rows are converted as they are read."""
    layout, peak = video.layout, video.frame_layout.peak
    orientation = next((n for n, turn in UPRIGHT.items() if turn == video.looks.turn), 1)
    metadata, dtype = Metadata(exif=exif.with_orientation(None, orientation)), np.dtype(np.uint8)
    holds_counts = not layout.sampling and layout.bits > 8 and versions[0][0].max() < FAINT * peak

    def source_of(planes: list[Array]) -> Source:
        def read(slices: slice, rows: slice) -> Array:
            return cast(255 * _for_usual_screens(_signal(planes, rows, video), video), dtype)[None]

        if holds_counts:
            return Source.of(planes[0][None, ..., None], peak=peak)
        return Source((1, layout.height, layout.width, 3), dtype, read, rgb=True)

    return [Frame(source_of(planes), metadata=metadata) for planes in versions]
