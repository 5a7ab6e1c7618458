"""The formats by name, by suffix and by content, and what each can hold.

A row here tells a format's files without loading its module, which has `read` and `write`. It
begins with how those files are known, and goes on with what they hold.
"""

import os
import re
import zlib
from dataclasses import dataclass, replace
from typing import Any

BYTES, WORDS = ("uint8",), ("uint8", "uint16")
SIGNED, FLOATS = ("int8", "int16", "int32", "int64"), ("float16", "float32")
SHORTS = ("int8", "int16", *WORDS)
ALL_METADATA = ("icc", "exif", "xmp", "dpi", "text")
OF_PHOTOGRAPHS = ("icc", "exif", "xmp")
ANY_DEPTH = tuple(range(1, 33))
WITHOUT_CHANNELS = "number of frames", "size", "sample type"  # grey may come back as RGB
WITHOUT_SHAPE = "samples", "sample types"
GZIP = b"\x1f\x8b"
GZIP_WINDOW = 16 + zlib.MAX_WBITS  # tells zlib to expect gzip's header


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # a pattern for the file's first bytes
    dtypes: tuple[str, ...] | None = None  # NumPy's names for its sample types; None: any
    depths: tuple[int, ...] = ()  # the numbers of bits that it can state, besides the types' own
    alpha: bool = True
    rgb: bool = True
    cmyk: bool = False
    any_channels: bool = False  # besides grey, RGB and CMYK
    stacks: bool = False  # it holds several pages
    animates: bool = False  # it holds several frames, with their timing
    longest_side: int = 2**31 - 1
    metadata: tuple[str, ...] = ()  # the fields of `Metadata` that it holds
    turns_itself: bool = False  # its viewers ignore EXIF's orientation
    needs_own_header: bool = False  # so it cannot be made from another format
    is_copied: bool = False  # where there is nothing to remove, since encoding would change it
    extra: tuple[str, str] | None = None  # the extra that it needs, and that extra's module
    shared_suffixes: tuple[str, ...] = ()  # which other kinds of file have too
    gzip_suffixes: tuple[str, ...] = ()  # of its gzipped twin, which is named "<name>-gz"
    code: str = ""  # its module, if that is not named after it
    title: str = ""  # how messages name it, if not by its name in capitals
    is_one_array: bool = False  # all its pages have one size and type
    only_depths: bool = False  # it holds 8 bits and its `depths`, and no others
    any_peak: bool = False  # it can state any value for white
    has_looks: bool = True  # false if it holds values, and nothing on how to show them
    is_measured: bool = False  # its whole numbers are measurements, which must not be stretched
    holds_measured: bool = False  # it is for measuring in, and not only for looking at
    states_position: bool = False  # so its slices make a volume by their places, not by their names
    has_fixed_type: bool = False  # its header decides the sample type
    scales_samples: bool = False  # its writer fits values into any type, with a scaling
    plain_residual: bool = False  # its viewers expect floats, so a residual needs no stretching
    # What a new file is checked for. Its reader may give back other types, or other channels.
    reads_back: tuple[str, ...] = ("number of frames", "size", "channels", "sample type")

    @property
    def family(self) -> str:
        return self.name.removesuffix("-gz")

    @property
    def holds_floats(self) -> bool:
        return not self.has_fixed_type and "float32" in (self.dtypes or FLOATS)

    @property
    def module(self) -> str:
        return "nlm_cli.io.formats." + (self.code or self.family)

    def having(self, **fields: Any) -> "Format":
        return replace(self, **fields)


def _with_twin(plain: Format) -> list[Format]:
    gzipped = replace(plain, name=f"{plain.name}-gz", suffixes=plain.gzip_suffixes)
    return [plain, gzipped] if plain.gzip_suffixes else [plain]


