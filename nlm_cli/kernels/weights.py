"""Loads the weights that ship within a package."""

import functools
from collections.abc import Mapping
from importlib.resources import files

import numpy as np

from nlm_cli.kernels.runtime import Planes


@functools.cache
def weights_in(package: str) -> Mapping[str, Planes]:
    with files(package).joinpath("weights.npz").open("rb") as file, np.load(file) as stored:
        return {name: values.astype(np.float32, order="C") for name, values in stored.items()}
