"""Makes the weights of video's filter and estimate: simulates clips, and fits both to them."""

import os

# Each process has one core. That also keeps the sums, and so the weights, the same on any number.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import functools
from pathlib import Path

import numpy as np
import torch

from nlm_cli.kernels.runtime import keep_freed_memory
from photographs import REPOSITORY
from tables import cached_examples
from video.filter import Pass
from video.samples import BLIND_TAKES, samples_of
from video.teaching import Teacher

FILTER, ESTIMATE = Path("motion/weights.npz"), Path("noise/footage/weights.npz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--package", type=Path, default=REPOSITORY / "nlm_cli", help="to write to")
    parser.add_argument("--shots", type=int, default=6000)
    stages = "FILTER", "ESTIMATE", "BOTH"
    parser.add_argument("--steps", type=int, nargs=3, default=[9000, 20000, 12000], metavar=stages)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the samples")
    parser.add_argument("--eager", action="store_true", help="do not compile, which takes minutes")
    arguments = parser.parse_args()
    make = functools.partial(samples_of, arguments.seed)
    table = cached_examples(arguments.cache, make, arguments.shots, BLIND_TAKES + 1)
    keep_freed_memory()
    if not arguments.eager:
        Pass.on_blocks = torch.compile(Pass.on_blocks, dynamic=True)
    teacher = Teacher(table, arguments.seed)
    teacher.teach_filter(arguments.steps[0])
    teacher.teach_estimate(arguments.steps[1])
    teacher.teach_both(arguments.steps[2])
    for name, weights in (FILTER, teacher.filter_weights()), (ESTIMATE, teacher.estimate_weights()):
        (path := arguments.package / name).parent.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(path, **weights)


if __name__ == "__main__":
    main()
