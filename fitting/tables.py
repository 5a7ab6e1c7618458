"""Simulates examples on all cores, and keeps them in a table of arrays."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from tqdm import tqdm

from nlm_cli.core.machine import thread_count

Table = dict[str, np.ndarray]
Make = Callable[[int], list[Table]]  # gives the examples of the scene with this number


def simulate(make: Make, count: int, most: int) -> Table:
    """Room is kept for the `most` examples of each scene. What stays empty takes no memory."""
    table, filled = Table(), 0
    with ProcessPoolExecutor(thread_count(os.cpu_count())) as pool:
        made = pool.map(make, range(count), chunksize=25)
        for examples in tqdm(made, "simulating", count, disable=None):
            for example in examples:
                for name, values in example.items():
                    if name not in table:
                        table[name] = np.empty((most * count, *values.shape), values.dtype)
                    table[name][filled] = values
                filled += 1
    return {name: values[:filled] for name, values in table.items()}


def cached_examples(folder: Path | None, make: Make, count: int, most: int) -> Table:
    if folder and folder.exists():
        return {path.stem: np.load(path, mmap_mode="r") for path in folder.glob("*.npy")}
    table = simulate(make, count, most)
    if folder:
        folder.mkdir(parents=True)
        for name, values in table.items():
            np.save(folder / name, values)
    return table
