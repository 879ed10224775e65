"""The kriging equations of one block, compiled.

Two pixels d apart, whose tubes differ by δ, have the covariance Σₖ θₖ cₖ(d, δ). The terms are a
nugget, two smooth and two rough ones in d alone, and two rough ones that also fall with δ, so that
a residual stays within its field or lake.
"""

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.regression.neighbours import BLOCK

GUIDES = 8  # the numbers that describe a pixel's tube; δ is the distance between them
USUAL_WEIGHTS = np.array([0.05, 0.15, 0.1, 0.05, 0.15, 0.25, 0.25], np.float32)
_JITTER = 1e-4
_f = np.float32  # A plain constant would make Numba compute in double precision.


def row_length(columns: int) -> int:
    """Rows are padded to whole turns of a vectorised loop, whose remainder would be slow."""
    return -(-columns // 32) * 32


@subroutine
def _taper(ratio: np.float32) -> np.float32:
    """(1 − ratio)⁴: close to an exponential, positive definite in the plane, and far cheaper."""
    rest = max(_f(0), _f(1) - ratio)
    return (rest * rest) * (rest * rest)


@kernel
def tabulate(
    guide: np.ndarray,
    width: int,
    pixels: np.ndarray,
    count: int,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """The covariances of the first `count` pixels with all of them. An index of -1 gives junk."""
    points = np.zeros((GUIDES + 2, out.shape[1]), np.float32)
    for i in range(len(pixels)):
        for k in range(GUIDES):
            points[k, i] = guide[pixels[i], k]
        points[GUIDES, i], points[GUIDES + 1, i] = pixels[i] // width, pixels[i] % width
    nugget, fine, middle, near = weights[0], weights[1], weights[2], weights[3]
    far, near_alike, far_alike = weights[4], weights[5], weights[6]
    for i in range(count):
        for j in range(out.shape[1]):
            unlike = _f(0)
            for k in range(GUIDES):
                step = points[k, i] - points[k, j]
                unlike += step * step
            down = points[GUIDES, i] - points[GUIDES, j]
            across = points[GUIDES + 1, i] - points[GUIDES + 1, j]
            d = np.sqrt(down * down + across * across)
            alike = _f(1) / (_f(1) + _f(0.25) * np.sqrt(unlike))
            alike = (alike * alike) * (alike * alike)
            out[i, j] = (
                fine * _taper(d * _f(1 / 4.5)) * (_f(1) + d * _f(4 / 4.5))
                + middle * _taper(d * _f(1 / 18)) * (_f(1) + d * _f(4 / 18))
                + near * _taper(d * _f(1 / 48))
                + near_alike * _taper(d * _f(1 / 32)) * alike * alike
                + (far + far_alike * alike) * _taper(d * _f(1 / 320))
            )
        out[i, i] += nugget + _f(_JITTER) * (out[i, i] + nugget)


@kernel
def eliminate(rows: np.ndarray, count: int) -> None:
    """Turn the first `count` rows [K B] into [Lᵀ L⁻¹B], where K = L Lᵀ."""
    row = np.empty(rows.shape[1], np.float32)
    for i in range(count):
        for j in range(len(row)):
            row[j] = rows[i, j]
        for k in range(0, i - 3, 4):
            a, b, c, d = rows[k, i], rows[k + 1, i], rows[k + 2, i], rows[k + 3, i]
            for j in range(len(row)):
                row[j] -= (
                    a * rows[k, j] + b * rows[k + 1, j] + c * rows[k + 2, j] + d * rows[k + 3, j]
                )
        for k in range(i - i % 4, i):
            for j in range(len(row)):
                row[j] -= rows[k, i] * rows[k, j]
        scale = _f(1) / np.sqrt(max(row[i], _f(_JITTER / 10) * rows[i, i]))
        for j in range(len(row)):
            rows[i, j] = row[j] * scale


@kernel
def predict(
    residuals: np.ndarray,
    guide: np.ndarray,
    places: np.ndarray,
    corners: np.ndarray,
    near: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    means: np.ndarray,
    explained: np.ndarray,
) -> None:
    """Write the means, and the variance that the neighbours explain, block by block.

    `places` gives each pixel's row in those two, or -1. `rows` is room for one system.
    """
    (height, width), planes = places.shape, residuals.shape[1]
    pixels, slots = np.empty(near.shape[1] + BLOCK**2, np.int64), np.empty(BLOCK**2, np.int64)
    for block in range(len(near)):
        count = gaps = np.int64(0)
        for i in range(near.shape[1]):
            pixels[i] = near[block, i]
            count += pixels[i] >= 0
        for row in range(corners[block, 0], min(corners[block, 0] + BLOCK, height)):
            for column in range(corners[block, 1], min(corners[block, 1] + BLOCK, width)):
                pixels[count + gaps], slots[gaps] = row * width + column, places[row, column]
                gaps += slots[gaps] >= 0
        tabulate(guide, width, pixels[: count + gaps], count, weights, rows)
        for i in range(count):
            for plane in range(planes):
                rows[i, count + gaps + plane] = residuals[pixels[i], plane]
        eliminate(rows, count)
        for j in range(gaps):
            for plane in range(-1, planes):
                other, total = count + (j if plane < 0 else gaps + plane), _f(0)
                for i in range(count):
                    total += rows[i, np.uint64(count + j)] * rows[i, np.uint64(other)]
                if plane < 0:
                    explained[slots[j]] = total
                else:
                    means[slots[j], plane] = total
