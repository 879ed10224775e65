"""Which tiles need what, found from the masks alone."""

import math
from dataclasses import dataclass

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.cube import Window
from tcomplete.workflows.execution.storage.store import whole
from tcomplete.workflows.execution.tiling.plan import Index
from tcomplete.workflows.execution.tiling.tile import Tiles

# A tile with under this part of the usual share of observations learns more from its neighbours.
BARREN = 0.01
MOST_SAMPLES = 4


@dataclass(frozen=True)
class Survey:
    gaps: dict[Index, Window]  # for each tile with something to fill, the box around it
    solvable: dict[Index, int]  # of those, the ones with observations, and how much they lack
    seen: dict[Index, Window]  # and the box around their observations

    def samples(self) -> list[Index]:
        """A few tiles that stand for all: each is drawn in proportion to its gaps."""
        count = min(MOST_SAMPLES, math.ceil(len(self.solvable) / 3))
        indices, running = list(self.solvable), np.cumsum(list(self.solvable.values()))
        marks = (np.arange(count) + 0.5) / count * running[-1]
        return [indices[place] for place in np.searchsorted(running, marks)]


def survey_tiles(tiles: Tiles) -> Survey:
    gaps, seen, lacking, shares = {}, {}, {}, {}
    for index in tiles.plan.touching(whole(tiles.data.shape)):
        window = tiles.plan.window(index)
        observed, wanted = tiles.masks(window)
        shares[index] = np.count_nonzero(observed) / observed.size
        if count := int(np.count_nonzero(wanted)):
            gaps[index], lacking[index] = _box(wanted, window), count
            if shares[index]:
                seen[index] = _box(observed, window)
    least = BARREN * np.mean(list(shares.values()))
    if least == 0:
        raise InputError("no entry is observed, so there is nothing to fill the gaps from")
    solvable = {index: count for index, count in lacking.items() if shares[index] >= least}
    return Survey(gaps, solvable, {index: seen[index] for index in solvable})


def _box(marked: np.ndarray, window: Window) -> Window:
    box = []
    for axis, span in enumerate(window):
        places = np.flatnonzero(marked.any(tuple({0, 1, 2, 3} - {axis}))) + span.start
        box.append(slice(int(places[0]), int(places[-1]) + 1))
    return box[0], box[1], box[2]
