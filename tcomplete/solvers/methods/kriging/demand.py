"""Where patches are needed most: a few hard places hold most of the error, and keep changing."""

from typing import NamedTuple

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.interpolation import blur

CELL = 4  # entries along the height, width and depth of the cells that it is measured in
_WIDTHS = (0.7, 0.7, 1)  # of the Gaussian that smooths the changes, in cells
_MEMORY = 0.4  # the weight of earlier passes
_POWER = 0.7  # A cell's need is this power of its squared change, and its share is in proportion.
_SLICE_POWER = 0.55  # A slice's mean change is divided out to this, so that calm ones count too.
_LEAST_OVERLAP = 1.4  # patches on an entry
# Steps along each axis, out of 256, of a rank whose low values lie evenly: the R2 sequence in a
# slice, and the golden ratio along depth.
_LATTICE = (193, 146, 98)


def cell_sums(array: np.ndarray) -> np.ndarray:
    """Over each cell, and over the channels."""
    for axis in range(3):
        array = array.swapaxes(0, axis)
        sums = array[::CELL].copy(order="K")
        for k in range(1, CELL):
            sums[: len(array[k::CELL])] += array[k::CELL]
        array = sums.swapaxes(0, axis)
    return array.sum(axis=3)


class Demand(NamedTuple):
    change: np.ndarray | None = None  # the recent squared change around each cell, over its mean

    def after(self, squares: np.ndarray, pool: Pool) -> "Demand":
        """Given the `cell_sums` of a pass's squared changes."""
        change = blur(squares, _WIDTHS, pool)
        change /= change.mean() or 1
        if self.change is not None:
            change += _MEMORY * (self.change - change)
        return Demand(change)

    def shares(self, used: float, overlap: float, depth: int) -> np.ndarray | None:
        """The share of a grid's patches to use around each cell.

        A cell's error is taken as its need squared, over its share. The shares leave as much error
        in all as `used` would if it held everywhere, so even data save nothing.
        """
        if self.change is None or used >= 1:
            return None
        change = self.change + np.float32(1e-6)
        change = _along_depth(change / change.mean(axis=(0, 1)) ** _SLICE_POWER, depth)
        need, least = change ** np.float32(_POWER), min(_LEAST_OVERLAP / overlap, used)
        some = need.ravel()[:: 1 + need.size // 10_000 * 2]
        gain, costs = used / some.mean(), some**2 / np.vdot(some, some)
        for _ in range(12):
            gain *= used * np.vdot(costs, 1 / np.clip(gain * some, least, 1))
        return np.clip(gain * need, least, 1)


def _along_depth(cells: np.ndarray, depth: int) -> np.ndarray:
    """The mean over the cells of a patch of this depth around each."""
    places = np.arange(cells.shape[2])
    band = abs(places[:, None] - places) <= depth // (2 * CELL)
    return cells @ (band / band.sum(axis=0)).astype(np.float32)


def thin_out(shares: np.ndarray, middles: list[np.ndarray], chance: float) -> np.ndarray:
    """An evenly spread share of the points of a grid, by the cell that each lies in."""
    cells = [at // CELL for at in middles]
    limits = 256 * shares[tuple(slice(at[0], at[-1] + 1) for at in cells)]
    ranks = np.array(256 * chance).astype(np.uint8)
    for axis in (2, 1, 0):
        at = cells[axis]
        limits = limits.take(at - at[0], axis)
        ranks = np.add.outer((np.arange(len(at)) * _LATTICE[axis]).astype(np.uint8), ranks)
    return ranks < limits
