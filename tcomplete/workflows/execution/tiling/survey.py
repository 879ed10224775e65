"""Which tiles need what, found from the masks alone."""

import math
from dataclasses import dataclass

import numpy as np

from tcomplete.box import Box, around, extent, offset, whole
from tcomplete.errors import InputError
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.storage.store import read_ahead
from tcomplete.workflows.execution.tiling.plan import TileIndex
from tcomplete.workflows.execution.tiling.tile import Tile, TileGrid

# A tile is not solved, but interpolated from around, if its density of observations divided by
# the mean density of all tiles is below this.
LEAST_OBSERVED_SHARE = 0.01
MOST_SAMPLES = 4  # Trials run on at most this many tiles.
SAMPLE_EVERY = 1 << 27  # Each further sample takes this many entries to solve, so that it pays.


@dataclass(frozen=True)
class Survey:
    tiles: dict[TileIndex, Tile]  # those in which something may change
    solvable: dict[TileIndex, int]  # of those, the ones with observations: their number of gaps
    seen: dict[TileIndex, Box]  # the box around each solvable tile's observations


def survey_tiles(tiles: TileGrid, options: Options) -> Survey:
    found, seen, gap_counts, shares = {}, {}, {}, {}
    plan = tiles.plan
    indices = plan.touching(whole(tiles.data.shape[:3]))
    for index, (observed, wanted) in read_ahead(lambda at: tiles.masks(plan.window(at)), indices):
        window = plan.window(index)
        shares[index] = np.count_nonzero(observed) / observed.size
        if not options.keeps_observed:
            wanted |= observed
        if box := around(wanted, 3):
            found[index] = Tile(tiles, index, offset(box, window))
            gap_counts[index] = int(np.count_nonzero(wanted))
            if box := around(observed, 3):
                seen[index] = offset(box, window)
    least = LEAST_OBSERVED_SHARE * np.mean(list(shares.values()))
    if least == 0:
        raise InputError("no entry is observed, so there is nothing to fill the gaps from")
    solvable = {index: count for index, count in gap_counts.items() if shares[index] >= least}
    return Survey(found, solvable, {index: seen[index] for index in solvable})


def draw_samples(surveys: list[Survey]) -> list[Tile]:
    """A few tiles that stand for all: each is drawn in proportion to its gaps."""
    tiles = [survey.tiles[index] for survey in surveys for index in survey.solvable]
    running = np.cumsum([count for survey in surveys for count in survey.solvable.values()])
    entries = sum(math.prod(extent(tile.box)) * tile.tiles.data.shape[3] for tile in tiles)
    count = min(MOST_SAMPLES, math.ceil(len(tiles) / 3), 1 + math.ceil(entries / SAMPLE_EVERY))
    marks = (np.arange(count) + 0.5) / count * running[-1]
    return [tiles[place] for place in np.searchsorted(running, marks)]
