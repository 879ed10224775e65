"""Learning once, from all over an input, the models that its tiles share."""

import math
from operator import methodcaller

from tcomplete.solvers import mosaic
from tcomplete.solvers.depth import Depth
from tcomplete.solvers.options import Options
from tcomplete.solvers.pilots import Pilots
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.part import SolverInput
from tcomplete.workflows.execution.reach import stated_depths
from tcomplete.workflows.execution.tiling.tile import TileGrid

# Trials may use a model that has seen up to this share of the pixels. With more, it would know
# too many of the entries that they hide.
_KNOWN_SHARE = 1 / 8


def keep_spectra(grids: list[TileGrid]) -> bool:
    """Whether every tile has the same slices, so that one model of them fits all."""
    slices = grids[0].place[2]
    return all(grid.place[2] == slices and grid.plan.axes[2].count == 1 for grid in grids)


def learn_from_all(
    grids: list[TileGrid], options: Options, executor: Executor
) -> tuple[Pilots, bool]:
    """What pilots learn from a mosaic of all windows, and whether trials may use it too."""
    layout = grids[0].layout
    if not keep_spectra(grids) or Depth.BANDS not in stated_depths(layout):
        return Pilots(), False
    pixels = mosaic.PIXELS
    if any(grid.plan.count > 1 for grid in grids):  # Memory may not hold more than a tile.
        pixels = min(pixels, max(math.prod(grid.plan.tile_shape[:2]) for grid in grids))
    pictures = [(grid.data.shape, grid.data, grid.observed) for grid in grids]
    sample = SolverInput(*mosaic.draw_mosaic(pictures, pixels), None, layout, slice(None))
    [(_, pilots)] = executor.map_unordered(methodcaller("learn", options), [sample])
    return pilots, pixels <= _KNOWN_SHARE * sum(math.prod(grid.data.shape[:2]) for grid in grids)
