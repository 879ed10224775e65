"""Filling a hole from its own frame, along the edges that run into it."""

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.flow.membrane import membrane
from tcomplete.solvers.methods.flow.parameters import BLUR, FLAT, ISOTROPY, MISMATCH, SMOOTHING
from tcomplete.solvers.methods.flow.planes import average, blur, dilate, gradient

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))


def inpaint(planes: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Each missing pixel as a mean of the observed pixels that it sees in 16 directions.

    A direction counts more if its end is near, if the picture there changes little along it, and
    if the opposite end looks alike. A channel with no observation stays as it is.
    """
    smooth, missing = membrane(planes, observed), np.asarray(~observed.all(axis=0))
    blank = ~observed.any(axis=(1, 2))
    smooth[blank] = planes[blank]
    grey = average(smooth)
    x, y = gradient(grey)
    weight = np.float32(1e-9) + ~dilate(missing, 1)  # Only observed edges count, if there are any.
    structure = blur(np.array([x * x, x * y, y * y]) * weight, BLUR) / blur(weight, BLUR)
    ends = np.concatenate([smooth, np.ones_like(smooth[:1])])
    total = ends * np.float32(1e-9)
    falloff = np.arange(1, max(grey.shape) + 1, dtype=np.float32) ** -2
    for direction in _DIRECTIONS:
        _draw_lines(
            ends, grey, missing, structure, *direction, falloff, total.reshape(len(ends), -1)
        )
    return np.where(observed, smooth, smooth + blur(total[:-1] / total[-1] - smooth, SMOOTHING))


@kernel
def _draw_lines(
    planes: np.ndarray,
    grey: np.ndarray,
    missing: np.ndarray,
    structure: np.ndarray,
    down: int,
    right: int,
    falloff: np.ndarray,
    total: np.ndarray,
) -> None:
    """Add both ends of each run of missing pixels in one direction to the pixels of the run."""
    height, width = missing.shape
    for row in range(height):
        for column in range(width):
            i, j = row - down, column - right
            starts = i >= 0 and 0 <= j < width
            if not missing[row, column] or (starts and missing[i, j]):
                continue
            m, n, length = row, column, 0
            while m < height and 0 <= n < width and missing[m, n]:
                m, n, length = m + down, n + right, length + 1
            ends = m < height and 0 <= n < width
            mismatch = (grey[i, j] - grey[m, n]) / MISMATCH if starts and ends else 1.0
            near = _strength(structure, i, j, down, right, mismatch) if starts else np.float32(0)
            far = _strength(structure, m, n, down, right, mismatch) if ends else np.float32(0)
            i, j = (i, j) if starts else (row, column)
            m, n = (m, n) if ends else (row, column)
            step = down * width + right
            for c in range(len(total)):  # The last plane holds ones, and so sums the weights.
                first, last = near * planes[c, i, j], far * planes[c, m, n]
                for k in range(length):
                    place = np.uintp(row * width + column + k * step)
                    total[c, place] += first * falloff[k] + last * falloff[np.uintp(length - 1 - k)]


@subroutine
def _strength(
    structure: np.ndarray, y: int, x: int, down: int, right: int, mismatch: float
) -> np.float32:
    """The weight of one end of a line, a step away from it."""
    xx, xy, yy = structure[0, y, x], structure[1, y, x], structure[2, y, x]
    stride = down * down + right * right
    along = (xx * right * right + 2 * xy * right * down + yy * down * down) / stride
    alignment = (xx + yy + 2 * FLAT) / (along + ISOTROPY * (xx + yy) + FLAT)
    return np.float32(alignment * alignment / (stride * (1 + mismatch * mismatch)))
