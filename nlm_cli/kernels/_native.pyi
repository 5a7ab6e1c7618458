from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from nlm_cli.kernels.projector import Beam
from nlm_cli.kernels.ridge import RidgeRule
from nlm_cli.kernels.spectra import SpectraRule
from nlm_cli.kernels.window import Gate, WindowRule

_Floats: TypeAlias = NDArray[np.float32]

def has_openmp() -> bool: ...
def keep_freed_memory() -> None: ...
def on_each_thread(work: Callable[[], None], threads: int, errors: list[BaseException]) -> None: ...
def mix_planes(
    tier: str, planes: _Floats, matrix: _Floats, output: _Floats, threads: int
) -> None: ...
def describe_blocks(
    tier: str, planes: _Floats, step: int, rows: int, columns: int, output: _Floats, threads: int
) -> None: ...
def convolve(
    tier: str,
    lines: _Floats,
    offsets: NDArray[np.intp],
    weights: _Floats,
    biases: _Floats,
    least: float,
    output: _Floats,
    threads: int,
) -> None: ...
def align(
    tier: str,
    frame: _Floats | None,
    other: _Floats,
    vectors: _Floats,
    weights: _Floats,
    output: _Floats,
) -> None: ...
def describe_changes(tier: str, stack: _Floats, output: _Floats) -> None: ...
def merge_stack(
    tier: str,
    stack: _Floats,
    pilot: _Floats,
    distances: _Floats,
    noise: _Floats,
    tile: tuple[int, int],
    weights: _Floats,
    shifts: NDArray[np.int32],
    is_colour: bool,
    output: _Floats,
) -> None: ...
def supported_tiers() -> list[str]: ...
def plane_step(
    tier: str,
    step: str,
    planes: _Floats,
    output: _Floats,
    reach: int,
    repeats_edge: bool,
    centre: float,
    gain: float,
) -> None: ...

class Call:
    def __init__(self, tier: str, threads: int, progress: Callable[[float], None]) -> None: ...
    def saturate(self, rounds: int) -> float: ...
    def window_filter(
        self,
        guide: _Floats,
        values: _Floats,
        variance: _Floats | None,
        pair_variance: _Floats | None,
        taps: _Floats | None,
        statistics: _Floats | None,
        rule: WindowRule,
        gate: Gate | None,
        output: _Floats,
        output_variance: _Floats | None,
        output_weights: _Floats | None,
    ) -> None: ...
    def ridge_filter(
        self,
        guide: _Floats,
        pilot: _Floats,
        noisy: _Floats,
        variance: _Floats | None,
        penalty: _Floats,
        rule: RidgeRule,
        tile: tuple[int, ...],
        output: _Floats,
    ) -> None: ...
    def shrink_spectra(
        self,
        values: _Floats,
        variance: _Floats | None,
        rule: SpectraRule,
        removed: _Floats,
        weights: _Floats,
    ) -> None: ...
    def find_paths(
        self,
        guide: _Floats,
        is_edge: NDArray[np.uint8],
        patch: int,
        window: int,
        epsilon: float,
        seed: int,
        widens: bool,
        paths: NDArray[np.int32],
    ) -> None: ...
    def average_paths(
        self,
        guide: _Floats,
        noisy: _Floats,
        is_edge: NDArray[np.uint8],
        rate: _Floats,
        paths: NDArray[np.int32],
        patch: int,
        smooth_reach: int,
        edge_reach: int,
        center_max: bool,
        output: _Floats,
    ) -> None: ...
    def run_projector(
        self,
        step: str,
        beam: Beam,
        angles: NDArray[np.float64],
        order: NDArray[np.int32],
        volume: _Floats | None,
        projections: _Floats,
        gains: _Floats | None,
        floor: float,
        output: _Floats | None,
    ) -> None: ...
