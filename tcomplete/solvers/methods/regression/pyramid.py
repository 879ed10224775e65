"""Smooth fields of height × width × planes arrays, held at the resolution of small cells."""

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression import parameters

_STRIP_CELLS = 16


def blurred(planes: np.ndarray, pool: Pool) -> np.ndarray:
    """The planes without their fine detail, with one value for each cell."""
    totals, weights = _cell_sums(planes, np.zeros((1, 1, planes.shape[2]), np.float32), pool)
    return _doubled(_halved(totals / weights), totals.shape)


def merge(planes: np.ndarray, guess: np.ndarray, pool: Pool) -> None:
    """Turn a `guess` of every entry into the planes with their NaNs filled.

    What the guess misses at observed entries is carried into the gaps, and fades far from them.
    """
    field = _faded(*_cell_sums(planes, guess, pool), parameters.FADE_LEVELS)
    down, across = (_between_cells(size) for size in planes.shape[:2])

    def fill(rows: slice) -> None:
        _merge(planes[rows], field, down[rows], across, guess[rows])

    pool.map(fill, spans(len(planes), _STRIP_CELLS * parameters.CELL))


def _cell_sums(planes: np.ndarray, guess: np.ndarray, pool: Pool) -> tuple[np.ndarray, np.ndarray]:
    """Of the observed entries less the guess, and of their number, divided by a cell's area."""
    cell = parameters.CELL
    shape = (-(-planes.shape[0] // cell), -(-planes.shape[1] // cell), planes.shape[2])
    totals, weights = np.zeros(shape, np.float32), np.zeros(shape, np.float32)

    def add(cells: slice) -> None:
        rows = slice(cells.start * cell, cells.stop * cell)
        part = guess[rows] if len(guess) > 1 else guess
        _add_to_cells(planes[rows], part, cell, totals[cells], weights[cells])

    pool.map(add, spans(shape[0], _STRIP_CELLS))
    return totals, weights


def _faded(totals: np.ndarray, weights: np.ndarray, levels: int) -> np.ndarray:
    """Each cell's mean, drawn towards the next coarser level, or zero, where it has few data."""
    if levels:
        coarse = _doubled(_faded(_halved(totals), _halved(weights), levels - 1), totals.shape)
        coarse *= parameters.FADE_DENSITY
        totals += coarse
    weights += parameters.FADE_DENSITY
    totals /= weights
    return totals


def _between_cells(size: int) -> np.ndarray:
    """Each pixel's position along an axis, counted in cells from the middle of the first."""
    cell = parameters.CELL
    return ((np.arange(size, dtype=np.float32) + 0.5) / cell - 0.5).clip(0, (size - 1) // cell)


def _halved(planes: np.ndarray) -> np.ndarray:
    sides = planes.shape[:2]
    down, across = ((np.arange(0, n, 2)[:, None] + np.arange(-1, 3)).clip(0, n - 1) for n in sides)
    return _resampled(planes, down, across)


def _doubled(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    def sources(size: int) -> np.ndarray:
        near, odd = np.divmod(np.arange(size), 2)
        far = (near + 2 * odd - 1).clip(0, (size - 1) // 2)
        return np.stack([far, near, near, far], axis=1)

    return _resampled(planes, sources(shape[0]), sources(shape[1]))


def _resampled(planes: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Each new row, then each new column, mixes the four old ones that these tables list."""
    height, width, count = planes.shape
    rows = np.empty((1, len(down), width * count), np.float32)
    _mix(planes.reshape(1, height, -1), down.astype(np.uint32), rows)
    out = np.empty((len(down), len(across), count), np.float32)
    _mix(rows.reshape(-1, width, count), across.astype(np.uint32), out)
    return out


@kernel
def _mix(array: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            a, b, c, d = sources[j, 0], sources[j, 1], sources[j, 2], sources[j, 3]
            for k in range(out.shape[2]):
                outer, inner = array[i, a, k] + array[i, d, k], array[i, b, k] + array[i, c, k]
                out[i, j, k] = np.float32(1 / 8) * outer + np.float32(3 / 8) * inner


@kernel
def _add_to_cells(
    planes: np.ndarray, guess: np.ndarray, cell: int, totals: np.ndarray, weights: np.ndarray
) -> None:
    """A `guess` with one row or one column stands for all."""
    share, zero = np.float32(1 / cell**2), np.float32(0)
    for y in range(planes.shape[0]):
        for x in range(planes.shape[1]):
            tube, base = planes[y, x], guess[min(y, len(guess) - 1), min(x, guess.shape[1] - 1)]
            total, weight = totals[y // cell, x // cell], weights[y // cell, x // cell]
            for k in range(len(tube)):
                missed = share * (tube[k] - base[k])
                total[k] += missed if missed == missed else zero
                weight[k] += share if missed == missed else zero


@kernel
def _merge(
    planes: np.ndarray, field: np.ndarray, down: np.ndarray, across: np.ndarray, guess: np.ndarray
) -> None:
    for y in range(planes.shape[0]):
        top = int(down[y])
        upper, lower = field[top], field[min(top + 1, len(field) - 1)]
        for x in range(planes.shape[1]):
            left = int(across[x])
            right = min(left + 1, field.shape[1] - 1)
            a, b, c, d = upper[left], upper[right], lower[left], lower[right]
            v, u = down[y] - np.float32(top), across[x] - np.float32(left)
            tube, out = planes[y, x], guess[y, x]
            for k in range(len(tube)):
                above, below = a[k] + u * (b[k] - a[k]), c[k] + u * (d[k] - c[k])
                filled = out[k] + above + v * (below - above)
                out[k] = tube[k] if tube[k] == tube[k] else filled
