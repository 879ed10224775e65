"""The kriging equations of many blocks at once."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.solvers.methods.shared.geostatistics.covariance import Covariance

_LAPACK_FROM = 128  # points; for smaller systems, its calls cost more than their arithmetic


class Kriged(NamedTuple):
    means: np.ndarray  # blocks × targets × planes
    variances: np.ndarray  # blocks × targets
    innovations: np.ndarray  # Each datum's error given the earlier ones, in standard deviations.


def krige(covariance: Covariance, points: np.ndarray, data: np.ndarray) -> Kriged:
    """The Gaussian conditional of each block's last points, given `data` at its first.

    `data` is blocks × points × planes, of fields with mean zero that share the covariance.
    """
    size, planes = data.shape[1:]
    rows = covariance.between(points, size, planes)
    rows[:, :, -planes:] = data
    whiten(rows)
    across, innovations = rows[:, :, size : points.shape[2]], rows[:, :, -planes:]
    variances = covariance.weights.sum() - np.einsum("bij,bij->bj", across, across)
    return Kriged(across.transpose(0, 2, 1) @ innovations, variances.clip(0), innovations)


def whiten(systems: np.ndarray) -> None:
    """In each [K B], where K = L Lᵀ, replace B by L⁻¹B. The diagonal of K becomes that of L."""
    size = systems.shape[1]
    # Raising the diagonal by more than the rounding errors keeps K positive definite.
    jitter = 1000 * np.finfo(systems.dtype).eps
    np.einsum("bii->bi", systems[:, :, :size])[:] *= 1 + jitter
    if size >= _LAPACK_FROM or len(systems) == 1:  # One system is not worth compiling for.
        with suppress(np.linalg.LinAlgError):
            systems[:] = [_whitened(rows) for rows in systems]
            return
    _eliminate(systems, np.zeros(systems.shape[2], systems.dtype), jitter)


def _whitened(rows: np.ndarray) -> np.ndarray:
    from scipy.linalg import solve_triangular

    root = np.linalg.cholesky(rows[:, : len(rows)])
    solved = solve_triangular(root, rows[:, len(rows) :], lower=True, check_finite=False)
    return np.hstack([root.T, solved])


@kernel
def _eliminate(systems: np.ndarray, taken: np.ndarray, jitter: float) -> None:
    """Cholesky by rows. `taken` sums what the rows above take from a row, four at a time."""
    for block in range(len(systems)):
        rows = systems[block]
        for i in range(len(rows)):
            start = i // 16 * 16  # What lies left of the diagonal is never read.
            row, total = rows[i, start:], taken[start:]
            for k in range(0, i - 3, 4):
                a, b, c, d = rows[k, i], rows[k + 1, i], rows[k + 2, i], rows[k + 3, i]
                r, s = rows[k, start:], rows[k + 1, start:]
                t, u = rows[k + 2, start:], rows[k + 3, start:]
                for j in range(len(row)):
                    total[j] += a * r[j] + b * s[j] + c * t[j] + d * u[j]
            for k in range(i - i % 4, i):
                a, r = rows[k, i], rows[k, start:]
                for j in range(len(row)):
                    total[j] += a * r[j]
            scale = np.float32(1) / np.sqrt(max(rows[i, i] - taken[i], jitter * rows[i, i]))
            for j in range(len(row)):
                row[j], total[j] = (row[j] - total[j]) * scale, 0
