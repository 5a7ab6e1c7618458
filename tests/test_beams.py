"""Each geometry against ellipsoids, whose projections are known exactly."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

import nlm_cli
from nlm_cli.kernels.projector import project
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.tomography.axis import find_axis
from nlm_cli.tomography.coverage import ray_weights
from phantoms import BALLS, Scanner, counts, scattered, voxels
from scanner_layout import layout_of
from support import noisy, rms

FAN = Scanner(96, 128, 1, 150, 75, 1.5)
CONE = Scanner(48, 64, 60, 150, 75, 1.5)
BODY = scattered(0)


@pytest.fixture
def reconstruct(nlm):
    def run(scan, scanner, *options):
        np.save("scan.npy", scan if scanner.rows > 1 else scan[:, 0].T)
        done = nlm("reconstruct", "scan.npy", "-fo", "a.npy", "--json", *scanner.options, *options)
        return np.load("a.npy"), done

    return run


@pytest.mark.parametrize("scanner", [Scanner(96, 96), FAN, Scanner(96, 90, 90, 200, 100, 1.8)])
def test_projections_are_within_a_hundredth_of_the_exact_ones(scanner):
    degrees = [0, 17, 45, 100, 135, 260]
    layout = layout_of(scanner, degrees)
    volume = voxels(BODY, scanner.side, layout.beam.depth, layout.beam.origin, fine=2)
    exact = scanner.scan(BODY, degrees, fine=3)[:, layout.rows]
    result = project(volume.astype(np.float32), layout.beam, Runtime(2))
    assert rms(result, exact) < 0.01 * rms(exact, 0)


@pytest.mark.parametrize("angles", ["0:360", "0:230", "300:70", "40:330", "0:720", "-90:140"])
def test_full_and_short_fan_scans_give_the_same_densities(reconstruct, angles):
    degrees = np.linspace(*map(float, angles.split(":")), 300, endpoint=False)
    scanner = replace(FAN, center=66.3)
    result, done = reconstruct(
        scanner.scan(BODY, degrees, 3), scanner, "-m", "fbp", f"--angles={angles}"
    )
    assert done.records[-1]["center"] == pytest.approx(66.3, abs=0.15)
    assert rms(result, voxels(BODY, 96)[0]) < 0.014 and "warning" not in done.err


@pytest.mark.parametrize("seed", range(10))
def test_every_line_counts_once(seed):
    rng = np.random.default_rng(seed)
    degrees = rng.uniform(0, 360) + np.linspace(0, rng.uniform(230, 350), 900) * (-1) ** seed
    weights = ray_weights(layout_of(FAN, degrees).beam, False).sum(axis=0)
    np.testing.assert_allclose(weights + weights[::-1], 2 * np.pi, rtol=2e-3)


def test_unevenly_spread_views_count_by_the_angle_they_stand_for(reconstruct):
    degrees, scanner = np.r_[0:90:0.25, 90:180:1], Scanner(96, 96, center=48)
    np.savetxt("angles.txt", degrees)
    result, _ = reconstruct(
        scanner.scan(BODY, degrees, 3), scanner, "-m", "fbp", "--angles", "angles.txt"
    )
    assert rms(result, voxels(BODY, 96, origin=48)[0]) < 0.014


@pytest.mark.parametrize("seed", range(24))
def test_the_axis_is_found_within_its_stated_error(seed):
    rng = np.random.default_rng(seed)
    scanner = replace(FAN if seed % 2 else Scanner(96, 128), center=rng.uniform(55, 72))
    degrees = np.linspace(0, rng.choice([220, 360] if seed % 2 else [180, 360]), 90, endpoint=False)
    exact = scanner.scan(scattered(seed), degrees, 2)[:, 0]
    sinogram = -np.log(counts(exact * 2 / exact.max(), 5000, seed) / 5000)
    axis = find_axis(sinogram, np.radians(degrees), seed % 2 / 150, False)
    assert abs(axis.column - scanner.center) < 3 * axis.error + 0.05 < 1.5


def test_a_scanner_that_turns_the_other_way_is_noticed(reconstruct):
    scanner = replace(FAN, source=-150, detector=-75)
    result, done = reconstruct(scanner.scan(BODY, np.arange(0, 360, 1.5), 3), scanner, "-m", "fbp")
    assert "other side" in done.err and rms(result, voxels(BODY, 96)[0]) < 0.014


@pytest.mark.parametrize("method", ["fbp", "inlm"])
@pytest.mark.parametrize(
    "scanner",
    [Scanner(96, 64, center=12.4), Scanner(96, 84, center=34), replace(FAN, columns=70, center=56)],
)
def test_an_offset_detector_sees_twice_as_wide(reconstruct, scanner, method):
    scan = scanner.scan(BODY, np.arange(360), 3)
    result, done = reconstruct(scan, scanner, "-m", method, "--angles", "0:360")
    assert done.records[-1]["center"] == pytest.approx(scanner.center, abs=0.15)
    assert rms(result, voxels(BODY, 96, origin=None if scanner.source else 48)[0]) < 0.02


@pytest.mark.parametrize("method", ["fbp", "inlm"])
def test_an_object_wider_than_the_detector_gets_no_bright_rim(reconstruct, method):
    scanner = Scanner(96, 56, center=28)
    result, done = reconstruct(scanner.scan(BODY, np.arange(180), 3), scanner, "-m", method)
    seen = np.hypot(*np.indices((96, 96)) - 48) < 27
    assert "wider than the detector" in done.err
    assert rms(result[seen], voxels(BODY, 96, origin=48)[0, seen]) < 0.12


def test_a_smaller_size_is_a_crop_and_larger_voxels_are_means(nlm):
    np.save("a.npy", FAN.scan(BODY, np.arange(0, 360, 2), 3)[:, 0].T)
    truth, start = voxels(BODY, 96)[0], ["reconstruct", "a.npy", "-fo", "b.npy", *FAN.options]
    nlm(*start, "--size", 40)
    assert rms(np.load("b.npy"), truth[28:68, 28:68]) < 0.02
    nlm(*start, "--size", 32, "--voxel-size", 3, "-m", "fbp")
    assert rms(np.load("b.npy"), truth.reshape(32, 3, 32, 3).mean(axis=(1, 3))) < 0.025


def test_the_loop_beats_fdk_on_a_cone_of_few_photons(reconstruct):
    exact = CONE.scan(BALLS, np.arange(0, 360, 9), 2)
    truth, scan = voxels(BALLS, 48, 48) * 0.06, counts(exact * 0.06, 500)
    fdk, _ = reconstruct(scan, CONE, "--flat", 500, "-m", "fdk")
    np.save("truth.npy", truth)
    loop, done = reconstruct(scan, CONE, "--flat", 500, "--reference", "truth.npy")
    assert rms(loop, truth) < min(
        rms(fdk, truth) / 10**0.5, rms(nlm_cli.denoise(fdk, volume=True), truth)
    )
    assert done.records[0]["mse"] == pytest.approx(rms(fdk, truth) ** 2, rel=1e-3)
    assert done.records[-1]["center"] == 31.5 and loop.sum() == pytest.approx(truth.sum(), rel=0.02)


def test_cone_slices_threads_and_dead_rows(reconstruct):
    scan = CONE.scan(BODY, np.arange(0, 360, 4), 2)
    whole, _ = reconstruct(scan, CONE, "-m", "fdk", "--threads", 1)
    assert rms(whole, voxels(BODY, 48, 48)) < 0.025
    np.testing.assert_array_equal(reconstruct(scan, CONE, "-m", "fdk", "--threads", 3)[0], whole)
    part, _ = reconstruct(scan, CONE, "-m", "fdk", "--slices", "30:37")
    np.testing.assert_allclose(part, whole[30:37], atol=1e-4)
    assert rms(reconstruct(scan, CONE, "--slices", "30:37")[0], voxels(BODY, 48, 48)[30:37]) < 0.025
    scan[:, 20] = scan[7] = np.nan
    assert rms(reconstruct(scan, CONE, "-m", "fdk")[0], whole) < 0.005


def test_a_long_object_keeps_its_density_to_the_last_slices(reconstruct):
    scanner = replace(CONE, rows=40)
    rod = [(1, 0, 0, 0, 0.7, 0.7, 50, 0)]
    result, _ = reconstruct(scanner.scan(rod, np.arange(0, 360, 6), 2), scanner)
    np.testing.assert_allclose(result[4:44, 24, 24], 1, atol=0.06)
    assert not result[:3].any()


def test_the_voxel_size_is_in_the_output_and_results_are_per_unit(nlm):
    np.save("a.npy", CONE.scan(BALLS, np.arange(0, 360, 6)))
    start = ["reconstruct", "a.npy", "-m", "fdk", "--geometry", "cone", "--pixel-size", 0.03]
    start += ["--source-distance", 3, "--detector-distance", 1.5, "--unit", "mm", "-o"]
    assert nlm(*start, "b.tif", "--json").records[-1]["voxel_size"] == pytest.approx(0.02)
    with tifffile.TiffFile("b.tif") as file:
        said, volume = file.imagej_metadata, file.asarray()
        assert (said["unit"], said["spacing"], file.series[0].axes) == ("mm", 0.02, "ZYX")
        assert file.pages[0].resolution == pytest.approx((50, 50))
    assert volume.shape == (60, 64, 64)
    assert volume[28:32, 30:34, 28:32].mean() == pytest.approx(0.5 / 0.02, rel=0.03)
    assert "voxel size" in nlm(*start, "b.npy").err


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--geometry", "cone"], 2, "needs --source-distance"),
        (["--source-distance", 9], 2, "--geometry"),
        ([*CONE.options, "--source-distance", 20], 1, "would lie inside"),
        ([*CONE.options, "--source-distance", -1], 2, "must be"),
        ([*CONE.options, "--center", 64], 1, "from 0 to 63"),
        ([*CONE.options, "--center", "2,5"], 2, "auto or a column"),
        ([*CONE.options, "--views", "rows"], 2, "each page"),
        ([*CONE.options, "--voxel-size", 0.001, "--size", 40000], 1, "GB of memory"),
        ([*CONE.options, "--slices", "40:49"], 1, "48 slice"),
        (["--size", 10**6], 1, "--max-pixels"),
        (["--voxel-size", 900], 1, "--voxel-size"),
        (["--dark", 3], 2, "--flat"),
        (["--flat", "missing.tif"], 2, "no such file"),
        (["--flat", -5], 1, "no brighter"),
    ],
)
def test_what_cannot_work_is_refused(nlm, tmp_path, options, status, words):
    np.save("a.npy", np.ones((8, 60, 64), np.float32))
    nlm("reconstruct", "a.npy", "-o", "b.tif", *options, status=status).says(words)
    assert [path.name for path in tmp_path.iterdir()] == ["a.npy"]


@pytest.mark.parametrize("profile", ["fast", "balanced", "paper"])
def test_inlm_gains_from_the_third_dimension(profile):
    clean = 300 * voxels(BODY, 40, 40)
    options = {"method": "inlm", "profile": profile}
    deep, flat = (nlm_cli.denoise(noisy(clean), 20, volume=v, **options) for v in (True, False))
    assert rms(deep, clean) < 0.9 * rms(flat, clean)
