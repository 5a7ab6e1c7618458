"""Has other programs read each sample file and nlm's outputs of it, and lists what differs.

The readers are libtiff's tools, GDAL, ExifTool, ImageJ and nibabel. On Debian:
apt-get install libtiff-tools gdal-bin libimage-exiftool-perl libij-java default-jdk-headless

With `--sigma 0` a reader must find everything as it was. After denoising, all but the pixels.
"""

import argparse
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nibabel
import numpy as np

TOOLS = Path(__file__).resolve().parent
SHARED = Path(os.environ.get("NLM_SHARED", TOOLS.parent.parent / "shared"))
IMAGEJ = os.environ.get("IMAGEJ_JAR", "/usr/share/java/ij.jar")
Facts = dict[str, object]  # empty if the reader cannot open the file
Reader = Callable[[list[Path]], list[Facts]]

# ExifTool's names for how pixels are coded, and for where things lie in the file.
OF_STORAGE = re.compile(
    r"^(SourceFile|ExifTool:ExifToolVersion|System:|Composite:|MPF|MPImage|Adobe:)|:("
    r"(Strip|Tile)(Offsets|ByteCounts)|Compression|Predictor|Interlace|EncodingProcess|JPEGTables"
    r"|Bits?(Depth|PerSample)|SamplesPerPixel|ColorType|PhotometricInterpretation|ExtraSamples"
    r"|Palette\w*|ColorMap|Transparency|SignificantBits|BackgroundColor|PlanarConfiguration"
    r"|YCbCr\w+|ReferenceBlackWhite|ThumbnailOffset|ProfileDataOffset|Exif_0xc5f2"
    r"|(Red|Green|Blue|Alpha)Mask)$|File:ImageLength"
)
# What follows from turning a palette, a few bits or JPEG's coding into plain samples.
OF_CONVERSION = {
    "libtiff": "as stored",
    "GDAL": "as stored|bands",
    "ExifTool": "GDALNoData|PreviewImage|Warning",  # its name for JPEG strips
    "ImageJ": "pixels|axes|depth|table|labels",  # it misreads JPEG strips
}
# A difference in these is accepted if one of nlm's notes has the word.
EXCUSED_BY = {"Photoshop|ImageSourceData": "layers", "Trailer": "follows"}


def run(*command: object) -> subprocess.CompletedProcess[str]:
    arguments = [str(each) for each in command]
    environment = os.environ | {"GDAL_PAM_ENABLED": "NO"}
    return subprocess.run(
        arguments, capture_output=True, text=True, errors="replace", env=environment
    )


def digest(data: bytes) -> str:
    return hashlib.sha1(data).hexdigest()[:12]


def one_by_one(read: Callable[[Path, Path], Facts]) -> Reader:
    def with_scratch(path: Path) -> Facts:
        with tempfile.TemporaryDirectory() as scratch:
            return read(path, Path(scratch))

    def reader(paths: list[Path]) -> list[Facts]:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(with_scratch, paths))

    return reader


def dumped(path: Path) -> np.ndarray:
    lines = re.findall(r"^(?: [0-9a-f]{2})+$", run("tiffinfo", "-d", path).stdout, re.MULTILINE)
    return np.frombuffer(bytes.fromhex("".join(lines)), np.uint8)


@one_by_one
def libtiff(path: Path, scratch: Path) -> Facts:
    if path.suffix != ".tif" or (listing := run("tiffinfo", "-D", path)).returncode:
        return {}
    run("tiff2rgba", "-c", "none", path, scratch / "drawn.tif")
    has_tiles = "Tile Width" in listing.stdout  # their padding is free
    return {
        "page sizes": re.findall(r"Image Width: (\d+) Image Length: (\d+)", listing.stdout),
        "pixels as drawn": dumped(scratch / "drawn.tif"),
        "pixels as stored": None if has_tiles else digest(dumped(path).tobytes()),
        "warnings": sorted({line.split(": ")[-1] for line in listing.stderr.splitlines()}),
    }


def drawn(samples: np.ndarray, mask: np.ndarray, bands: list[dict], bits: int) -> np.ndarray:
    """Red, green, blue and opacity out of 255, from GDAL's bands."""
    if table := bands[0].get("colorTable"):
        *colours, opacity = np.array(table["entries"])[samples[0].astype(int)].T
        return np.array([*colours, np.minimum(opacity, mask)])
    samples = samples * 255 / (2**bits - 1)
    opacity = samples[-1] if bands[-1]["colorInterpretation"] == "Alpha" else mask
    return np.array([*samples[[0, 1, 2] if len(samples) > 2 else [0, 0, 0]], opacity])


def is_interlaced_deep_png(path: Path) -> bool:
    header = path.read_bytes()[:29]
    return header[1:4] == b"PNG" and header[24] == 16 and header[28] == 1


