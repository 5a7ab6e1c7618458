"""Which pages, channels and files are bands, and when that is suggested."""

import os

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from astropy.io import fits

from cubes import cube, gain
from field_files import dicom, save_dicom
from nlm_cli import NlmWarning, denoise, denoise_file
from nlm_cli.engine.render import blocks
from nlm_cli.io.storage import spool
from nlm_cli.tasks import cubes
from support import SAMPLES, as_bytes, blobs, camera, noisy, read, save

TRUTH, SCAN_TRUTH = cube(12), cube(6, (4, 32, 40))
CUBE, SCAN = (noisy(each, 10).round().astype(np.int16) for each in (TRUTH, SCAN_TRUTH))
AXIAL = {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "PixelSpacing": [1, 1]}


@pytest.fixture(scope="module")
def expected():
    result = denoise(CUBE, bands=True)
    assert gain(CUBE, result, TRUTH) > 7
    return result


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def codes(path, **options):
    return {
        note.code for note in denoise_file(path, overwrite=True, profile="fast", **options).notes
    }


def test_pages_channels_a_fits_cube_and_a_folder_give_one_result(nlm, expected):
    tifffile.imwrite("pages.tif", CUBE)
    tifffile.imwrite("hyperstack.tif", CUBE, imagej=True, metadata={"axes": "CYX"})
    tifffile.imwrite("planar.tif", CUBE, photometric="minisblack", planarconfig="separate")
    fits.writeto("cube.fits", CUBE)
    np.save("cube.npy", CUBE)
    os.mkdir("d")
    with tifffile.TiffWriter("appended.tif") as writer:
        for number, band in enumerate(CUBE):
            writer.write(band, metadata=None)
            tifffile.imwrite(f"d/{number}.tif", band)
    files = sorted(set(os.listdir()) - {"d"})
    records = nlm("denoise", *files, "--bands", "--json").records
    for record in records:
        name = record["output"]
        reader = {"tif": tifffile.imread, "npy": np.load, "its": fits.getdata}[name[-3:]]
        assert np.array_equal(reader(name), expected), name
        assert (record["method"], record["note_codes"]) == ("lpca", ["estimated"])
        assert 9 < record["sigma_range"][0] < record["sigma"] < record["sigma_range"][1] < 12
    records = nlm("denoise", "d", "--bands", "--json").records
    assert np.array_equal([tifffile.imread(each["output"]) for each in records], expected)
    assert np.array_equal(denoise(CUBE, bands=True, channel_axis=0), expected)
    for clean, shot in ("pages_denoised.tif", "pages.tif"), ("d_denoised", "d"):
        assert nlm("evaluate", clean, "--noisy", shot, "--bands", "--json").records[0]["mse"] == 0
    assert (
        nlm("preview", "pages.tif", "--bands", "--json").records[0]["sigma"] == records[6]["sigma"]
    )


@pytest.mark.parametrize("volume", [False, True])
def test_four_axes(volume):
    expected = denoise(SCAN, bands=True, volume=volume)
    assert gain(SCAN, expected, SCAN_TRUTH) > 6 + volume
    nibabel.save(nibabel.Nifti1Image(SCAN.T, np.eye(4)), "a.nii.gz")
    result = denoise_file("a.nii.gz", bands=True, volume=volume).output
    assert np.array_equal(np.asarray(nibabel.load(result).dataobj).T, expected)
    tifffile.imwrite("a.tif", SCAN.swapaxes(0, 1), imagej=True, metadata={"axes": "ZCYX"})
    result = denoise_file("a.tif", bands=True, volume=volume).output
    assert np.array_equal(tifffile.imread(result).swapaxes(0, 1), expected)
    last = denoise(np.moveaxis(SCAN, 0, -1), bands=True, volume=volume, channel_axis=-1)
    assert np.array_equal(np.moveaxis(last, -1, 0), expected)


def test_each_moment_of_a_hyperstack_is_a_cube():
    moments = np.array([SCAN.swapaxes(0, 1), SCAN[::-1].swapaxes(0, 1)])
    result = denoise(moments, bands=True, axes="tzcyx")
    assert np.array_equal(result[0].swapaxes(0, 1), denoise(SCAN, bands=True))


def slice_of_scan(band, z, **tags):
    tags |= AXIAL | {"ImagePositionPatient": [0, 0, z], "SeriesInstanceUID": "1.2.3"}
    return dicom(SCAN[band, z], **tags)


