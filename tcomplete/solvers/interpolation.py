"""Normalised Gaussian interpolation: a method of its own, and where the other methods start."""

from collections.abc import Callable, Sequence

import numpy as np

from tcomplete.box import shift, spans
from tcomplete.parallel import Pool, cached_runs

# The weight of the next coarser level. It takes over about three widths from any observation.
_COARSE_WEIGHT = 1e-3
_BAND_ROWS = 32
_MOST_COLOURS = 4


def gaussian_widths(shape: Sequence[int], share: float) -> list[float]:
    """Widths along height, width and depth that grow with the spacing of the observations."""
    long_axes = max(1, sum(size > 3 for size in shape[:3]))
    width = max(0.5, 0.5 * share ** (-1 / long_axes))
    return [width, width, width / 1.2]


def interpolate(
    values: np.ndarray, widths: Sequence[float], pool: Pool
) -> tuple[np.ndarray, float]:
    """Fill the NaNs of `values`, with one Gaussian width for each leading axis (0: none).

    Also returns the root mean square error of predicting each observation from the others.
    """
    total, weight, runs = np.empty_like(values), np.empty_like(values), cached_runs(values)

    def split(at: slice) -> None:
        weight[at] = observed = values[at] == values[at]
        total[at] = np.where(observed, values[at], 0)

    def put_back(at: slice) -> None:
        estimate[at] = np.where(values[at] == values[at], values[at], estimate[at])

    pool.map(split, runs)
    total = blur(total, widths, pool)
    weight = blur(weight, widths, pool)
    error = _leave_one_out_error(values, total, weight)
    estimate = _normalize(total, weight, widths, pool)
    pool.map(put_back, runs)
    return estimate, error


def _leave_one_out_error(values: np.ndarray, total: np.ndarray, weight: np.ndarray) -> float:
    step = values.size // 400_000 * 2 + 1
    while any(np.gcd(step, size) > 1 for size in values.shape):
        step += 2
    values, total, weight = (array.reshape(-1)[::step] for array in (values, total, weight))
    usable = (values == values) & (weight > 1 + _COARSE_WEIGHT)  # Its own weight is 1.
    errors = (total[usable] - values[usable]) / (weight[usable] - 1) - values[usable]
    return float(np.sqrt(np.mean(errors**2))) if errors.size else 0.0


def _normalize(
    total: np.ndarray, weight: np.ndarray, widths: Sequence[float], pool: Pool
) -> np.ndarray:
    """total / weight, blended with a half-size copy where the weight is small, in `total`."""
    axes = [axis for axis, width in enumerate(widths) if width > 0 and total.shape[axis] > 1]
    if not axes:
        found = weight > 0  # A channel that is never observed gets the mean of the others.
        fallback = np.mean(total[found] / weight[found])
        return np.where(found, total / np.where(found, weight, 1), fallback).astype(total.dtype)
    if weight.min() < 100 * _COARSE_WEIGHT:
        halved = tuple(slice(None, None, 2 if width else 1) for width in widths)
        spread = [float(width > 0) for width in widths]
        pair = (blur(array[halved].copy(), spread, pool) for array in (total, weight))
        coarse = _normalize(next(pair), next(pair), widths, pool) * np.float32(_COARSE_WEIGHT)
        for axis in reversed(axes):
            coarse = _double(coarse, axis, total.shape[axis], pool)
        pool.map(
            lambda at: np.divide(
                total[at] + coarse[at], weight[at] + _COARSE_WEIGHT, out=total[at]
            ),
            cached_runs(total),
        )
    else:
        total /= weight
    return total


def blur(array: np.ndarray, widths: Sequence[float], pool: Pool) -> np.ndarray:
    """Convolve the leading axes with Gaussians whose peak is 1, and zeros past the edges."""
    for axis, width in enumerate(widths):
        size, reach = array.shape[axis], int(3 * width + 0.5)
        if size > 1 and width > 0:
            gaps = np.subtract.outer(np.arange(_BAND_ROWS), np.arange(-reach, _BAND_ROWS + reach))
            band = np.exp(-0.5 * (gaps / width) ** 2) * (abs(gaps) <= reach)
            array = _apply_band(array, axis, size, band, lambda row, reach=reach: row - reach, pool)
    return array


def _double(array: np.ndarray, axis: int, size: int, pool: Pool) -> np.ndarray:
    """Linear interpolation to twice the length."""
    array = np.concatenate([array, array.take([-1], axis)], axis)
    gaps = np.subtract.outer(np.arange(_BAND_ROWS) / 2, np.arange(_BAND_ROWS // 2 + 1))
    return _apply_band(array, axis, size, np.maximum(0, 1 - abs(gaps)), lambda row: row // 2, pool)


def _apply_band(
    array: np.ndarray, axis: int, size: int, band: np.ndarray, first: Callable[..., int], pool: Pool
) -> np.ndarray:
    """Multiply an axis by a matrix that repeats `band`, whose columns start at `first(row)`.

    Small matrix products do this several times faster than a convolution does.
    """
    length = array.shape[axis]
    source = np.ascontiguousarray(array).reshape(int(np.prod(array.shape[:axis])), length, -1)
    out = np.empty((len(source), size, source.shape[2]), array.dtype)
    band, inner = band.astype(array.dtype), source.shape[2]
    # Products with so few columns are slow. A wider matrix takes all colours of a row at once.
    spread = np.kron(band, np.eye(inner, dtype=array.dtype)) if inner <= _MOST_COLOURS else None

    def multiply(task: tuple[slice, slice]) -> None:
        outer, rows = task
        start = first(rows.start)
        columns = slice(max(start, 0), min(start + band.shape[1], length))
        count, used = rows.stop - rows.start, shift(columns, -start)
        if spread is None:
            np.matmul(band[:count, used], source[outer, columns], out=out[outer, rows])
        else:
            block = spread[: count * inner, used.start * inner : used.stop * inner]
            lines = source[outer, columns].reshape(-1, block.shape[1])
            np.matmul(lines, block.T, out=out[outer, rows].reshape(len(lines), -1))

    outers = spans(len(source), (1 << 13) // inner)
    pool.map(multiply, [(outer, rows) for outer in outers for rows in spans(size, _BAND_ROWS)])
    return out.reshape((*array.shape[:axis], size, *array.shape[axis + 1 :]))
