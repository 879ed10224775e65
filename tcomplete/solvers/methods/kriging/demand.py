"""Where patches are needed most: a few hard places hold most of the error, and keep changing."""

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.methods.kriging import parameters as tuned

CELL = 4  # entries along the height, width and depth of the cells in which change is measured
_SAMPLE, _ROUNDS = 10_000, 12  # cells, and steps of the fixed point that scales their shares
# A patch is kept if its rank, out of 256, is below its cell's share. With these steps along each
# axis (the R2 sequence in a slice, the golden ratio in depth) the low ranks are evenly spread.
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


def patch_shares(
    squares: np.ndarray, used: float, overlap: float, depth: int, pool: Pool
) -> np.ndarray:
    """The share of a grid's patches to use around each cell.

    `squares` holds the `cell_sums` of the last pass's squared changes, and `overlap` is how many
    of the grid's patches lie on an entry. A cell's error is taken to be its need squared, divided
    by its share. The shares leave as much error in all as `used` would if it held everywhere, so
    nothing is saved where all cells change alike.
    """
    change = _along_depth(blur(squares, [tuned.CHANGE_WIDTH] * 3, pool), depth)
    need = (change / (change.mean() or 1) + np.float32(1e-6)) ** np.float32(tuned.NEED_EXPONENT)
    least = min(tuned.LEAST_OVERLAP / overlap, used)
    some = need.ravel()[:: 1 + need.size // _SAMPLE * 2]
    gain, costs = used / some.mean(), some**2 / np.vdot(some, some)
    for _ in range(_ROUNDS):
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
