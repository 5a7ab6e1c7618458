"""Compare this checkout's rate and PSNR on 720p through a pipe with another checkout's."""

import argparse
import itertools
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import checkouts
from nlm_cli.kernels import _native
from timing import THREADS, race, show
from video import FRAMES, HEIGHT, SIGMA, WIDTH, large_clip, noisy_y4m, psnr


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="a checkout whose kernels are built")
    parser.add_argument("--profiles", nargs="+", default=["fast", "balanced"])
    parser.add_argument("--sigma", default=str(SIGMA), help="what nlm is told, or auto")
    arguments, clean, results = parser.parse_args(), large_clip(), {}
    video, tiers = noisy_y4m(clean, HEIGHT, WIDTH), _native.supported_tiers()[1:] or ["baseline"]

    def run(name: str, profile: str, tier: str) -> None:
        line = f"denoise - -q -p {profile} -s {arguments.sigma} --threads {THREADS}"
        command, environment = (
            checkouts.PYTHON + checkouts.nlm(line),
            both[name] | {"NLM_ISA": tier},
        )
        results[name] = subprocess.check_output(command, input=video, env=environment)

    with tempfile.TemporaryDirectory() as scratch:
        folders = {"this": Path(__file__).resolve().parent.parent, "other": arguments.other}
        both = {
            name: checkouts.install(each, Path(scratch, name)) for name, each in folders.items()
        }
        for profile, tier in itertools.product(arguments.profiles, tiers):
            times = race({name: partial(run, name, profile, tier) for name in both}, 3, patience=20)
            rates = " and ".join(f"{FRAMES / seconds:.1f}" for seconds in times.values())
            scores = " and ".join(f"{psnr(clean, each):.2f}" for each in results.values())
            ratio = times["other"] / times["this"]
            show(f"{profile}, {tier}", f"{ratio:.1f}x: {rates} frames a second; {scores} dB")


if __name__ == "__main__":
    main()