@pytest.mark.parametrize("kind", ["echoes", "directions", "unstated"])
def test_a_dicom_series(nlm, rng, kind):
    os.mkdir("d")
    names = rng.permutation(24).reshape(6, 4)
    for band, z in np.ndindex(6, 4):
        tags = {
            "echoes": {"EchoNumbers": band + 1, "EchoTime": 5 * band},
            "directions": {
                "DiffusionBValue": 1000.0,
                "DiffusionGradientOrientation": [band / 9, 0.0, 1.0],
            },
            "unstated": {"InstanceNumber": 4 * band + z},
        }[kind]
        save_dicom(f"d/{names[band, z]}.dcm", slice_of_scan(band, z, **tags))
    save_dicom("d/phase.dcm", slice_of_scan(0, 0, ImageType=["ORIGINAL", "PRIMARY", "P"]))
    said = nlm("denoise", "d", "--bands", "--volume").err
    assert "phase.dcm: it has no bands" in said and said.count("no bands") == 1
    result = [[pydicom.dcmread(f"d_denoised/{n}.dcm").pixel_array for n in row] for row in names]
    assert np.array_equal(result, denoise(SCAN, bands=True, volume=True))
    assert nlm("denoise", "d", "-f", "-p", "fast").err.count("--bands") == (kind != "unstated")


def enhanced(places, **tags):
    """Takes the (band, z) of each frame."""
    dataset = dicom(np.array([SCAN[place] for place in places]), **AXIAL, **tags)
    dataset.SeriesInstanceUID, dataset.PerFrameFunctionalGroupsSequence = "1.2.3", []
    for band, z in places:
        groups, position, echo = (pydicom.Dataset() for _ in range(3))
        position.ImagePositionPatient, echo.EffectiveEchoTime = [0, 0, z], 5.0 * (band + 1)
        groups.PlanePositionSequence, groups.MREchoSequence = [position], [echo]
        dataset.PerFrameFunctionalGroupsSequence.append(groups)
    return dataset


def test_enhanced_dicom_in_one_file_or_in_one_for_each_band():
    expected, options = denoise(SCAN, bands=True, volume=True), {"bands": True, "volume": True}
    save_dicom("a.dcm", enhanced([(band, z) for z in range(4) for band in range(6)]))
    result = pydicom.dcmread(denoise_file("a.dcm", **options).output).pixel_array
    assert np.array_equal(result.reshape(4, 6, 32, 40).swapaxes(0, 1), expected)
    os.mkdir("d")
    for band in range(6):
        save_dicom(f"d/{9 - band}.dcm", enhanced([(band, z) for z in range(4)]))
    folder = denoise_file("d", **options).output
    assert np.array_equal(
        [pydicom.dcmread(folder / f"{9 - n}.dcm").pixel_array for n in range(6)], expected
    )


@pytest.mark.parametrize("size", [(150, 140), (9, 70, 80)])
def test_a_large_cube_passes_through_scratch_files(monkeypatch, size):
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 2**14)
    monkeypatch.setattr(spool, "IN_MEMORY", 1000)
    monkeypatch.setattr(cubes, "COLUMNS", 50)
    tifffile.imwrite("a.tif", image := as_bytes(noisy(cube(9, size), 10)), compression="zlib")
    shares = []
    result = denoise_file("a.tif", bands=True, volume=len(size) > 2, progress=shares.append).output
    assert np.array_equal(tifffile.imread(result), denoise(image, bands=True, volume=len(size) > 2))
    assert len(set(shares)) > 9 and shares[-1] == 1


def test_what_has_no_bands_is_denoised_as_usual(nlm):
    save("a.png", image := as_bytes(noisy(camera())))
    (record,) = nlm("denoise", "a.png", "--bands", "--json").records
    assert record["method"] == "ridge" and "no_axis" in record["note_codes"]
    assert np.array_equal(read(record["output"]), denoise(image))
    with pytest.warns(NlmWarning, match="no bands"):
        result = denoise(SCAN[0], bands=True, volume=True, axes="zyx")
    assert np.array_equal(result, denoise(SCAN[0], volume=True))
    fits.HDUList([fits.PrimaryHDU(CUBE), fits.ImageHDU(image)]).writeto("a.fits")
    assert np.array_equal(
        fits.getdata(denoise_file("a.fits", bands=True).output, 1), denoise(image)
    )


def test_alpha_stays():
    image = read(SAMPLES / "coffee_noisy.png")[:64, :64]
    result = denoise(np.dstack([image, np.full((64, 64), 255, np.uint8)]), bands=True)
    assert (result[..., 3] == 255).all() and np.array_equal(
        result[..., :3], denoise(image, bands=True)
    )


def test_what_cannot_be_bands_is_refused(nlm):
    with tifffile.TiffWriter("a.tif") as writer:
        writer.write(CUBE[0], metadata=None)
        writer.write(CUBE[1, :30], metadata=None)
    nlm("denoise", "a.tif", "--bands", status=1).says("a.tif", "differ in size", "--bands")
    for other in ["--temporal"], ["--mosaic", "bayer"], ["--channel-mode", "separate"]:
        nlm("denoise", "a.tif", "--bands", *other, status=2).says("--bands", other[0])
    with open("a.y4m", "wb") as file:
        file.write(b"YUV4MPEG2 W16 H16 F25:1 Cmono\nFRAME\n" + bytes(256))
    nlm("denoise", "a.y4m", "--bands", status=1).says("video", "--bands")


