"""Volumes and sequences: quality, and time against bm4d and against going frame by frame."""

from functools import partial

import numpy as np

import data
import nlm_cli
import peers
from timing import THREADS, race, run_sections, show

denoise = partial(nlm_cli.denoise, threads=THREADS, data_range=255)
SIGMA = 20


def by_frame(clean: np.ndarray, result: np.ndarray) -> np.ndarray:
    return np.array([data.psnr(*pair) for pair in zip(clean, result, strict=True)])


def both_ways(clean: np.ndarray, **options) -> list[np.ndarray]:
    noisy = data.noisy(clean, SIGMA)
    return [denoise(noisy, SIGMA, temporal=flag, **options) for flag in (False, True)]


def volumes() -> None:
    """BrainWeb [58:122, 60:156, 42:138] at sigma 23"""
    clean = data.brain()[58:122, 60:156, 42:138]
    noisy = data.noisy(clean, 23)
    rivals = {"plane by plane": partial(denoise, noisy, 23)}
    for profile in ("fast", "balanced", "best"):
        rivals[profile] = partial(denoise, noisy, 23, profile=profile, volume=True)
    rivals["balanced, blind"] = partial(denoise, noisy, volume=True)
    results = {}
    if peers.is_installed("bm4d"):
        import bm4d

        rivals["bm4d"] = partial(bm4d.bm4d, noisy, 23)
    times = race({name: lambda n=name: results.update({n: rivals[n]()}) for name in rivals})
    targets = {"balanced": "33.9 dB, 20x", "best": "34.3 dB"}
    for name, seconds in times.items():
        speed = f", {times['bm4d'] / seconds:.0f}x" if "bm4d" in times else ""
        score = data.psnr(clean, results[name])
        show(name, f"{score:.2f} dB, {seconds:.2f} s{speed}", targets.get(name, ""))


def sequences() -> None:
    """The clips at sigma 20: mean PSNR of the frames, and the gain over frame by frame"""
    for profile in ("fast", "balanced", "best"):
        gains = []
        for name, clean in data.clips().items():
            alone, together = (by_frame(clean, r) for r in both_ways(clean, profile=profile))
            gains.append(np.mean(together - alone))
            least = np.min(together - alone)
            show(
                f"{profile}, {name}", f"{together.mean():.2f}, {gains[-1]:+.2f}, least {least:+.2f}"
            )
        inputs = [data.noisy(clean, SIGMA) for clean in data.clips().values()]

        def run(temporal: bool, profile: str = profile, inputs: list = inputs) -> None:
            for noisy in inputs:
                denoise(noisy, SIGMA, profile=profile, temporal=temporal)

        times = race({"alone": partial(run, False), "together": partial(run, True)}, patience=4)
        ratio, target = times["together"] / times["alone"], "+1.5 dB, 3x" * (profile == "balanced")
        show(f"{profile}, mean", f"{np.mean(gains):+.2f} dB in {ratio:.1f}x the time", target)


def long_sequence() -> None:
    """A clip played back and forth for 64 frames, where runs of frames overlap"""
    clean = np.pad(data.clips()["tennis"], [(0, 54), (0, 0), (0, 0), (0, 0)], "reflect")
    call = partial(denoise, data.noisy(clean, SIGMA), SIGMA)
    times = race({"alone": call, "together": partial(call, temporal=True)}, patience=5)
    show("balanced, against frame by frame", f"{times['together'] / times['alone']:.1f}x the time")


def still_cut_and_spot() -> None:
    """Under balanced, at sigma 20, against frame by frame"""
    clips = data.clips()
    for name, clip in clips.items():
        clean = clip[[0] * 10]
        alone, together = both_ways(clean)
        gain = np.mean(by_frame(clean, together) - by_frame(clean, alone))
        flicker = np.diff(together, axis=0).std() / np.diff(alone, axis=0).std()
        show(f"still {name}", f"{gain:+.2f} dB, flicker {flicker:.2f}", "+4 dB, 0.5")
    for first, second in zip(clips, np.roll(list(clips), 1), strict=True):
        clean = np.concatenate([clips[first][:5], clips[second][:5]])
        alone, together = (by_frame(clean, result) for result in both_ways(clean))
        show(
            f"cut from {first} to {second}, worst frame", f"{np.min(together - alone):+.2f} dB", "0"
        )
    clean = np.stack([clips["walk"][0].mean(axis=-1) / 3] * 10)
    places = np.s_[20::40, 20::40]
    distances = np.hypot(*(np.indices(clean.shape[1:]) % 40 - 20))
    for width in (1, 2):
        spotted = clean.copy()
        spotted[5] += 8 * SIGMA * np.exp(-0.5 * (distances / width) ** 2)
        added = (both_ways(spotted)[1] - both_ways(clean)[1])[:, *places].mean(axis=(1, 2))
        kept, ghost = added[5] / (8 * SIGMA), np.abs(np.delete(added, 5)).max() / (8 * SIGMA)
        show(
            f"spots of deviation {width} px in one frame",
            f"{kept:.0%} kept, ghost {ghost:.1%}",
            "85%",
        )


if __name__ == "__main__":
    run_sections(__doc__, volumes, sequences, long_sequence, still_cut_and_spot)
