"""What the TIFF reader leaves for the TIFF writer."""

from dataclasses import dataclass, field
from typing import Any

from nlm_cli.io.exif import Directory, Layout

ANY_NAME = "image.tif"  # tifffile wants a name, and temporary files have none
DESCRIPTION, SOFTWARE, XMP, ICC = 270, 305, 700, 34675
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296
# How and where the old pixels were stored. The writer states these anew.
STORAGE_TAGS = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293),
    *(317, 320, 322, 323, 324, 325, 330, 338, 339, 347, 400, 32995, 32996, 32997, 32998, 50674),
    *range(512, 522),
}
YCBCR_TAGS = {529, 530, 531, 532}
VALUE_RANGE_TAGS = {280, 281, 301, 340, 341, 342}
# The tags of a first directory that mean the same in other formats' EXIF.
EXIF_TAGS = {270, 271, 272, 274, 282, 283, 296, 305, 306, 315, 33432, 34665, 34853}


@dataclass(frozen=True)
class NativePage:
    tags: Directory
    dtype: str
    options: dict[str, Any] = field(default_factory=dict)  # for TiffWriter.write
    more_descriptions: tuple[bytes, ...] = ()


@dataclass(frozen=True)
class NativeFile:
    layout: Layout
    contiguous: bool = False  # ImageJ finds the planes by counting bytes from the first
    one_directory: bool = False  # and past 4 GB, it writes no directories for them