@pytest.mark.filterwarnings("ignore::nlm_cli.NlmWarning")
def test_bands_are_suggested_where_the_file_or_the_data_show_them():
    tifffile.imwrite("cube.tif", CUBE)
    tifffile.imwrite("channels.tif", CUBE, photometric="minisblack", planarconfig="separate")
    nibabel.save(nibabel.Nifti1Image(SCAN.T, np.eye(4)), "scan.nii")
    fits.writeto("spectra.fits", CUBE[:3], fits.Header({"CTYPE3": "WAVE"}))
    for name in os.listdir():
        assert "bands" in codes(name) and "bands" not in codes(name, bands=True), name
    for name, pages in {
        "volume": blobs((30, 56, 64)) + 30 * np.moveaxis(cube(1, (56, 64, 30))[0], 2, 0) / 30,
        "still": [camera(128)[64:, 64:] * fade for fade in np.linspace(1, 0.5, 12)],
        "pan": [camera(192)[100:164, n : n + 64] for n in range(0, 48, 4)],
        "few": TRUTH[:4],
        "empty": np.zeros((12, 64, 64)),
    }.items():
        tifffile.imwrite(f"{name}.tif", noisy(np.array(pages), 5), photometric="minisblack")
        assert "bands" not in codes(f"{name}.tif"), name
    tifffile.imwrite("film.tif", CUBE, imagej=True, metadata={"axes": "TYX"})
    assert "bands" not in codes("film.tif")


@pytest.mark.parametrize("dtype", [None, "float32", "int16"])
def test_a_fits_cube_that_waits_on_disk_gets_true_sums_and_extremes(monkeypatch, dtype):
    monkeypatch.setattr("nlm_cli.io.formats.fits.IN_MEMORY", 1000)
    header = fits.Header({"DATAMIN": 0, "DATAMAX": 0})
    fits.writeto("a.fits", as_bytes(CUBE[:11, :55, :63]), header, checksum=True)
    with fits.open(denoise_file("a.fits", bands=True, dtype=dtype).output) as (unit,):
        assert unit.verify_checksum() == unit.verify_datasum() == 1
        assert (unit.header["DATAMIN"], unit.header["DATAMAX"]) == (
            unit.data.min(),
            unit.data.max(),
        )
        assert gain(CUBE[:11, :55, :63], unit.data, TRUTH[:11, :55, :63]) > 7


@pytest.mark.parametrize("kinds", [("STOKES", "FREQ"), ("FREQ", "STOKES")])
def test_a_fits_cube_has_its_bands_along_the_spectrum(expected, kinds):
    axis, header = (
        kinds.index("FREQ"),
        fits.Header(dict(zip(("CTYPE3", "CTYPE4"), kinds, strict=True))),
    )
    fits.writeto("a.fits", np.stack([CUBE, CUBE[:, ::-1]], axis), header)
    assert np.array_equal(
        fits.getdata(denoise_file("a.fits", bands=True).output).take(0, axis), expected
    )


@pytest.mark.filterwarnings("ignore::nlm_cli.NlmWarning")
def test_the_slices_of_a_nifti_volume_are_no_bands():
    nibabel.save(nibabel.Nifti1Image(CUBE.T, np.eye(4)), "a.nii")
    assert "no_axis" in codes("a.nii", bands=True)


def test_other_files_among_a_folders_bands_do_not_part_them(nlm, expected):
    os.mkdir("d")
    for number, band in enumerate(CUBE):
        tifffile.imwrite(f"d/{number}.tif", band)
    tifffile.imwrite("d/3_thumbnail.tif", CUBE[0, :20, :20])
    with open("d/7_damaged.tif", "wb") as file:
        file.write(b"II*\0")
    nlm("denoise", "d", "--bands", status=1)
    assert np.array_equal([tifffile.imread(f"d_denoised/{n}.tif") for n in range(12)], expected)


def test_the_command_saves_a_model_of_each_band(nlm, expected):
    tifffile.imwrite("a.tif", CUBE)
    said = nlm("estimate", "a.tif", "--bands", "--save", "m.json").out
    assert np.array(said.split(":")[-1].split(), float) == pytest.approx([10] * 12, 0.15)
    nlm("denoise", "a.tif", "--bands", "--noise-model", "m.json")
    assert np.array_equal(tifffile.imread("a_denoised.tif"), expected)
    nlm("estimate", "a.tif", "--bands", "--map", "m.tif", status=2).says("--map", "--bands")


@pytest.mark.parametrize("options", [[], ["--sigma", 0]])
def test_a_folder_resumes_with_the_right_bands(nlm, expected, options):
    for folder in "d", "d_denoised":
        os.mkdir(folder)
    for number, band in enumerate(CUBE):
        tifffile.imwrite(f"d/{number}.tif", band)
    tifffile.imwrite("d_denoised/0.tif", CUBE[0])
    nlm("denoise", "d", "--bands", "--skip-existing", *options)
    results = [tifffile.imread(f"d_denoised/{number}.tif") for number in range(1, 12)]
    assert np.array_equal(results, (CUBE if options else expected)[1:])
