import os
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from pydicom import uid
from pydicom.encaps import encapsulate
from pydicom.pixels import apply_color_lut

import nlm_cli
from field_files import dicom, save_dicom
from support import as_bytes, blobs, camera, coffee, noisy, rms

CLEAN = camera(64) * 4.0
STORED = noisy(CLEAN, 40).round().astype(np.int16)
MARKS = {"SOPInstanceUID", "SeriesInstanceUID", "ImageType", "DerivationDescription"}
AXIAL = {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "PixelSpacing": [1, 1]}


def denoised(nlm, dataset, *options):
    save_dicom("a.dcm", dataset)
    nlm("denoise", "a.dcm", "-fo", "b.dcm", *options)
    return pydicom.dcmread("b.dcm")


def test_the_result_is_a_derived_image_with_all_other_tags(nlm):
    before = dicom(STORED)
    before.private_block(0x0011, "nlm tests", create=True).add_new(1, "LO", "private")
    after = denoised(nlm, before, "-s", 40)
    changed = {each.keyword for each in after if before.get(each.tag) != each}
    assert changed == {*MARKS, "SourceImageSequence", "PixelData"} and len(after) == len(before) + 2
    assert list(after.ImageType) == ["DERIVED", "PRIMARY", "AXIAL"]
    assert after.SourceImageSequence[0].ReferencedSOPInstanceUID == before.SOPInstanceUID
    assert after.file_meta.MediaStorageSOPInstanceUID == after.SOPInstanceUID
    assert after.SOPInstanceUID.is_valid and after.SeriesInstanceUID.is_valid
    assert denoised(nlm, before, "-s", 41).SeriesInstanceUID != after.SeriesInstanceUID


def test_sigma_and_other_formats_get_the_rescaled_values(nlm):
    after = denoised(nlm, dicom(STORED, RescaleSlope=0.25, RescaleIntercept=-1024), "-s", 10)
    assert rms(after.pixel_array, CLEAN) < rms(STORED, CLEAN) / 2
    denoised(nlm, dicom(STORED, BitsStored=12, RescaleSlope=1, RescaleIntercept=-1024), "-s", 0)
    assert "DICOM tags" in nlm("denoise", "a.dcm", "-s", 0, "-o", "a.tif").err
    np.testing.assert_array_equal(tifffile.imread("a.tif"), STORED - 1024, strict=True)
    nlm("denoise", "a.dcm", "--dtype", "float32", status=1).says("--format tiff")


def test_padding_stays_and_affects_no_neighbour(nlm):
    results = []
    for value in (-2000, -300):
        stored = STORED.copy()
        stored[:, :20], stored[:9, :20] = value, value + 5
        tags = {"PixelPaddingValue": value, "PixelPaddingRangeLimit": value + 5}
        results.append(
            denoised(nlm, dicom(stored, **tags), "-s", 40, "--data-range", 1023).pixel_array
        )
        np.testing.assert_array_equal(results[-1][:, :20], stored[:, :20])
    np.testing.assert_array_equal(results[0][:, 20:], results[1][:, 20:])


def test_overlays_stay_in_their_tags_and_in_the_spare_bits(nlm):
    stored, drawn = STORED.clip(0).astype(np.uint16), np.eye(64, dtype=np.uint16) << 15
    dataset = dicom(stored, BitsStored=12)
    expected = denoised(nlm, dataset, "-s", 40).pixel_array
    dataset.PixelData = (stored | drawn).tobytes()
    for tag, kind, value in (
        (0x60000100, "US", 16),
        (0x60000102, "US", 15),
        (0x60023000, "OW", b"ab"),
    ):
        dataset.add_new(tag, kind, value)
    after = denoised(nlm, dataset, "-s", 40)
    assert after.PixelData == (expected | drawn).tobytes() and after[0x60023000].value == b"ab"


@pytest.mark.parametrize(
    ("syntax", "encode", "stays"),
    [
        (uid.ImplicitVRLittleEndian, None, True),
        (uid.DeflatedExplicitVRLittleEndian, None, True),
        (uid.RLELossless, None, True),
        (uid.JPEG2000Lossless, lambda a: imagecodecs.jpeg2k_encode(a, codecformat="j2k"), True),
        (uid.JPEGLSLossless, lambda a: imagecodecs.jpegls_encode(a.view("u2")), False),
        (uid.JPEGLosslessSV1, lambda a: imagecodecs.ljpeg_encode(a.view("u2")), False),
    ],
)
def test_every_transfer_syntax_gives_the_same_result(nlm, syntax, encode, stays):
    dataset = dicom(stored := np.array([STORED - 400, STORED.T - 400]))
    expected = denoised(nlm, dataset, "-s", 40).pixel_array
    if syntax == uid.RLELossless:
        dataset.compress(syntax)
    elif encode:
        dataset.PixelData = encapsulate([bytes(encode(frame)) for frame in stored])
    dataset.file_meta.TransferSyntaxUID = syntax
    after = denoised(nlm, dataset, "-s", 40)
    np.testing.assert_array_equal(after.pixel_array, expected)
    assert (after.file_meta.TransferSyntaxUID == syntax) == stays and expected.min() < 0


