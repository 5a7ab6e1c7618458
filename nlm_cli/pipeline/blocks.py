"""Cutting an axis into overlapping blocks, which bounds memory."""

from dataclasses import dataclass

# Blocks start on multiples of this. The kernels then add in the same order as on the whole
# image, and halving an image meets the same grid.
ALIGNMENT = 16


@dataclass(frozen=True)
class Span:
    kept: slice
    read: slice

    @property
    def kept_in_read(self) -> slice:
        return slice(self.kept.start - self.read.start, self.kept.stop - self.read.start)

    def kept_from(self, origin: int) -> slice:
        return slice(self.kept.start - origin, self.kept.stop - origin)


def spans(
    wanted: range, length: int, longest: int, margin: int, align: int = ALIGNMENT
) -> list[Span]:
    """Nearly equal pieces of `wanted`, each to be read with its margin."""
    count = -(-len(wanted) // longest)
    step = -(-len(wanted) // (count * align)) * align
    pieces = [slice(start, min(start + step, wanted.stop)) for start in wanted[::step]]
    return [
        Span(
            kept,
            slice(max(kept.start - margin, 0) // align * align, min(kept.stop + margin, length)),
        )
        for kept in pieces
    ]
