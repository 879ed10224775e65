"""A coarse picture of the whole cube, for tiles that hold no observations of their own."""

import math
from dataclasses import dataclass

import numpy as np

from tcomplete.box import Box, whole
from tcomplete.media.coding.coders import Scaling
from tcomplete.solvers.api import solve
from tcomplete.solvers.methods.baselines import LINEAR
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.reach import holds_spectra
from tcomplete.workflows.execution.storage.store import chunks, sum_blocks
from tcomplete.workflows.execution.tiling.tile import TileGrid

OVERVIEW_ENTRIES = 1 << 18


@dataclass(frozen=True)
class Overview:
    """SolverInput means of the physical values, with their gaps filled. Calling it interpolates."""

    means: np.ndarray
    block: tuple[int, ...]

    def __call__(self, window: Box) -> np.ndarray:
        places = [
            np.clip((np.arange(span.start, span.stop) + 0.5) / step - 0.5, 0, length - 1)
            for span, step, length in zip(window, self.block, self.means.shape, strict=False)
        ]
        values = self.means[tuple(slice(int(p[0]), math.ceil(p[-1]) + 1) for p in places)]
        for axis, place in enumerate(places):
            share, before = np.modf(place - int(place[0]))
            lower = values.take(before.astype(int), axis)
            rise = values.take(before.astype(int) + 1, axis, mode="clip") - lower
            values = lower + rise * share.reshape((-1,) + (1,) * (3 - axis))
        return values


def make_overview(tiles: TileGrid) -> Overview:
    data, observed, scaling = tiles.data, tiles.observed, Scaling.of(tiles.layout)
    keep_depth = holds_spectra(tiles.layout)
    block = [1, 1, 1]
    coarse = list(data.shape)
    while math.prod(coarse[:3]) > OVERVIEW_ENTRIES:
        axis = max(range(2 if keep_depth else 3), key=coarse.__getitem__)
        block[axis] *= 2
        coarse[axis] = math.ceil(data.shape[axis] / block[axis])
    sums, counts = np.zeros(coarse), np.zeros(coarse)
    for window in chunks(whole(data.shape[:3]), data.shape[3]):
        seen, physical = observed(window), scaling.decode(data(window), window[2])
        for totals, values in ((sums, np.where(seen, physical, 0)), (counts, seen)):
            place, part = sum_blocks(values, window, block)
            totals[place] += part
    means = sums / np.maximum(counts, 1)
    return Overview(solve(means, counts > 0, Options(LINEAR.name)).tensor, tuple(block))
