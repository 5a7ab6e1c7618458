"""Still GIF, for reading only: a denoised picture no longer fits a palette."""

from typing import IO

from nlm_cli.io import _pillow
from nlm_cli.io.record import ImageFile, Limits


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    return ImageFile("gif", [_pillow.frame_of(_pillow.open_still(file, "GIF"), limits)])
