"""Renders a cube for a writer that wants it band by band.

A block needs all bands, and a band needs all blocks. So both the samples and the result pass
through scratch files, and memory holds only one block.
"""

import itertools
from contextlib import closing
from dataclasses import replace

from nlm_cli.core.source import ALL
from nlm_cli.engine.analyse.cube_runs import CubeRun
from nlm_cli.engine.analyse.cubes import Cube
from nlm_cli.engine.render.regions import Region, filter_for, render
from nlm_cli.io.storage.spool import Spool
from nlm_cli.kernels.runtime import Runtime

COLUMNS = 256  # in a piece of the samples
COPYING_COST = 0.05  # of the whole, for showing progress


def _copy(cube: Cube, spool: Spool, runtime: Runtime) -> None:
    for done, number in enumerate(sorted(cube.sources)):
        runtime.progress(done / len(cube.sources))
        top = 0
        for band in cube.sources[number].bands(ALL):
            for left in range(0, band.shape[2], COLUMNS):
                spool.put(number, top, left, band[0, :, left : left + COLUMNS])
            top += band.shape[1]


def render_into(results: Spool, run: CubeRun, runtime: Runtime) -> None:
    cube, plan = run.cube, filter_for(run).plan()
    bands = plan.bands(range(cube.shape[0]), range(cube.shape[1]))
    blocks = list(itertools.product(bands, plan.columns()))
    copying, *steps = runtime.split([COPYING_COST * len(blocks)] + [1] * len(blocks))
    with closing(Spool(results.shape, cube.first.dtype)) as samples:
        window = cube.window
        if len(blocks) > len(range(0, cube.shape[0], plan.size[0])):  # Frames are read in pieces.
            _copy(cube, samples, copying)
            window = replace(cube, reader=samples.get).window
        for ((z, y), x), step in zip(blocks, steps, strict=True):
            block = render(run, step, Region(z.kept, y.kept, x.kept), window)
            for numbers, plane in zip(cube.grid[z.kept], block, strict=True):
                for band, number in enumerate(numbers):
                    own = plane[..., cube.channels_of(band)]
                    results.put(number, y.kept.start, x.kept.start, own)
            del block, plane, own  # The next block needs their memory.