def test_planes_of_colour_and_palettes(nlm):
    colour = as_bytes(noisy(coffee(64)))
    dataset = dicom(colour, PhotometricInterpretation="RGB", PlanarConfiguration=1)
    dataset.PixelData = np.moveaxis(colour, 2, 0).tobytes()
    np.testing.assert_array_equal(
        denoised(nlm, dataset, "-s", 20).pixel_array, nlm_cli.denoise(colour, 20)
    )
    order = np.random.default_rng(0).permutation(256)
    dataset = dicom(
        np.argsort(order)[colour[..., 0]].astype(np.uint8),
        PhotometricInterpretation="PALETTE COLOR",
    )
    for n in range(3):
        dataset.add_new(0x00281101 + n, "US", [256, 0, 16])
        dataset.add_new(0x00281201 + n, "OW", (order * 257).astype("<u2").tobytes())
    assert rms(apply_color_lut(dataset.pixel_array, dataset)[..., 0] >> 8, colour[..., 0]) == 0
    assert rms(denoised(nlm, dataset, "-s", 20).pixel_array, coffee(64)[..., :1]) < 9


def test_a_series_folder_is_one_volume_in_the_order_of_position(nlm):
    stack, names = (
        noisy(blobs((10, 40, 40))).round().astype(np.int16),
        ["3", "7", "0", "9", "1", "5", "8", "2", "6", "4"],
    )
    for z, name in enumerate(names):
        for series, stored in (("1.2.3", stack[z]), ("1.2.4", stack[z].T.copy())):
            tags = {"ImagePositionPatient": [0, 0, z], "InstanceNumber": int(name), **AXIAL}
            save_dicom(f"d/{series}.{name}", dicom(stored, SeriesInstanceUID=series, **tags))
    report = pydicom.dcmread("d/1.2.3.0", stop_before_pixels=True)
    del report.Rows
    report.SOPClassUID = report.file_meta.MediaStorageSOPClassUID = uid.BasicTextSRStorage
    save_dicom("d/report.dcm", report)
    nlm("denoise", "d", "--volume", "-s", 20, "-o", "out")
    assert len(os.listdir("out")) == 20
    after = [pydicom.dcmread(f"out/1.2.3.{name}") for name in names]
    expected = nlm_cli.denoise(stack, 20, volume=True)
    np.testing.assert_array_equal([each.pixel_array for each in after], expected)
    assert len({each.SOPInstanceUID for each in after}) == 10
    (series,) = {each.SeriesInstanceUID for each in after}
    assert pydicom.dcmread("out/1.2.4.0").SeriesInstanceUID != series
    first = Path("out/1.2.3.5").read_bytes()
    os.remove("out/1.2.3.5")
    nlm("denoise", "d", "--volume", "-s", 20, "-o", "out", "--skip-existing")
    assert Path("out/1.2.3.5").read_bytes() == first


def test_slices_with_slopes_and_padding_of_their_own_make_one_volume(nlm):
    clean = blobs((6, 40, 40)) * 4
    for z, values in enumerate(noisy(clean, 40)):
        stored = (values / (slope := 1 / (1 + z % 3))).round().astype(np.int16)
        stored[z] = -999
        tags = {"RescaleSlope": f"{slope:.6f}", "PixelPaddingValue": -999, **AXIAL}
        save_dicom(f"d/{z}.dcm", dicom(stored, ImagePositionPatient=[0, 0, z], **tags))
    nlm("denoise", "d", "--volume", "-s", 40)
    for z in range(6):
        after = pydicom.dcmread(f"d_denoised/{z}.dcm")
        is_padding = (after.pixel_array == -999).all(axis=1)
        assert np.flatnonzero(is_padding).tolist() == [z]
        assert (
            rms((after.pixel_array * after.RescaleSlope)[~is_padding], clean[z, ~is_padding]) < 16
        )


def test_a_uid_is_a_whole_name_and_a_pattern_is_no_mosaic(nlm):
    save_dicom(
        "1.2.840.7", dicom(STORED + 300 * (np.indices((64, 64)).sum(axis=0) % 2).astype("i2"))
    )
    done = nlm("denoise", "1.2.840.7", "--format", "tiff")
    assert done.out == "1.2.840.7_denoised.tif\n" and "mosaic" not in done.err
    nlm("denoise", "1.2.840.7", "--residual", "r.dcm", status=1).says("residual")
