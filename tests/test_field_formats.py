"""What holds for every one of the formats in field_files.py."""

import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pydicom
import pytest

from field_files import make, pixels_of
from support import as_bytes, camera, files_under, noisy, read, rms, save

PICTURES = ["avif", "heic", "jxl", "jp2", "gif", "tga", "pcx", "sgi"]
NAMES = [f"a.{end}" for end in (*PICTURES, "dcm", "fits", "fits.gz", "mrc", "mrc.gz", "exr")]


def roughness(pixels):
    return np.abs(np.diff(pixels.squeeze().astype(float), axis=1)).mean()


@pytest.mark.parametrize("name", NAMES)
def test_sigma_0_gives_the_same_pixels_and_a_real_run_denoises(nlm, name):
    make(name)
    assert not nlm("denoise", name, "-s", 0, "-o", f"same-{name}").err
    np.testing.assert_array_equal(pixels_of(f"same-{name}"), pixels_of(name))
    before, after = pixels_of(name), pixels_of(nlm("denoise", name).out.strip())
    assert (after.shape, after.dtype) == (before.shape, before.dtype)
    assert roughness(after) < 0.65 * roughness(before)
    piped = nlm("denoise", "-", stdin=Path(name).read_bytes()).stdout
    assert piped == Path(name.replace("a.", "a_denoised.", 1)).read_bytes()


@pytest.mark.parametrize("folder", ["heif", "dicom", "fits", "mrc", "exr"])
def test_the_public_samples(nlm, shared, folder):
    samples = sorted((shared / "formats" / folder).iterdir())
    nlm("denoise", *samples, "-s", 0, "-o", "same/")
    small = [path for path in samples if path.name != "arrow.heic"]
    nlm("denoise", *small, "-s", "20%", "-p", "fast", "-o", "real/")
    for path in samples:
        before = pixels_of(path)
        np.testing.assert_array_equal(pixels_of(Path("same", path.name)), before)
        if path in small:
            after = pixels_of(Path("real", path.name))
            assert after.shape == before.shape and not np.array_equal(after, before, equal_nan=True)
            np.testing.assert_array_equal(np.isfinite(after), np.isfinite(before))


def test_truncated_files_get_one_line_each(nlm):
    os.mkdir("d")
    for name in NAMES:
        make(name)
        data = Path(name).read_bytes()
        for share in (0.1, 0.3, 0.6):
            Path(f"d/{share}-{name}").write_bytes(data[: int(share * len(data))])
    for options in (["-s", 0], []):
        done = nlm("denoise", "d", "--json", "-q", *options, status=1)
        assert [r["input"] for r in done.records if r["status"] != "failed"] == []
        assert len(done.err.splitlines()) == 3 * len(NAMES) and "unexpected" not in done.err
    assert not files_under("d_denoised")


def enlarged(name):
    """The file, with a header that claims 60000x60000 pixels or more."""
    data, big = bytearray(Path(name).read_bytes()), 60000
    if name.endswith(("avif", "heic")):
        struct.pack_into(">II", data, data.index(b"ispe") + 8, big, big)
    elif name.endswith("jxl"):  # the size is in bits: not small, 30 bits of height, square
        assert data[:3] == b"\xff\x0a" + bytes([data[2] | 1])
        rest = int.from_bytes(data[2:], "little") >> 9
        data[2:] = (rest << 36 | 1 << 33 | big - 1 << 3 | 3 << 1).to_bytes(len(data) + 4, "little")
    elif name.endswith("jp2"):
        struct.pack_into(">II", data, data.index(b"\xff\x4f\xff\x51") + 8, big, big)
    elif name.endswith("dcm"):
        dataset = pydicom.dcmread(name)
        dataset.Rows = dataset.Columns = big
        dataset.save_as(name)
        return Path(name).read_bytes()
    elif name.endswith("fits"):
        return re.sub(rb"(NAXIS[12]  = +)   64", rb"\g<1>60000", data)
    elif name.endswith("exr"):
        struct.pack_into("<ii", data, data.index(b"dataWindow") + 29, big, big)
    else:
        places = {"mrc": ("<ii", 0), "gif": ("<HH", 6), "tga": ("<HH", 12), "pcx": ("<HH", 8)}
        layout, at = places.get(name[2:], (">HH", 6))
        struct.pack_into(layout, data, at, big, big)
    return data


@pytest.mark.parametrize("name", [name for name in NAMES if ".gz" not in name])
def test_a_huge_header_is_refused_before_any_allocation(nlm, name):
    make(name)
    Path(name).write_bytes(enlarged(name))
    done = nlm("denoise", name, status=1)
    done.says(name)
    assert re.search("over the limit|truncated", done.err) and os.listdir() == [name]


@pytest.mark.parametrize("suffix", [*PICTURES, "j2k", "fits", "mrc"])
def test_pictures_go_there_and_back(nlm, suffix):
    save("a.png", grey := as_bytes(noisy(camera(50))))
    nlm(
        "denoise",
        "a.png",
        "-s",
        0,
        "-o",
        f"b.{suffix}",
        *["--dtype", "float32"] * (suffix == "mrc"),
    )
    nlm("denoise", f"b.{suffix}", "-s", 0, "-o", "c.tif")
    assert rms(np.atleast_3d(read("c.tif"))[..., 0], grey) == 0


def without(modules, *arguments):
    code = f"import sys; sys.modules.update(dict.fromkeys({modules}))\n"
    code += "from nlm_cli.cli.main import main; main()"
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.heic", "pillow_heif", "heif"),
        ("a.dcm", "pydicom", "dicom"),
        ("a.fits", "astropy", "fits"),
        ("a.mrc", "mrcfile", "mrc"),
        ("a.exr", "OpenEXR", "exr"),
    ],
)
def test_a_missing_extra_is_named_and_a_folder_passes_over_the_file(nlm, name, module, extra):
    os.mkdir("d")
    make(f"d/{name}")
    remedy = f"pip install '.[{extra}]'"
    for arguments in ([f"d/{name}"], ["d"]):
        done = without([module], "denoise", *arguments)
        assert done.returncode == 1 and remedy in done.stderr.splitlines()[0]
    save("d/b.png", camera(20))
    done = without([module], "denoise", "d")
    assert done.returncode == 0 and remedy in done.stderr and os.listdir("d_denoised") == ["b.png"]


def test_a_png_needs_none_of_the_other_libraries(nlm):
    save("d/a.png", as_bytes(noisy(camera())))
    heavy = ["pillow_heif", "pydicom", "astropy", "mrcfile", "OpenEXR", "imageio", "h5py"]
    assert without(heavy, "denoise", "d").returncode == 0


def test_other_files_with_the_same_suffixes_are_passed_over(nlm):
    save("d/a.png", camera(20))
    for name in ("app.js.map", "run.fit", "disk.ima", "notes.rec", "README"):
        Path("d", name).write_text("{}" * 300)
    assert nlm("denoise", "d").out == "d_denoised/a.png\n"
