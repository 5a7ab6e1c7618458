"""Makes the weights of the noise estimate: simulates examples, and fits the network to them."""

import os

# Each process has one core. That also keeps the sums, and so the weights, the same on any number.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import functools
from pathlib import Path

import numpy as np

from examples import examples_of
from photographs import FOLDS, REPOSITORY
from tables import cached_examples

SHIPPED = REPOSITORY / "nlm_cli/noise/estimate/weights.npz"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=SHIPPED)
    parser.add_argument("--scenes", type=int, default=60000)
    parser.add_argument("--steps", type=int, default=32000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the examples")
    parser.add_argument("--without", type=int, choices=range(FOLDS), help="a fold to leave out")
    arguments = parser.parse_args()
    make = functools.partial(examples_of, arguments.seed)
    table = cached_examples(arguments.cache, make, arguments.scenes, 2)

    import network  # PyTorch is loaded only now, as it must not be forked.

    chosen = np.flatnonzero(table["fold"] != arguments.without)
    weights = network.train(table, chosen, arguments.steps, arguments.seed)
    np.savez_compressed(arguments.output, **weights)


if __name__ == "__main__":
    main()
