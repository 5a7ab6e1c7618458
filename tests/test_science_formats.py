"""FITS, MRC and OpenEXR."""

import io
import struct
from pathlib import Path

import mrcfile
import numpy as np
import OpenEXR
import pytest
import tifffile
from astropy.io import fits

import nlm_cli
from field_files import exr_channels
from support import blobs, camera, coffee, noisy, rms

CLEAN = camera(64).astype(float)
NOISY = noisy(CLEAN)


def test_fits_keeps_every_unit_card_and_checksum(nlm):
    sky = fits.Header({"CTYPE1": "RA---TAN", "CRVAL1": 250.423475, "HIERARCH ESO DET GAIN": 2.1})
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "PE()", array=[[1.0], [2, 3]])])
    units = [
        fits.PrimaryHDU(NOISY.clip(0).astype(np.uint16), sky),
        table,
        fits.ImageHDU(np.array([NOISY, NOISY.T]) * 1e-17, sky, "SCI"),
        fits.ImageHDU(NOISY, name="ERR"),
        fits.ImageHDU((NOISY > 99).astype(np.int16), name="DQ"),
        fits.ImageHDU(np.arange(9), name="SPECTRUM"),
        fits.CompImageHDU(NOISY.astype(np.int32), sky, "PACKED"),
    ]
    fits.HDUList(units).writeto("a.fits", checksum=True)
    assert "ERR, DQ" in nlm("denoise", "a.fits", "-o", "b.fits").err
    with fits.open("a.fits") as before, fits.open("b.fits", disable_image_compression=True) as raw:
        assert [unit.verify_checksum() for unit in raw] == [1] * 7
        after = fits.open("b.fits")
        for old, new in zip(before, after, strict=True):
            is_picture = old.name in ("PRIMARY", "SCI", "PACKED")
            changed = {
                key
                for key in {*old.header, *new.header}
                if old.header.get(key) != new.header.get(key)
            }
            assert changed <= {"HISTORY", "CHECKSUM", "DATASUM"}
            assert ("nlm" in str(new.header.get("HISTORY"))) == is_picture and type(old) is type(
                new
            )
            assert is_picture or fits.HDUDiff(old, new).identical
        for result in (after[0].data, after["SCI"].data[0] * 1e17, after["PACKED"].data):
            assert rms(result, CLEAN) < 10


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_scaling_and_blank(nlm, kind):
    stored = (NOISY * 10).astype(np.int16)
    stored[10:20, 5:9] = -32768
    unit = kind(stored)
    unit.header.update(BSCALE=0.1, BZERO=500, BLANK=-32768)
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto("a.fits")
    for name, options in (
        ("same", ["-s", 0]),
        ("b", ["-s", 20]),
        ("c", ["-s", 20, "--dtype", "float32"]),
    ):
        nlm("denoise", "a.fits", "-o", f"{name}.fits", *options)
    np.testing.assert_array_equal(fits.getdata("same.fits", do_not_scale_image_data=True), stored)
    for name in ("b.fits", "c.fits"):
        values = fits.getdata(name, 1)
        np.testing.assert_array_equal(np.isnan(values), stored == -32768)
        assert rms(values[20:], CLEAN[20:] + 500) < 10


def test_fits_bayerpat_keeps_the_colours_apart(nlm):
    fits.writeto("a.fits", NOISY, fits.Header({"BAYERPAT": "RGGB"}))
    nlm("denoise", "a.fits", "-s", 20, "-o", "b.fits")
    assert rms(fits.getdata("b.fits"), nlm_cli.denoise(NOISY, 20, mosaic="bayer")) == 0


@pytest.mark.parametrize(
    ("dtype", "shape"), [("<f4", (8, 32, 32)), (">i2", (2, 6, 32, 32)), ("<f2", (32, 32))]
)
def test_mrc_keeps_its_header_and_restates_the_statistics(nlm, dtype, shape):
    data = noisy(np.broadcast_to(blobs((1, *shape)[-3:]).squeeze(), shape)).astype(dtype)
    with mrcfile.new("a.mrc", data) as file:
        file.voxel_size, file.header.origin, file.header.exttyp = 1.35, (1, 2, 3), b"SERI"
        file.set_extended_header(np.frombuffer(b"tilt angles!", "V1"))
    nlm("denoise", "a.mrc", "-s", 0, "-o", "same.mrc")
    assert Path("same.mrc").read_bytes() == Path("a.mrc").read_bytes()
    nlm("denoise", "a.mrc", "-s", 20, "--volume", "-o", "b.mrc")
    assert dtype == "<f2" or mrcfile.validate("b.mrc", io.StringIO())  # its sums overflow
    with mrcfile.open("a.mrc") as old, mrcfile.open("b.mrc") as new:
        changed = {
            key for key in old.header.dtype.names if np.any(old.header[key] != new.header[key])
        }
        assert changed == {"dmin", "dmax", "dmean", "rms", "nlabl", "label"}
        assert new.extended_header.tobytes() == b"tilt angles!" and new.data.dtype == data.dtype
        first = data[0] if data.ndim == 4 else data
        expected = nlm_cli.denoise(first, 20, volume=first.ndim == 3)
        assert rms(new.data[0] if data.ndim == 4 else new.data, expected) < 0.5