# These are the fields that several rows share.
_ARRAY = {"stacks": True, "is_one_array": True, "holds_measured": True, "plain_residual": True}
_INSTRUMENT = _ARRAY | {"alpha": False, "rgb": False, "is_measured": True}
_MODERN_PHOTO = {"metadata": OF_PHOTOGRAPHS, "turns_itself": True, "is_copied": True}
_VIDEO_CODED = {"dtypes": WORDS, "depths": (10, 12), "only_depths": True, "longest_side": 32768}
_ANIMATED_BYTES = {"dtypes": BYTES, "animates": True, "reads_back": WITHOUT_CHANNELS}
_ANY_STACK = {"stacks": True, "cmyk": True, "any_channels": True, "holds_measured": True}
_CLASSIC = {"dtypes": BYTES, "longest_side": 65535, "is_copied": True, "code": "classic"}

# Its first 128 bytes are free, and may hold a TIFF header. Old files lack them.
_DICOM_START = rb".{128}DICM|\x08\0[\0\x01\x05\x08]\0(UL|CS|.\0\0\0)"
# Old files lack the name, but have a mode and the order of the three axes.
_MRC_START = rb".{208}MAP[ \0]|.{12}[\0-\x0c]\0\0\0.{48}([\x01-\x03]\0\0\0){3}"
_JP2_START = rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51"
_TGA_START = rb".(\0[\x02\x03\x0a\x0b]|\x01[\x01\x09]).{9}((?!\0\0)..){2}[\x01\x08\x0f\x10\x18\x20]"

# The first that fits is taken, so the weak signatures come last.
_ROWS = (
    # The longest side is libpng's own limit.
    Format("png", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n").having(
        dtypes=WORDS, animates=True, longest_side=10**6, metadata=ALL_METADATA
    ),
    Format("dicom", (".dcm", ".dicom", ".ima"), _DICOM_START).having(
        stacks=True,
        needs_own_header=True,
        is_measured=True,
        holds_measured=True,
        has_fixed_type=True,
        states_position=True,
        extra=("dicom", "pydicom"),
        shared_suffixes=(".ima",),
    ),
    Format("tiff", (".tif", ".tiff", ".btf", ".tf8", ".stk", ".lsm"), rb"II[*+]\0|MM\0[*+]").having(
        **_ANY_STACK, depths=ANY_DEPTH, metadata=(*ALL_METADATA, "voxel")
    ),
    Format("jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff").having(
        dtypes=BYTES, alpha=False, cmyk=True, longest_side=65500, metadata=ALL_METADATA
    ),
    Format("bmp", (".bmp",), rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0").having(
        dtypes=BYTES, metadata=("dpi",), reads_back=WITHOUT_CHANNELS
    ),
    Format("webp", (".webp",), rb"RIFF....WEBP").having(
        **_ANIMATED_BYTES, longest_side=16383, metadata=OF_PHOTOGRAPHS
    ),
    Format("pnm", (".pnm", ".pgm", ".ppm", ".pbm"), rb"P[1-6][\s#]").having(
        dtypes=WORDS, alpha=False, stacks=True, any_peak=True, metadata=("text",)
    ),
    Format("npy", (".npy",), rb"\x93NUMPY").having(
        **(_ARRAY | _ANY_STACK), has_looks=False, reads_back=WITHOUT_SHAPE
    ),
    Format("nifti", (".nii",), rb".{344}n\+1\0|.{4}n\+2\0").having(
        stacks=True,
        needs_own_header=True,
        title="NIfTI",
        scales_samples=True,
        plain_residual=True,
        gzip_suffixes=(".nii.gz",),
    ),
    Format("gif", (".gif",), rb"GIF8[79]a").having(
        **_ANIMATED_BYTES, longest_side=65535, metadata=("text",), is_copied=True
    ),
    Format("avif", (".avif",), rb"....ftyp(avi[fs]|m[is]f1.{4}(.{4}){0,4}avi[fs])").having(
        **_MODERN_PHOTO, **_VIDEO_CODED
    ),
    Format("heif", (".heic", ".heif", ".hif"), rb"....ftyp(he[iv][cxms]|mif1|msf1)").having(
        **_MODERN_PHOTO, **_VIDEO_CODED, stacks=True, extra=("heif", "pillow_heif")
    ),
    Format("jpegxl", (".jxl",), rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n").having(
        **_MODERN_PHOTO, dtypes=(*FLOATS, *WORDS), depths=ANY_DEPTH
    ),
    Format("jpeg2000", (".jp2", ".j2k", ".j2c", ".jpc", ".jpx", ".jpf"), _JP2_START).having(
        dtypes=SHORTS, depths=ANY_DEPTH, any_channels=True, metadata=("icc",), is_copied=True
    ),
    Format("exr", (".exr",), rb"v/1\x01").having(
        dtypes=FLOATS, is_copied=True, plain_residual=True, extra=("exr", "OpenEXR")
    ),
    Format("fits", (".fits", ".fit", ".fts", ".fits.fz", ".fz"), rb"SIMPLE  =").having(
        **_INSTRUMENT,
        dtypes=(*SIGNED, "uint32", "uint64", *WORDS, "float64", "float32"),
        reads_back=("size", "channels"),
        extra=("fits", "astropy"),
        shared_suffixes=(".fit", ".fz"),
        gzip_suffixes=(".fits.gz",),
    ),
    Format("mrc", (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".ccp4"), _MRC_START).having(
        **_INSTRUMENT,
        dtypes=("int8", "int16", "uint16", *FLOATS),
        metadata=("voxel",),
        extra=("mrc", "mrcfile"),
        shared_suffixes=(".map", ".rec", ".st", ".ali", ".map.gz"),
        gzip_suffixes=(".mrc.gz", ".map.gz"),
    ),
    Format("sgi", (".sgi",), rb"\x01\xda[\0\x01][\x01\x02]").having(
        **_CLASSIC, reads_back=WITHOUT_CHANNELS
    ),
    Format("pcx", (".pcx",), rb"\x0a[\0\x02\x03\x05]\x01[\x01\x02\x04\x08]").having(
        **_CLASSIC, alpha=False, metadata=("dpi",)
    ),
    Format("tga", (".tga",), _TGA_START).having(**_CLASSIC),
)
FORMATS = {each.name: each for row in _ROWS for each in _with_twin(row)}
WRITABLE = tuple(FORMATS)


