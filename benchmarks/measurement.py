"""What denoising does to a measurement: blind runs with float output."""

import itertools
import sys
import warnings

import numpy as np

import data
import nlm_cli
from timing import run_sections, show

sys.path.append(str(data.REPOSITORY / "tests"))
from specimens import cells, gain, measured_spots, random_case, spot_field

PROFILES = ("fast", "balanced", "best")
GROUND, DEVIATION = 200, 10


def totals() -> None:
    """Three scenes of cells: the largest change of the total, and the root mean square change of
    the mean of a 64x64 area"""
    for peak, profiles in itertools.product((2, 30, 1000), (PROFILES, ("paper", "buades2005"))):
        whole, local = [], []
        for seed, profile in itertools.product(range(3), profiles):
            rng = np.random.default_rng(seed)
            image = rng.poisson(peak * cells(rng, 256) + 0.02).astype(np.float32)
            pair = image, nlm_cli.denoise(image, profile=profile)
            before, after = (each.reshape(4, 64, 4, 64).sum(axis=(1, 3)) for each in pair)
            whole.append(abs(after.sum() / before.sum() - 1))
            local.append(np.square(after / before - 1))
        changes = f"{max(whole):.4%}; {np.mean(local) ** 0.5:.1%}"
        show(f"{peak} photons, {', '.join(profiles)}", changes, "1% for the total")


def unadjusted() -> None:
    """The largest change of Set12's totals under a paper's method with sigma 25 given"""
    images = [data.noisy(clean, 25) for clean in data.folder("set12").values()]
    for method in ("nlm", "gnlm", "inlm"):
        changes = [nlm_cli.denoise(x, 25, method=method).sum() / x.sum() - 1 for x in images]
        show(method, f"{np.abs(changes).max():.2%}")


def spots() -> None:
    """400 Gaussian spots, 1.5 pixels wide, summed over 9x9 pixels"""
    for height in (1, 2, 3, 5, 10, 30):
        rng = np.random.default_rng(0)
        field, centres = spot_field(rng, 480)
        truth = height * DEVIATION * field
        image = rng.normal(GROUND + truth, DEVIATION).astype(np.float32)
        true_sums = measured_spots(truth, centres)[0]
        before = np.median(measured_spots(image - GROUND, centres)[1])
        peaks = tuple(np.rint(centres).astype(int).T)
        for profile in PROFILES if height == 10 else ["balanced"]:
            result = nlm_cli.denoise(image, profile=profile) - GROUND
            sums, errors = measured_spots(result, centres)
            kept = f"sum {sums.sum() / true_sums.sum():.1%}"
            kept += f", peak {result[peaks].sum() / truth[peaks].sum():.1%}"
            place = f"median error of the centre {np.median(errors):.3f} (noisy: {before:.3f})"
            show(f"{height} deviations, {profile}", f"{kept}; {place}", "3%" * (height == 10))


def contrast() -> None:
    """The share of a disc's contrast that is kept, at 0.5 / 1 / 2 / 4 / 8 deviations"""
    distances = np.hypot(*(np.indices((384, 384)) % 64 - 32))
    for diameter in (1, 3, 5, 9, 21):
        inside, shares = distances <= diameter / 2, []
        for height in (0.5, 1, 2, 4, 8):
            image = data.noisy(GROUND + height * DEVIATION * inside, DEVIATION)
            shares.append((nlm_cli.denoise(image)[inside].mean() - GROUND) / (height * DEVIATION))
        show(f"{diameter} pixels across", " / ".join(f"{share:.0%}" for share in shares))


def harm() -> None:
    """1,000 random pictures, over types, ranges, channels and kinds of noise"""
    cases = map(random_case, range(3000, 4000))  # seeds that the estimate was not tuned on
    gains = {name: gain(t, x, nlm_cli.denoise(x, channel_axis=-1)) for name, t, x in cases}
    worst = min(gains, key=gains.get)
    show("mean gain", f"{np.mean(list(gains.values())):.1f} dB")
    show("lose over 0.2 dB", f"{sum(each < -0.2 for each in gains.values())}", "0")
    show(f"least ({worst})", f"{gains[worst]:.2f} dB", "-0.2")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_sections(__doc__, totals, unadjusted, spots, contrast, harm)
