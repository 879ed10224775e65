"""Harmonic interpolation: the smoothest surface through the values that are given."""

from functools import lru_cache
from typing import Any

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.flow.parameters import CELL
from tcomplete.solvers.methods.flow.planes import blur, enlarge, shrink

_SWEEPS = 4
_OVER_RELAXATION = 1.25
_ONE: Any = np.uintp(1)  # Unsigned indices spare the check for negative ones.


def membrane(planes: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Each plane where `given` holds, and Laplace's equation elsewhere; zero if nothing is given.

    `given` is one plane for all, or a stack. The planes must be finite everywhere. It is solved by
    cascadic multigrid: the solution at half the size is where a few sweeps start.
    """
    levels = _levels(*planes.shape[1:])
    pyramid = np.zeros((3, levels[-1, 0] + 1), np.float32)
    out, given = planes.astype(np.float32, order="C"), given.reshape(-1, *planes.shape[1:])
    _solve(out, np.array(given, bool, order="C"), levels, *pyramid)
    return out


def local_mean(plane: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weighted mean around each pixel, continued smoothly to where there is no weight."""
    total, mass = (blur(shrink(part, CELL), 1) for part in (plane * weight, weight))
    mean = membrane((total / (mass + 1e-9))[None], mass > mass.max() / CELL**2)
    return enlarge(np.maximum(mean[0], 0), plane.shape)


@lru_cache(64)
def _levels(height: int, width: int) -> np.ndarray:
    """Where each level of a pyramid starts, with its height and width, down to one pixel."""
    levels = [(0, height, width)]
    while height * width > 1:
        start = levels[-1][0] + height * width
        height, width = (height + 1) // 2, (width + 1) // 2
        levels.append((start, height, width))
    return np.array(levels, np.uintp)


@kernel
def _solve(
    planes: np.ndarray,
    given: np.ndarray,
    levels: np.ndarray,
    held: np.ndarray,
    weight: np.ndarray,
    value: np.ndarray,
) -> None:
    count, height, width = planes.shape
    for c in range(count):
        own = c % len(given)
        for i in range(height):
            for j in range(width):
                p = np.uintp(i * width + j)
                held[p], weight[p] = planes[c, i, j], given[own, i, j]
        for k in range(1, len(levels)):
            _halve(held, weight, levels[k - 1], levels[k])
        value[-1] = held[-1] * (weight[-1] > 0)
        for k in range(len(levels) - 1, 0, -1):
            _relax(held, weight, value, levels[k - 1], levels[k])
        for i in range(height):
            for j in range(width):
                planes[c, i, j] = value[np.uintp(i * width + j)]


@subroutine
def _halve(v: np.ndarray, w: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> None:
    start, height, width = fine[0], fine[1], fine[2]
    for i in range(coarse[1]):
        upper, lower = start + (i + i) * width, start + min(i + i + _ONE, height - _ONE) * width
        for j in range(coarse[2]):
            right = min(j + j + _ONE, width - _ONE)
            a, b, c, d = upper + j + j, upper + right, lower + j + j, lower + right
            mass, p = w[a] + w[b] + w[c] + w[d], coarse[0] + i * coarse[2] + j
            total = w[a] * v[a] + w[b] * v[b] + w[c] * v[c] + w[d] * v[d]
            v[p] = total / (mass + np.float32(1e-30))
            w[p] = min(np.float32(1), np.float32(0.5) * mass)


@subroutine
def _relax(
    held: np.ndarray, w: np.ndarray, v: np.ndarray, fine: np.ndarray, coarse: np.ndarray
) -> None:
    """Red-black Gauss-Seidel. A weight below 1 holds a pixel only partly to its value."""
    start, height, width = fine[0], fine[1], fine[2]
    for i in range(height):
        row, source = start + i * width, coarse[0] + (i >> _ONE) * coarse[2]
        for j in range(width):
            held[row + j] *= w[row + j]
            w[row + j] = np.float32(1) - w[row + j]
            v[row + j] = held[row + j] + w[row + j] * v[source + (j >> _ONE)]
    for sweep in range(2 * _SWEEPS):
        step = np.float32(_OVER_RELAXATION if 1 < sweep < 2 * _SWEEPS - 2 else 1)
        for i in range(height):
            row = start + i * width
            up, down = row - width if i else row, row + width if i + _ONE < height else row
            j = (i + np.uintp(sweep)) & _ONE
            left = v[row]
            while j < width:
                right = v[row + min(j + _ONE, width - _ONE)]
                mean = np.float32(0.25) * (v[up + j] + v[down + j] + left + right)
                v[row + j] += step * (held[row + j] + w[row + j] * mean - v[row + j])
                left, j = right, j + _ONE + _ONE
