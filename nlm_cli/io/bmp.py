"""BMP."""

from typing import IO

import imagecodecs

from nlm_cli.io import _pillow
from nlm_cli.io.png import INCH
from nlm_cli.io.record import ImageFile, Limits


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    return ImageFile("bmp", [_pillow.frame_of(_pillow.open_still(file, "BMP"), limits)])


def write(image: ImageFile, file: IO[bytes], quality: int | None) -> None:
    frame, dpi = image.frames[0], image.frames[0].metadata.dpi
    if frame.source.alpha is None:
        file.write(_pillow.encode(frame, "BMP", dpi=dpi))
        return
    # Pillow would write a header that declares no alpha.
    pixels = frame.pixels()[..., [0, 0, 0, 1] if frame.shape[2] == 2 else [0, 1, 2, 3]]
    ppm = round(dpi[0] / INCH) if dpi else None
    file.write(imagecodecs.bmp_encode(pixels.copy(order="C"), ppm=ppm))
