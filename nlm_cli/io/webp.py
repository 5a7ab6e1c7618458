"""WebP. The output is lossless unless the input was lossy or a quality is asked for."""

import io
from typing import IO

from nlm_cli.io import _pillow
from nlm_cli.io.jpeg import DEFAULT_QUALITY
from nlm_cli.io.record import ImageFile, Limits, Saving

KNOWN_CHUNKS = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ICCP", b"EXIF", b"XMP ")


def _chunks(data: bytes) -> dict[bytes, bytes]:
    """The first bytes of each chunk."""
    chunks, at = {}, 12
    while at + 8 <= len(data):
        chunks[data[at : at + 4]] = data[at + 8 : at + 18]
        length = int.from_bytes(data[at + 4 : at + 8], "little")
        at += 8 + length + length % 2
    return chunks


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    data = file.read()
    chunks = _chunks(data)
    if canvas := chunks.get(b"VP8X"):  # libwebp allocates this on opening
        width, height = (1 + int.from_bytes(canvas[at : at + 3], "little") for at in (4, 7))
        limits.check((height, width, 4), 4 * height * width)
    frame = _pillow.frame_of(_pillow.open_still(io.BytesIO(data), "WEBP"), limits)
    unknown = [name.decode("latin-1").strip() for name in chunks if name not in KNOWN_CHUNKS]
    notes = tuple(f"its {name} chunk is not kept" for name in unknown)
    return ImageFile("webp", [frame], lossy=b"VP8L" not in chunks, notes=notes)


def write(image: ImageFile, file: IO[bytes], saving: Saving) -> list[str]:
    frame, metadata = image.frames[0], image.frames[0].metadata
    lossless = saving.quality is None and not image.lossy
    encoded = _pillow.encode(
        frame,
        "WEBP",
        lossless=lossless,
        quality=50 if lossless else saving.quality or DEFAULT_QUALITY,  # lossless: the effort
        exact=True,  # or colours under transparent pixels are replaced
        icc_profile=metadata.icc,
        exif=metadata.exif,
        xmp=metadata.xmp,
    )
    file.write(encoded)
    return []
