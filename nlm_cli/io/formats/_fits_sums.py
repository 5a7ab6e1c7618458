"""The checksums of a FITS unit, for data that passes by in pieces."""

from collections.abc import Iterable
from typing import Any

import numpy as np

WORD = 2**32 - 1
ZERO = ord("0")


def _folded(total: int) -> int:
    """Carries go round, as in ones' complement."""
    return (total - 1) % WORD + 1 if total else 0


def word_sum(pieces: Iterable[bytes]) -> int:
    """Every piece but the last must hold whole words."""
    words = (np.frombuffer(piece + bytes(-len(piece) % 4), ">u4") for piece in pieces)
    return _folded(sum(int(each.sum(dtype=np.uint64)) for each in words))


def _spelled(value: int) -> str:
    """Splits each byte into four letters or digits, whose excess over "0" adds up to it."""
    columns = []
    for byte in value.to_bytes(4, "big"):
        codes = [ZERO + byte // 4 + byte % 4, *[ZERO + byte // 4] * 3]
        for first in 0, 2:
            while not bytes(codes[first : first + 2]).isalnum():
                codes[first] += 1
                codes[first + 1] -= 1
        columns.append(codes)
    text = bytes(code for row in zip(*columns, strict=True) for code in row).decode()
    return text[-1] + text[:-1]  # The value begins at the last byte of a word.


def add_sums(header: Any, data_sum: int) -> None:
    """The comments are fixed. Astropy's hold the time, so no two runs would give the same bytes."""
    header["DATASUM"] = str(data_sum), "data unit checksum"
    header.set("CHECKSUM", "0" * 16, "HDU checksum", before="DATASUM")
    total = _folded(word_sum([header.tostring().encode()]) + data_sum)
    header["CHECKSUM"] = _spelled(WORD - total)
