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

import numpy as np
from PIL import Image

import data
import nlm_cli
from nlm_cli.kernels import _native
from nlm_cli.methods import gnlm, ridge
from timing import THREADS, run_sections, show

RELEASE = "a4c6209"
SCRATCH = tempfile.TemporaryDirectory()
TIERS = dict.fromkeys([_native.supported_tiers()[-1], *{"avx2"} & {*_native.supported_tiers()}])
PIXELWISE = {"method": "nlm", "profile": "paper", "patch": 7, "window": 21, "aggregation": "pixel"}
PHOTOGRAPH = data.SHARED / "data/polyu-full/noisy/Canon5D2_bicyc.JPG"
# Reads a line of options, calls with them for a tenth of a second, and prints the median time.
TIMER = f"""
import ast, statistics, sys, time, data, nlm_cli
image = data.noisy(data.folder("set12")["boat"], 25)
nlm_cli.denoise(image[:64, :64], 25)
for line in sys.stdin:
    options, times = ast.literal_eval(line), []
    while sum(times) < 0.1:
        started = time.perf_counter()
        nlm_cli.denoise(image, 25, threads={THREADS}, **options)
        times.append(time.perf_counter() - started)
    print(statistics.median(times), flush=True)
"""


def install(commit: str, folder: str) -> float:
    """The seconds that it took."""
    source = f"git+{data.REPOSITORY.as_uri()}@{commit}"
    options = "--quiet", "--no-deps", "--no-cache-dir", "--target", folder
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return time.perf_counter() - started


@functools.cache
def release_folder() -> str:
    if "NLM_RELEASE" in os.environ:
        return os.environ["NLM_RELEASE"]
    install(RELEASE, SCRATCH.name)
    return SCRATCH.name


def environments(tier: str) -> list[dict[str, str]]:
    """The release's, and this checkout's."""
    folders = release_folder(), data.REPOSITORY
    paths = (f"{folder}{os.pathsep}{Path(__file__).parent}" for folder in folders)
    return [os.environ | {"PYTHONPATH": path, "NLM_ISA": tier} for path in paths]


def report(name: str, timers: list, seconds: float, target: float) -> None:
    pairs: list[list[float]] = []
    started = time.perf_counter()
    while time.perf_counter() - started < seconds:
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


def whole_run(arguments: list, environment: dict[str, str]) -> float:
    started, command = time.perf_counter(), [sys.executable, "-P", "-m", "nlm_cli", *arguments]
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def photograph() -> None:
    """A camera's JPEG of 5 megapixels, with no options; whole runs"""
    arguments = [
        "denoise",
        PHOTOGRAPH,
        "-qfo",
        Path(SCRATCH.name, "a.jpg"),
        "--threads",
        str(THREADS),
    ]
    for tier in TIERS:
        report(
            tier, [functools.partial(whole_run, arguments, e) for e in environments(tier)], 25, 3
        )


def start_up() -> None:
    """Whole runs that are mostly starting. Both sides need their bytecode compiled"""
    small, output = data.REPOSITORY / "sample_images/camera_noisy.png", Path(SCRATCH.name, "a.png")
    cases = {"nlm --help": ["--help"], "a 256x256 PNG": ["denoise", small, "-qfo", output]}
    for name, arguments in cases.items():
        report(name, [functools.partial(whole_run, arguments, e) for e in environments("")], 8, 1)


def profiles() -> None:
    """Grey 512x512 at sigma 25"""
    calls(3, fast=({"profile": "fast"}, 1.5), balanced=({}, 1.7))
    calls(9, best=({"profile": "best"}, 1.5))


def papers() -> None:
    """The same, with the papers' methods"""
    calls(3, nlm_pixelwise=(PIXELWISE, 1.3), gnlm_paper=({"profile": "paper"}, 1.3))
    ordering = {"method": "ordering"}
    paper = ordering | {"profile": "paper"}
    calls(15, ordering_balanced=(ordering, 1.5), ordering_paper=(paper, 1.5))


def one_thread() -> None:
    """A blind call on 12 megapixels: the time outside the kernels and the threaded NumPy steps"""
    image, spans = np.tile(Image.open(PHOTOGRAPH), (2, 2, 1))[:3000, :4000], []

    def watch(module: object, name: str) -> None:
        work = getattr(module, name)

        def watched(*arguments: object, **keywords: object) -> object:
            started = time.perf_counter()
            result = work(*arguments, **keywords)
            spans.append((started, time.perf_counter()))
            return result

        setattr(module, name, watched)

    def timed(threads: int) -> tuple[float, float]:
        spans.clear()
        started = covered = time.perf_counter()
        nlm_cli.denoise(image, threads=threads)
        ended, alone = time.perf_counter(), 0.0
        for start, end in [*sorted(spans), (ended, ended)]:
            alone, covered = alone + max(start - covered, 0), max(covered, end)
        return ended - started, alone

    watch(_native, "mix_planes")
    watch(_native, "on_each_thread"), watch(gnlm, "window_filter"), watch(ridge, "ridge_filter")
    one, (both, alone) = np.median([[timed(1), timed(THREADS)] for _ in range(5)], axis=0)
    show("share on one thread", f"{alone / both:.1%} of {both:.2f} s", "5%")
    show("two threads against one", f"{one[0] / both:.2f}x")


def build() -> None:
    """pip install from git, of the release and of the last commit"""

    def timed(commit: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return install(commit, folder)

    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=data.REPOSITORY, text=True)
    report(
        "building", [functools.partial(timed, commit) for commit in (RELEASE, head.strip())], 50, 1
    )


if __name__ == "__main__":
    run_sections(__doc__, photograph, start_up, profiles, papers, one_thread, build)
