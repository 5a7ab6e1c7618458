"""The formats by name, by suffix and by content, and what each can hold."""

import os
import re
from dataclasses import dataclass

BYTES, WORDS = ("uint8",), ("uint8", "uint16")
ALL_METADATA = ("icc", "exif", "xmp", "dpi", "text")


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # a pattern for the file's first bytes
    dtypes: tuple[str, ...] | None = None  # None: any
    alpha: bool = True
    cmyk: bool = False
    any_channels: bool = False
    stacks: bool = False
    longest_side: int = 2**31 - 1
    metadata: tuple[str, ...] = ()

    @property
    def module(self) -> str:
        return "nlm_cli.io." + self.name.removesuffix("-gz")


FORMATS = {
    each.name: each
    for each in (
        # libpng's own limit on a side.
        Format(
            "png",
            (".png",),
            rb"\x89PNG\r\n\x1a\n",
            WORDS,
            longest_side=10**6,
            metadata=ALL_METADATA,
        ),
        Format(
            "tiff",
            (".tif", ".tiff", ".btf", ".tf8", ".stk", ".lsm"),
            rb"II[*+]\0|MM\0[*+]",
            metadata=(*ALL_METADATA, "voxel"),
            cmyk=True,
            any_channels=True,
            stacks=True,
        ),
        Format(
            "jpeg",
            (".jpg", ".jpeg", ".jpe", ".jfif"),
            rb"\xff\xd8\xff",
            BYTES,
            alpha=False,
            cmyk=True,
            longest_side=65500,
            metadata=ALL_METADATA,
        ),
        Format(
            "bmp",
            (".bmp",),
            rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
            BYTES,
            metadata=("dpi",),
        ),
        Format(
            "webp",
            (".webp",),
            rb"RIFF....WEBP",
            BYTES,
            longest_side=16383,
            metadata=("icc", "exif", "xmp"),
        ),
        Format(
            "pnm",
            (".pnm", ".pgm", ".ppm", ".pbm"),
            rb"P[1-6][\s#]",
            WORDS,
            alpha=False,
            stacks=True,
            metadata=("text",),
        ),
        Format("npy", (".npy",), rb"\x93NUMPY", cmyk=True, any_channels=True, stacks=True),
        Format("nifti", (".nii",), rb".{344}n\+1\0|.{4}n\+2\0", stacks=True),
        Format("nifti-gz", (".nii.gz",), rb"\x1f\x8b", stacks=True),
        Format("gif", (".gif",), rb"GIF8[79]a"),
    )
}
WRITABLE = tuple(name for name in FORMATS if name != "gif")
# Suffixes and signature. HEIF, AVIF and Canon's raw pictures start as MP4 does.
VIDEOS = {
    "y4m": ((".y4m",), rb"YUV4MPEG2 "),
    "mp4": ((".mp4", ".m4v"), rb"....ftyp(?!qt  |hei|hev|mif|msf|avi[fs]|crx )"),
    "mkv": ((".mkv",), rb"\x1a\x45\xdf\xa3"),
    "mov": ((".mov",), rb"....(ftypqt  |moov|mdat|wide|free|skip)"),
}
HEAD_BYTES = 348
UNREAD_SUFFIXES = re.compile(
    r"\.(heic|heif|hif|avif|jxl|jp2|j2k|jpx|jxr|exr|hdr|pfm|pam|psd|psb|xcf|tga|pcx|ico|dds|qoi"
    r"|dng|cr2|cr3|crw|nef|nrw|arw|raf|orf|rw2|pef|srw|x3f|3fr|iiq"  # cameras' raw files
    r"|dcm|dicom|ima|fits|fit|fts|xisf|ser|mrc|mrcs|dm3|dm4|emd|nrrd|mha|mgz"
    r"|czi|nd2|lif|oib|oir|ims|vsi|svs|ndpi|scn)$",
    re.IGNORECASE,
)


def by_content(head: bytes) -> Format | None:
    return next((f for f in FORMATS.values() if re.match(f.signature, head, re.DOTALL)), None)


def by_name(name: str) -> Format | None:
    return next((f for f in FORMATS.values() if name.lower().endswith(f.suffixes)), None)


def video_by_content(head: bytes) -> str | None:
    found = (name for name, (_, start) in VIDEOS.items() if re.match(start, head, re.DOTALL))
    return None if by_content(head) else next(found, None)


def video_by_name(name: str) -> str | None:
    return next((key for key, (ends, _) in VIDEOS.items() if name.lower().endswith(ends)), None)


def unread_suffix(name: str) -> str | None:
    """For a file that is an image by its name, but that a folder's run does not take."""
    match = UNREAD_SUFFIXES.search(name)
    return match[0].lower() if match else None


def split_suffix(name: str) -> tuple[str, str]:
    """Double suffixes stay whole: other programs go by them."""
    match = re.search(r"(?<=.)\.(nii\.gz|ome\.(tiff?|btf|tf8))$", name, re.IGNORECASE)
    return (name[: match.start()], match[0]) if match else os.path.splitext(name)
