"""Filling a hole from its own frame, along the edges that run into it."""

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.solvers.methods.flow.membrane import membrane
from tcomplete.solvers.methods.flow.planes import average, blur, gradient, grow

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))
_ISOTROPY = 0.025  # the share of an edge's strength that counts in every direction
_MISMATCH = 0.1  # the difference between the ends of a line that halves its weight


def inpaint(planes: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Each missing pixel as a mean of the observed pixels that it sees in 16 directions.

    A direction counts more if its end is near, if the picture there changes little along it, and
    if the opposite end looks alike. A channel with no observation stays as it is.
    """
    smooth, missing = membrane(planes, observed), np.asarray(~observed.all(axis=0))
    blank = ~observed.any(axis=(1, 2))
    smooth[blank] = planes[blank]
    grey = average(smooth)
    x, y = gradient(blur(grey, 0.8))
    weight = np.float32(0.01) + ~grow(missing, 1)
    structure = blur(np.array([x * x, x * y, y * y]) * weight, 2.5) / blur(weight, 2.5)
    total, mass = smooth * np.float32(1e-9), np.full(grey.shape, 1e-9, np.float32)
    for down, right in _DIRECTIONS:
        _draw_lines(smooth, grey, missing, structure, down, right, total, mass)
    return np.where(observed, smooth, smooth + blur(total / mass - smooth, 1.5))


@kernel
def _draw_lines(
    planes: np.ndarray,
    grey: np.ndarray,
    missing: np.ndarray,
    structure: np.ndarray,
    down: int,
    right: int,
    total: np.ndarray,
    mass: np.ndarray,
) -> None:
    """Add both ends of each run of missing pixels in one direction to the pixels of the run."""
    height, width = missing.shape
    stride = down * down + right * right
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
            mismatch = (grey[i, j] - grey[m, n]) / _MISMATCH if starts and ends else 1.0
            for found, y, x, sign in ((starts, i, j, 1), (ends, m, n, -1)):
                if not found:
                    continue
                xx, xy, yy = structure[0, y, x], structure[1, y, x], structure[2, y, x]
                along = (xx * right * right + 2 * xy * right * down + yy * down * down) / stride
                ease = (xx + yy + 2e-5) / (along + _ISOTROPY * (xx + yy) + 1e-5)
                strength = ease * ease / (stride * (1 + mismatch * mismatch))
                for k in range(1, length + 1):
                    p, q = np.uintp(y + sign * k * down), np.uintp(x + sign * k * right)
                    weight = np.float32(strength) / np.float32(k * k)
                    mass[p, q] += weight
                    for c in range(len(planes)):
                        total[c, p, q] += weight * planes[c, y, x]
