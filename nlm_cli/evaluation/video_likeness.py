"""Refuses two videos whose samples do not mean the same, since their score would mislead."""

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.source import Array
from nlm_cli.io.formats.video.record import Turn, Video

MATRICES = {1: "BT.709", 5: "BT.601", 6: "BT.601", 8: "YCgCo", 9: "BT.2020"}  # by ITU-T H.273


def _traits(video: Video) -> dict[str, str | None]:
    """None stands for what a file leaves open."""
    layout, is_yuv = video.layout, video.layout.sampling and not video.layout.rgb
    sampling = "RGB" if layout.rgb else ":".join(layout.sampling) if layout.sampling else "grey"
    extent = "full" if video.is_full_range else "limited"
    return {
        "size": f"{layout.width}x{layout.height}",
        "sampling": sampling,
        "depth": f"{layout.bits} bits",
        "range": extent if is_yuv or video.full_range is not None else None,
        "colour matrix": MATRICES.get(video.looks.matrix) if is_yuv else None,
    }


def require_alike(reference: Video, test: Video, name: str) -> None:
    for (trait, own), other in zip(_traits(reference).items(), _traits(test).values(), strict=True):
        if own and other and own != other:
            raise NlmError(f"its {trait} is {own} and that of {name} is {other}; convert one")


def _turned(plane: Array, turn: Turn) -> Array:
    transposed, down, across = turn
    return (plane.T if transposed else plane)[::down, ::across]


def require_same_turn(reference: Video, test: Video, lumas: tuple[Array, Array], name: str) -> None:
    """A converter may have applied a rotation or only dropped it, and the first frames tell."""
    own, other = _turned(lumas[0], reference.looks.turn), _turned(lumas[1], test.looks.turn)
    if reference.looks.turn == test.looks.turn or own.shape != other.shape:
        return
    stored, shown = (
        np.abs(np.subtract(*pair, dtype=float)).mean() for pair in (lumas, (own, other))
    )
    if shown < stored:
        raise NlmError(
            f"its frames are stored in another rotation than those of {name}; convert one"
        )
