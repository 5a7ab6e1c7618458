"""`evaluate` and `compare` on volumes and sequences."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile

from nlm_cli import denoise, ssim
from support import as_bytes, blobs, camera, noisy, psnr, rms, save

PAN = np.stack([camera(64)[:32, n : n + 32] for n in range(11)])
HYPERSTACK = as_bytes(np.stack([blobs((5, 24, 24)) + 9 * time for time in range(3)]))


def save_frames(folder, frames):
    for number, frame in enumerate(frames):
        save(f"{folder}/{number}.png", frame)


def save_hyperstack(path, stack):
    said = {"axes": "TZYX", "spacing": 3}
    tifffile.imwrite(path, stack, imagej=True, resolution=(1, 1), metadata=said)


def flicker(clean, result):
    return rms(np.diff(np.subtract(result, clean, dtype=float), axis=0), 0)


def test_evaluate_filters_each_volume_with_its_spacing(nlm):
    save_hyperstack("a.tif", HYPERSTACK)
    row, _ = nlm("evaluate", "a.tif", "-s", 20, "--volume", "--json").records
    result = denoise(noisy(HYPERSTACK), 20, volume=True, slice_spacing=3, data_range=255)
    assert row["psnr"] == pytest.approx(psnr(HYPERSTACK, result), abs=1e-4)
    assert row["method"] == "ridge" and "flicker" not in row


def test_evaluate_lets_parameters_choose_the_method(nlm):
    save_hyperstack("a.tif", HYPERSTACK)
    rows = nlm("evaluate", "a.tif", "-s", 20, "--volume", "--set", "window=5", "--json").records
    assert rows[0]["method"] == "gnlm"


def test_evaluate_takes_a_folder_as_it_takes_a_stack(nlm):
    save_frames("pan", PAN)
    tifffile.imwrite("pan.tif", PAN)
    *rows, mean = nlm("evaluate", "pan", "pan.tif", "-s", 20, "--temporal", "--json").records
    result = denoise(noisy(PAN), 20, temporal=True, data_range=255).clip(0, 255)
    assert [row["image"] for row in rows] == ["pan", "pan.tif"]
    for row in *rows, mean:
        assert row["psnr"] == pytest.approx(psnr(PAN, result), abs=1e-4)
        assert row["worst_psnr"] == pytest.approx(min(map(psnr, PAN, result)), abs=1e-4)
        assert row["flicker"] == pytest.approx(flicker(PAN, result), abs=1e-4)


def test_evaluate_pairs_noisy_frames_and_shards_whole_sequences(nlm):
    shot = as_bytes(noisy(PAN))
    save_frames("pan", PAN)
    save_frames("shot", shot)
    command = "evaluate", "pan", "--noisy", "shot", "-m", "noisy", "--temporal", "--json"
    row, _ = (row for shard in ("1/2", "2/2") for row in nlm(*command, "--shard", shard).records)
    assert row["flicker"] == pytest.approx(flicker(PAN, shot))


@pytest.mark.parametrize("suffix", ["tif", "nii.gz"])
def test_compare_measures_flicker_along_time(nlm, suffix):
    # Every slice has another error, which grows by 2 at each time.
    result = as_bytes(HYPERSTACK + np.add.outer([0, 2, 4], [0, 9, 0, 9, 0])[..., None, None])
    for path, stack in (f"a.{suffix}", HYPERSTACK), (f"b.{suffix}", result):
        if suffix == "tif":
            save_hyperstack(path, stack)
        else:
            nibabel.save(nibabel.Nifti1Image(stack.T, np.eye(4)), path)
    (row,) = nlm("compare", f"a.{suffix}", f"b.{suffix}", "--temporal", "--json").records
    planes = map(ssim, HYPERSTACK.reshape(-1, 24, 24), result.reshape(-1, 24, 24))
    assert row["psnr"] == pytest.approx(psnr(HYPERSTACK, result))
    assert row["ssim"] == pytest.approx(np.mean(list(planes)))
    assert (row["flicker"], row["worst_psnr"]) == pytest.approx((2, psnr(0, 13)))


def test_compare_joins_frames_only_when_asked(nlm):
    shot = as_bytes(noisy(PAN))
    save_frames("pan", PAN)
    save_frames("shot", shot)
    header, *lines = nlm("compare", "pan", "shot", "--csv").out.splitlines()
    assert len(lines) == len(PAN) + 1
    longer, row, _ = nlm("compare", "pan", "shot", "--csv", "--temporal", "--crop", 2).out.split()
    assert longer == header + ",worst_psnr,flicker" and row.startswith("result,pan,shot,")
    inner = np.s_[:, 2:-2, 2:-2]
    assert float(row.split(",")[-1]) == pytest.approx(flicker(PAN[inner], shot[inner]))


def test_a_sequence_has_no_gaps_and_one_size(nlm):
    save_frames("pan", [*PAN[:5], camera(40)])
    save_frames("shot", [*PAN[:4], camera(20), camera(40)])
    Path("shot/2.png").unlink()
    result = nlm("compare", "pan", "shot", "--temporal", "--json", status=1)
    before, missing, after, still, _ = result.records
    assert (before["reference"], before["flicker"]) == ("pan/0.png..1.png", 0)
    assert (missing["reference"], missing["type"]) == ("pan/2.png", "error")
    assert "shot/4.png" in after["error"] and still["flicker"] is None