@one_by_one
def gdal(path: Path, scratch: Path) -> Facts:
    if path.suffix == ".nii" or (listing := run("gdalinfo", "-json", path)).returncode:
        return {}
    if is_interlaced_deep_png(path):  # GDAL 3.6 reads it otherwise than its plain twin
        return {}
    found, raw = json.loads(listing.stdout), scratch / "raw"
    bands, (width, height) = found["bands"], found["size"]
    each_band = [word for n in (*range(1, len(bands) + 1), "mask") for word in ("-b", n)]
    options = "-q", "-of", "ENVI", "-co", "INTERLEAVE=BSQ", "-ot", "Float64", *each_band
    if run("gdal_translate", *options, path, raw).returncode:
        return {}
    planes = np.nan_to_num(np.fromfile(raw).reshape(-1, width * height), nan=-1e300)
    stated = re.search(r'"NBITS": ?"(\d+)"', listing.stdout)
    bits = int(stated[1]) if stated else 8 if bands[0]["type"] == "Byte" else 16
    colours = drawn(planes[:-1], planes[-1], bands, bits)
    return {key: found.get(key) for key in ("size", "geoTransform", "coordinateSystem")} | {
        "opacity": colours[3],
        "bands": [(band["type"], band.get("noDataValue"), band.get("scale")) for band in bands],
        "pixels as drawn": colours[:3] * (colours[3] > 0),
        "pixels as stored": digest(planes[:-1].tobytes()),
    }


def exiftool(paths: list[Path]) -> list[Facts]:
    found = json.loads(run("exiftool", "-json", "-a", "-u", "-G1", "-n", *paths).stdout)
    return [{key: each[key] for key in each if not OF_STORAGE.search(key)} for each in found]


def imagej(paths: list[Path]) -> list[Facts]:
    tiffs = [path for path in paths if path.suffix == ".tif"]
    options = "-Djava.awt.headless=true", "-cp", IMAGEJ, TOOLS / "ImageJReport.java"
    done = run("java", *options, *tiffs)
    done.check_returncode()
    found: dict[str, Facts] = defaultdict(dict)
    for line in done.stdout.splitlines():
        if len(parts := line.split("\t", 2)) == 3:
            found[parts[0]][parts[1]] = parts[2]
    return [found[str(path)] for path in paths]


@one_by_one
def nifti(path: Path, scratch: Path) -> Facts:
    if path.suffix != ".nii":
        return {}
    try:
        image = nibabel.load(path)
        pixels = image.get_fdata()
    except (OSError, nibabel.spatialimages.HeaderDataError):
        return {}
    return {
        "header": digest(image.header.binaryblock),
        "extensions": [(each.get_code(), each.content) for each in image.header.extensions],
        "scaling": (image.dataobj.slope, image.dataobj.inter),
        "pixels": digest(pixels.tobytes()),
    }


READERS = {
    "libtiff": libtiff,
    "GDAL": gdal,
    "ExifTool": exiftool,
    "ImageJ": imagej,
    "nibabel": nifti,
}


def is_same(before: object, after: object) -> bool:
    if isinstance(before, np.ndarray):  # readers round differently when they draw
        return before.shape == np.shape(after) and np.allclose(before, after, 0, 1)
    return before == after


def differences(before: Facts, after: Facts, ignored: list[str]) -> list[str]:
    if before and not after:
        return ["it cannot open the output"]
    keys = [key for key in before if not any(re.search(each, key) for each in ignored)]
    changed = [key for key in keys if not is_same(before[key], after.get(key))]
    return [f"{key}: {before[key]!s:.70} became {after.get(key)!s:.70}" for key in changed]


def is_converted(path: Path) -> bool:
    """Whether the manual lets its samples become others that look the same."""
    pattern = (
        r"^(ColorType +: 3$|Transparency|Bit(Depth|sPerSample) +: [124]$"
        r"|PhotometricInterpretation +: 3$|Compression +: 7$)"
    )
    return bool(re.search(pattern, run("exiftool", "-n", "-s", path).stdout, re.MULTILINE))


def denoised(command: str, folder: Path, output: Path, sigma: str) -> tuple[dict[Path, Path], str]:
    """From each input that nlm takes to its output; and nlm's notes."""
    done = run(command, "denoise", "-r", folder, "-o", output, "--sigma", sigma, "--json")
    records = [json.loads(line) for line in done.stdout.splitlines()]
    for record in records:
        if record["status"] != "done" and sigma == "0":
            print(f"refused: {record['input']}: {record['error']}")
    pairs = {Path(r["input"]): Path(r["output"]) for r in records if r["status"] == "done"}
    return pairs, done.stderr


def judge(command: str, folder: Path, scratch: Path) -> int:
    runs = {sigma: denoised(command, folder, scratch / sigma, sigma) for sigma in ("0", "3%")}
    inputs, faults = list(runs["0"][0]), 0
    for name, reader in READERS.items():
        originals = dict(zip(inputs, reader(inputs), strict=True))
        for sigma, (pairs, notes) in runs.items():
            for path, after in zip(pairs, reader(list(pairs.values())), strict=True):
                told = "".join(line for line in notes.splitlines() if f"{path}: " in line)
                ignored = [key for key, word in EXCUSED_BY.items() if word in told]
                ignored += ["^pixels"] * (sigma != "0")
                found = differences(originals[path], after, ignored)
                if found and is_converted(path):
                    found = differences(originals[path], after, [*ignored, OF_CONVERSION[name]])
                faults += len(found)
                for line in found:
                    print(f"{path}, sigma {sigma}, {name}: {line}")
        print(f"{folder}: {name} read {sum(map(bool, originals.values()))} of {len(inputs)} inputs")
    return faults


JUDGED = "formats/png", "formats/jpeg", "formats/tiff", "cases/files"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--nlm", default=str(Path(sys.executable).with_name("nlm")))
    arguments, faults = parser.parse_args(), 0
    for folder in arguments.folders or [SHARED / name for name in JUDGED]:
        with tempfile.TemporaryDirectory() as scratch:
            faults += judge(arguments.nlm, folder.resolve(), Path(scratch))
    print(f"{faults} differences")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
