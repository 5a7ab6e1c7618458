"""This checkout's speed against the first release's, timed in turns, on the best tier and AVX2.

The release is built from git, which takes minutes, unless NLM_RELEASE names a folder that holds it.
"""

import functools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import data
from nlm_cli.kernels import _native
from timing import THREADS, run_sections, show

RELEASE = "a4c6209"
SCRATCH = tempfile.TemporaryDirectory()
TIERS = dict.fromkeys([_native.supported_tiers()[-1], *{"avx2"} & {*_native.supported_tiers()}])
PIXELWISE = {"method": "nlm", "profile": "paper", "patch": 7, "window": 21, "aggregation": "pixel"}
# Reads a line of options, and prints the seconds that a call with them took.
TIMER = f"""
import ast, sys, time, data, nlm_cli
image = data.noisy(data.folder("set12")["boat"], 25)
nlm_cli.denoise(image[:64, :64], 25)
for line in sys.stdin:
    options, started = ast.literal_eval(line), time.perf_counter()
    nlm_cli.denoise(image, 25, threads={THREADS}, **options)
    print(time.perf_counter() - started, flush=True)
"""


@functools.cache
def release_folder() -> str:
    if "NLM_RELEASE" in os.environ:
        return os.environ["NLM_RELEASE"]
    source = f"git+{data.REPOSITORY.as_uri()}@{RELEASE}"
    install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", SCRATCH.name, source]
    subprocess.run([sys.executable, *install], check=True)
    return SCRATCH.name


def environments(tier: str) -> list[dict[str, str]]:
    """The release's, and this checkout's."""
    folders = release_folder(), data.REPOSITORY
    paths = (f"{folder}{os.pathsep}{Path(__file__).parent}" for folder in folders)
    return [os.environ | {"PYTHONPATH": path, "NLM_ISA": tier} for path in paths]


def report(name: str, timers: list, seconds: float, target: float) -> None:
    pairs: list[list[float]] = []
    while sum(map(sum, pairs)) < seconds:
        pairs.append([timer() for timer in timers])
    ratio = statistics.median(before / after for before, after in pairs)
    taken = statistics.median(after for _, after in pairs)
    show(name, f"{1000 * taken:7.0f} ms, {ratio:.2f}x", f"{target}x")


def calls(seconds: float, **cases: tuple[dict, float]) -> None:
    def timed(process: subprocess.Popen, options: dict) -> float:
        time.sleep(0.02)  # until the other process's threads have stopped spinning
        print(options, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    command, pipes = (
        [sys.executable, "-P", "-c", TIMER],
        dict.fromkeys(["stdin", "stdout"], subprocess.PIPE),
    )
    for tier in TIERS:
        with ExitStack() as stack:
            started = (
                subprocess.Popen(command, env=e, text=True, **pipes) for e in environments(tier)
            )
            both = list(map(stack.enter_context, started))
            for name, (options, target) in cases.items():
                timers = [functools.partial(timed, process, options) for process in both]
                report(f"{name.replace('_', ', ')}, {tier}", timers, seconds, target)


def photograph() -> None:
    """A camera's JPEG of 5 megapixels, with no options; whole runs"""
    source = data.SHARED / "data/polyu-full/noisy/Canon5D2_bicyc.JPG"
    arguments = "denoise", source, "-qfo", Path(SCRATCH.name, "a.jpg"), "--threads", str(THREADS)

    def timed(environment: dict[str, str]) -> float:
        started = time.perf_counter()
        command = [sys.executable, "-P", "-m", "nlm_cli", *arguments]
        subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started

    for tier in TIERS:
        report(tier, [functools.partial(timed, each) for each in environments(tier)], 25, 3)


def profiles() -> None:
    """Grey 512x512 at sigma 25"""
    calls(3, fast=({"profile": "fast"}, 1.5), balanced=({}, 1.7))
    calls(9, best=({"profile": "best"}, 1.5))


def papers() -> None:
    """The same, with the papers' methods"""
    calls(3, nlm_pixelwise=(PIXELWISE, 1.3), gnlm_paper=({"profile": "paper"}, 1.3))
    ordering = {"method": "ordering"}
    calls(
        1, ordering_balanced=(ordering, 1.5), ordering_paper=(ordering | {"profile": "paper"}, 1.5)
    )


if __name__ == "__main__":
    run_sections(__doc__, photograph, profiles, papers)