def test_imods_unsigned_bytes_and_the_voxel_size_in_other_formats(nlm):
    with mrcfile.new("a.mrc", np.uint8([NOISY.clip(0, 255)] * 2).view(np.int8)) as file:
        file.voxel_size = 2, 2, 5
    data = bytearray(Path("a.mrc").read_bytes())
    struct.pack_into("<ii", data, 152, 1146047817, 0)
    Path("a.mrc").write_bytes(data)
    nlm("denoise", "a.mrc", "-s", 20, "-o", "b.mrc")
    assert rms(mrcfile.read("b.mrc").view(np.uint8), CLEAN) < 10
    nlm("denoise", "a.mrc", "-s", 20, "-o", "b.tif")
    assert tifffile.TiffFile("b.tif").imagej_metadata["spacing"] == 5


@pytest.mark.parametrize("compression", [OpenEXR.PIZ_COMPRESSION, OpenEXR.DWAA_COMPRESSION])
def test_exr_denoises_light_and_nothing_else(nlm, compression):
    light = np.moveaxis(noisy(coffee(64)) / 255, 2, 0).astype(np.float16, order="C")
    channels = {
        f"{layer}{n}": plane
        for layer in ("", "Composition.")
        for n, plane in zip("RGB", light, strict=True)
    }
    data = {
        f"{layer}.{n}": NOISY
        for layer in ("normal", "CryptoObject00", "Pref", "ObjID")
        for n in "RGB"
    }
    data |= {"Z": NOISY, "id": NOISY.clip(0).astype(np.uint32), "A": np.zeros((64, 64), np.float16)}
    window = (np.int32([-8, 5]), np.int32([55, 68]))
    header = {"compression": compression, "dataWindow": window, "owner": "me", "aperture": 2.8}
    header["displayWindow"] = (np.int32([0, 0]), np.int32([99, 99]))
    parts = [
        OpenEXR.Part(header, channels | data, "beauty"),
        OpenEXR.Part(dict(header), {"Y": NOISY}, "depth"),
    ]
    OpenEXR.File(parts).write("a.exr")
    assert "Z" in nlm("denoise", "a.exr", "-s", 20 / 255, "-o", "b.exr").err
    before, after = exr_channels("a.exr"), exr_channels("b.exr")
    for name, plane in before.items():
        assert after[name].dtype == plane.dtype
        assert np.array_equal(after[name], plane) == (name in data), name
    assert rms(after["Composition.G"], coffee(64)[..., 1] / 255) < 10 / 255
    assert rms(exr_channels("b.exr", 1)["Y"], exr_channels("a.exr", 1)["Y"]) == 0
    old, new = (OpenEXR.File(name, header_only=True).header() for name in ("a.exr", "b.exr"))
    differing = {key for key in old | new if str(old[key]) != str(new[key])}
    assert differing <= (
        {"compression", "chunkCount"} if compression == OpenEXR.DWAA_COMPRESSION else set()
    )


def test_a_grey_exr_with_depth(nlm):
    OpenEXR.File({}, {"Y": NOISY, "Z": NOISY}).write("a.exr")
    nlm("denoise", "a.exr", "-s", 20, "-o", "b.exr")
    after = exr_channels("b.exr")
    assert rms(after["Y"], CLEAN) < 10 and rms(after["Z"], NOISY) == 0


def test_another_integer_type_keeps_measured_values(nlm):
    fits.writeto("a.fits", stored := (CLEAN * 200).astype(np.uint16))
    nlm("denoise", "a.fits", "-s", 0, "--dtype", "int32", "-o", "b.fits")
    np.testing.assert_array_equal(fits.getdata("b.fits"), stored)
    nlm("denoise", "a.fits", "-s", 0, "--dtype", "int16", "-o", "c.tif", status=1).says("not fit")
