"""Harmonic interpolation: the smoothest surface through the values that are given."""

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.solvers.methods.flow.planes import blur, enlarge, shrink

_SWEEPS = 4
_OVER_RELAXATION = 1.25
_CELL = 4


def membrane(planes: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Each plane where `given` holds, and Laplace's equation elsewhere; zero if nothing is given.

    `given` is one plane for all, or a stack. The planes must be finite everywhere.
    """
    weights = given.astype(np.float32, order="C").reshape(-1, *planes.shape[1:])
    return _solve(planes.astype(np.float32, order="C"), weights)


def local_mean(plane: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weighted mean around each pixel, continued smoothly to where there is no weight."""
    total, mass = (blur(shrink(part, _CELL), 0.7) for part in (plane * weight, weight))
    mean = membrane((total / (mass + 1e-9))[None], mass > min(0.1, mass.max() / 2))
    return enlarge(np.maximum(mean[0], 0), plane.shape)


def _solve(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Cascadic multigrid, in place: the solution at half the size is where a few sweeps start."""
    count, height, width = values.shape
    if height * width == 1:
        return values * (weights > 0)
    half = (height + 1) // 2, (width + 1) // 2
    means, masses = (np.empty((size, *half), np.float32) for size in (count, len(weights)))
    _halve(values, weights, means, masses)
    _relax(values, weights, _solve(means, masses))
    return values


@kernel
def _halve(values: np.ndarray, weights: np.ndarray, means: np.ndarray, masses: np.ndarray) -> None:
    count, height, width = values.shape
    for c in range(count):
        v, w, mass = values[c], weights[c % len(weights)], masses[c % len(weights)]
        for i in range(means.shape[1]):
            a, b = np.uintp(2 * i), np.uintp(min(2 * i + 1, height - 1))
            for j in range(means.shape[2]):
                m, n = np.uintp(2 * j), np.uintp(min(2 * j + 1, width - 1))
                weight = w[a, m] + w[a, n] + w[b, m] + w[b, n]
                upper = w[a, m] * v[a, m] + w[a, n] * v[a, n]
                lower = w[b, m] * v[b, m] + w[b, n] * v[b, n]
                means[c, i, j] = (upper + lower) / (weight + np.float32(1e-30))
                mass[i, j] = min(np.float32(1), np.float32(0.5) * weight)


@kernel
def _relax(values: np.ndarray, weights: np.ndarray, coarse: np.ndarray) -> None:
    """Red-black Gauss-Seidel. A weight below 1 holds a pixel only partly to its value."""
    count, height, width = values.shape
    for c in range(count):
        v, w = values[c], weights[c % len(weights)]
        held = v.copy()
        for sweep in range(2 * _SWEEPS + 2):
            step = np.float32(_OVER_RELAXATION if 3 < sweep < 2 * _SWEEPS else 1)
            for i in range(height):
                up, down = np.uintp(max(i - 1, 0)), np.uintp(min(i + 1, height - 1))
                for column in range((i + sweep) & 1, width, 2):
                    j = np.uintp(column)
                    if w[i, j] >= 1:
                        continue
                    if sweep < 2:
                        around = coarse[c, np.uintp(i >> 1), np.uintp(column >> 1)]
                    else:
                        left, right = max(column - 1, 0), min(column + 1, width - 1)
                        around = (
                            v[up, j] + v[down, j] + v[i, np.uintp(left)] + v[i, np.uintp(right)]
                        )
                        around *= np.float32(0.25)
                    v[i, j] += step * (around + w[i, j] * (held[i, j] - around) - v[i, j])