@dataclass(frozen=True)
class VideoFormat:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes  # a pattern for the file's first bytes
    is_written: bool = False  # The others have no sound place for today's codecs.
    shared_suffixes: tuple[str, ...] = ()  # which other kinds of file have too


# The first that fits is taken. HEIF, AVIF and Canon's raw pictures start as MP4 does. A transport
# stream may have been cut anywhere, so it is known by the spacing of its packets.
_VIDEO_TABLE = (
    VideoFormat("y4m", (".y4m",), rb"YUV4MPEG2 ", True),
    VideoFormat("3gp", (".3gp", ".3g2", ".3gpp"), rb"....ftyp3g", True),
    VideoFormat("mp4", (".mp4", ".m4v"), rb"....ftyp(?!qt  |hei|hev|mif|msf|avi[fs]|crx )", True),
    VideoFormat("webm", (".webm",), rb"\x1a\x45\xdf\xa3.{0,64}\x42\x82.{1,8}webm", True),
    VideoFormat("mkv", (".mkv",), rb"\x1a\x45\xdf\xa3", True),
    VideoFormat("mov", (".mov", ".qt"), rb"....(ftypqt  |moov|mdat|wide|free|skip|pnot)", True),
    VideoFormat("avi", (".avi", ".divx"), rb"RIFF....AVI[ \x19]"),
    VideoFormat("dv", (".dv", ".dif"), rb"\x1f\x07\0[\x3f\xbf]", False, (".dv", ".dif")),
    VideoFormat("mxf", (".mxf",), rb"\x06\x0e\x2b\x34\x02\x05\x01\x01\x0d\x01\x02"),
    VideoFormat("flv", (".flv",), rb"FLV\x01"),
    VideoFormat("wmv", (".wmv", ".asf"), rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11"),
    VideoFormat("ogv", (".ogv", ".ogm"), rb"OggS.*(\x80theora|\x01video|OVP80)"),
    VideoFormat("rm", (".rm", ".rmvb"), rb"\.RMF", False, (".rm",)),
    VideoFormat("mpg", (".mpg", ".mpeg", ".vob", ".m2v"), rb"\0{2,}\x01[\xba\xb3]|RIFF....CDXA"),
    VideoFormat("h264", (".h264", ".264"), rb"\0\0\0\x01[\x09\x27\x47\x67]", False, (".264",)),
    VideoFormat("hevc", (".hevc", ".h265"), rb"\0\0\0\x01[\x40\x46]\x01"),
    VideoFormat("mts", (".mts", ".m2ts"), rb".{0,191}?(G.{191}){4}G", True, (".mts",)),
    VideoFormat("ts", (".ts", ".m2t"), rb".{0,187}?(G.{187}){4}G", True, (".ts",)),
)
VIDEOS = {row.name: row for row in _VIDEO_TABLE}
WRITABLE_VIDEOS = tuple(row.name for row in _VIDEO_TABLE if row.is_written)
ANY_VIDEO = "mkv"  # It takes the place of the formats that are only read.
VIDEO_SUFFIXES = ", ".join(f".{name}" for name in WRITABLE_VIDEOS)
ALIASES = {"jpg": "jpeg", "tif": "tiff", "pgm": "pnm", "ppm": "pnm", "nii": "nifti"}
ALIASES |= {"heic": "heif", "jxl": "jpegxl", "jp2": "jpeg2000", "dcm": "dicom", "m2ts": "mts"}
HEAD_BYTES = 1024  # enough to unpack the longest signature from a gzipped file
UNREAD_SUFFIXES = re.compile(
    r"\.(jxr|hdr|pfm|pam|psd|psb|xcf|ico|dds|qoi"
    r"|dng|cr2|cr3|crw|nef|nrw|arw|raf|orf|rw2|pef|srw|x3f|3fr|iiq"  # cameras' raw files
    r"|braw|r3d|ari|cine|mlv|mjpeg|mjpg|ivf|nut|wtv|dav|bik"  # video
    r"|xisf|ser|dm3|dm4|emd|nrrd|mha|mgz"
    r"|czi|nd2|lif|oib|oir|ims|vsi|svs|ndpi|scn)$",
    re.IGNORECASE,
)


def by_content(head: bytes) -> Format | None:
    if head.startswith(GZIP) and head[128:132] != b"DICM":
        try:
            inner = zlib.decompressobj(GZIP_WINDOW).decompress(head, HEAD_BYTES)
        except zlib.error:
            inner = b""
        found = None if inner.startswith(GZIP) else by_content(inner)
        # NIfTI's reader says what is wrong with any other gzip file.
        return FORMATS.get(f"{found and found.name}-gz", FORMATS["nifti-gz"])
    return next((f for f in _ROWS if re.match(f.signature, head, re.DOTALL)), None)


def by_name(name: str) -> Format | None:
    return next((f for f in FORMATS.values() if name.lower().endswith(f.suffixes)), None)


def video_by_content(head: bytes) -> str | None:
    found = (row.name for row in _VIDEO_TABLE if re.match(row.signature, head, re.DOTALL))
    return None if by_content(head) else next(found, None)


def video_by_name(name: str) -> str | None:
    return next((row.name for row in _VIDEO_TABLE if name.lower().endswith(row.suffixes)), None)


def unread_suffix(name: str) -> str | None:
    """Gives the suffix of a file that is an image by name, but that a folder's run leaves out."""
    match = UNREAD_SUFFIXES.search(name)
    return match[0].lower() if match else None


def split_suffix(name: str) -> tuple[str, str]:
    """Splits off the suffix. A double one stays whole, since other programs go by it."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+){3,}(_[a-z]+)?", os.path.basename(name)):  # a DICOM UID
        return name, ""
    double = r"(?<=.)\.((nii|fits|mrc|map)\.gz|fits\.fz|ome\.(tiff?|btf|tf8))$"
    match = re.search(double, name, re.IGNORECASE)
    return (name[: match.start()], match[0]) if match else os.path.splitext(name)
