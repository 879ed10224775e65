"""The kriging equations of many small blocks at once.

Two pixels d apart, whose tubes differ by δ, have the covariance Σₖ θₖ cₖ(d, δ). The terms are a
nugget, two smooth and two rough ones in d alone, and two rough ones that also fall with δ, so that
a residual stays within its field or lake.
"""

import math

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine

GUIDES = 8  # the numbers that describe a pixel's tube; δ is the distance between them
USUAL_WEIGHTS = np.array([0.05, 0.15, 0.1, 0.05, 0.15, 0.25, 0.25], np.float32)
_JITTER = 1e-4
_LONGEST_RANGE = 320
_f = np.float32  # A plain constant would make Numba compute in double precision.


def row_length(columns: int) -> int:
    """Rows are padded to whole turns of a vectorised loop, whose remainder would be slow."""
    return -(-columns // 32) * 32


def covariances(
    guide: np.ndarray, width: int, pixels: np.ndarray, count: int, weights: np.ndarray, room: int
) -> np.ndarray:
    """Of each block's first `count` pixels with all of them, and at least `room` columns more.

    An index of -1 stands for a pixel far from all others.
    """
    columns = row_length(pixels.shape[1] + room)
    out = np.empty((len(pixels), count, columns), np.float32)
    _tabulate(guide, width, pixels, weights, np.zeros((GUIDES + 2, columns), np.float32), out)
    return out


def eliminate(systems: np.ndarray) -> None:
    """Turn each [K B] into [Lᵀ L⁻¹B], where K = L Lᵀ."""
    assert systems.shape[1] % 4 == 0, "the kernel reads four rows at a time"
    _eliminate(systems, np.zeros(systems.shape[2], np.float32))


@subroutine
def _taper(ratio: np.float32) -> np.float32:
    """(1 − ratio)⁴: close to an exponential, positive definite in the plane, and far cheaper."""
    rest = _f(1) - ratio if ratio < _f(1) else _f(0)
    return (rest * rest) * (rest * rest)


@kernel
def _tabulate(
    guide: np.ndarray,
    width: int,
    pixels: np.ndarray,
    weights: np.ndarray,
    points: np.ndarray,
    out: np.ndarray,
) -> None:
    nugget, fine, middle, near = weights[0], weights[1], weights[2], weights[3]
    far, near_alike, far_alike = weights[4], weights[5], weights[6]
    for block in range(len(out)):
        for i in range(pixels.shape[1]):
            pixel = pixels[block, i]
            for k in range(GUIDES):
                points[k, i] = guide[pixel, k]
            row = pixel // width
            points[GUIDES, i] = row if pixel >= 0 else -_LONGEST_RANGE * (i + 1)
            points[GUIDES + 1, i] = pixel - row * width
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                unlike = _f(0)
                for k in range(GUIDES):
                    step = points[k, i] - points[k, j]
                    unlike += step * step
                down = points[GUIDES, i] - points[GUIDES, j]
                across = points[GUIDES + 1, i] - points[GUIDES + 1, j]
                d = math.sqrt(down * down + across * across)
                alike = _f(1) / (_f(1) + _f(0.25) * math.sqrt(unlike))
                alike = (alike * alike) * (alike * alike)
                out[block, i, j] = (
                    fine * _taper(d * _f(1 / 4.5)) * (_f(1) + d * _f(4 / 4.5))
                    + middle * _taper(d * _f(1 / 18)) * (_f(1) + d * _f(4 / 18))
                    + near * _taper(d * _f(1 / 48))
                    + near_alike * _taper(d * _f(1 / 32)) * alike * alike
                    + (far + far_alike * alike) * _taper(d * _f(1 / _LONGEST_RANGE))
                )
            out[block, i, i] = (out[block, i, i] + nugget) * _f(1 + _JITTER)


@kernel
def _eliminate(systems: np.ndarray, taken: np.ndarray) -> None:
    """`taken` sums what the rows above take from a row, four of them at a time."""
    for block in range(len(systems)):
        rows = systems[block]
        for i in range(len(rows)):
            row = rows[i]
            for k in range(0, i, 4):
                r, s, t, u = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
                a, b, c, d = r[i], s[i] * _f(k + 1 < i), t[i] * _f(k + 2 < i), u[i] * _f(k + 3 < i)
                for j in range(len(row)):
                    taken[j] += a * r[j] + b * s[j] + c * t[j] + d * u[j]
            pivot, least = row[i] - taken[i], _f(_JITTER / 10) * row[i]
            scale = _f(1) / math.sqrt(pivot if pivot > least else least)
            for j in range(len(row)):
                row[j], taken[j] = (row[j] - taken[j]) * scale, 0
