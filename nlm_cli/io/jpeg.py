"""JPEG. Application segments and comments are carried over as they are."""

from dataclasses import dataclass, replace
from typing import IO

from nlm_cli.errors import NlmError
from nlm_cli.io import _pillow
from nlm_cli.io.record import ImageFile, Limits
from nlm_cli.source import Hints

DEFAULT_QUALITY = 95
LONGEST_SEGMENT = 65500
# These describe how the old pixels were coded, and where further pictures lay in the old file.
OUTDATED = (("APP14", b"Adobe"), ("APP2", b"MPF\0"))
JFIF_LENGTH = 18
END = b"\xff\xd9"


@dataclass(frozen=True)
class Native:
    segments: bytes


def _packed(name: str, body: bytes) -> bytes:
    marker = 0xFE if name == "COM" else 0xE0 + int(name[3:])
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    try:
        picture = _pillow.open_still(file, "JPEG")
    except OSError as error:
        raise NlmError(
            "damaged, or a JPEG of more than 8 bits; get a fresh copy, or convert it to TIFF"
        ) from error
    found: list[tuple[str, bytes]] = picture.applist  # type: ignore[attr-defined]
    kept = [s for s in found if not any(s[0] == n and s[1].startswith(b) for n, b in OUTDATED)]
    frame = _pillow.frame_of(picture, limits, Native(b"".join(_packed(*each) for each in kept)))
    tables = picture.quantization.values()  # type: ignore[attr-defined]
    hints = Hints(jpeg_tables=tuple(tuple(table) for table in tables if len(table) == 64))
    frame = replace(frame, source=replace(frame.source, hints=hints))
    if picture.info.get("jfif_unit") not in (1, 2):  # Pillow makes up 72 where EXIF has none
        frame = replace(frame, metadata=replace(frame.metadata, dpi=None))
    if any(name == "APP13" for name, _ in found):
        frame = replace(frame, metadata=replace(frame.metadata, stays_behind=("IPTC",)))
    has_more = any(name == "APP2" and body.startswith(b"MPF\0") for name, body in found)
    file.seek(max(file.seek(0, 2) - 256, 0))
    has_more |= END not in file.read()
    notes = ("what follows its main picture (a preview, depth, gain map or video) is not kept",)
    return ImageFile("jpeg", [frame], lossy=True, notes=notes if has_more else ())


def write(image: ImageFile, file: IO[bytes], quality: int | None) -> None:
    frame, metadata = image.frames[0], image.frames[0].metadata
    options = {"quality": quality or DEFAULT_QUALITY, "subsampling": 0}
    if isinstance(frame.native, Native):
        encoded = _pillow.encode(frame, "JPEG", **options)
        start = 2 + (JFIF_LENGTH if encoded[6:11] == b"JFIF\0" else 0)
        file.write(encoded[:2] + frame.native.segments + encoded[start:])
        return
    comment = "\n".join(f"{key}: {value}" for key, value in metadata.text.items()).encode()
    if max(map(len, (comment, metadata.exif or b"", metadata.xmp or b""))) > LONGEST_SEGMENT:
        raise NlmError("its metadata is too long for JPEG; use --format png or tiff")
    encoded = _pillow.encode(
        frame,
        "JPEG",
        icc_profile=metadata.icc,
        exif=metadata.exif and b"Exif\0\0" + metadata.exif,
        xmp=metadata.xmp,
        dpi=metadata.dpi and tuple(min(value, 65535) for value in metadata.dpi),
        comment=comment or None,
        **options,
    )
    file.write(encoded)
