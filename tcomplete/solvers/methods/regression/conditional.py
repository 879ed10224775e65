"""The Gaussian conditional of every tube, by the sweep operator.

Sweeping a covariance Σ on the observed variables o leaves, with m the missing ones,

    −Σₒₒ⁻¹ in the block oo,   Σₘₒ Σₒₒ⁻¹ in mo,   Σₘₘ − Σₘₒ Σₒₒ⁻¹ Σₒₘ in mm.

So one product with a tube gives both its conditional means and its leave-one-out residuals. A sweep
can be undone, and tubes are taken in the order of their patterns, so that each costs only as many
sweeps as it differs from the one before.
"""

from typing import NamedTuple

import numpy as np

from tcomplete.algebra.compiled import kernel

_MOST_SWEEPS = 256  # before a fresh start, which keeps rounding errors from adding up


class Conditional(NamedTuple):
    """Each entry given the other observed entries of its tube."""

    mean: np.ndarray
    gap_covariance: np.ndarray  # of the missing entries, summed over the tubes


def pattern_order(observed: np.ndarray) -> np.ndarray:
    """An order of the rows in which equal patterns are adjacent."""
    return np.lexsort(np.packbits(observed, axis=1).T)


def condition(tubes: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> Conditional:
    """`tubes` is pixels × variables in float32, with NaN in the gaps, best in `pattern_order`."""
    found = Conditional(np.empty_like(tubes), np.zeros_like(covariance))
    _condition(tubes, mean, np.stack([covariance, -np.linalg.inv(covariance)]), *found)
    return found


@kernel
def _condition(
    tubes: np.ndarray,
    mean: np.ndarray,
    starts: np.ndarray,
    means: np.ndarray,
    gap_covariance: np.ndarray,
) -> None:
    """`starts` holds the covariance swept on no variable, and on all."""
    count, size = tubes.shape
    matrix, swept = np.empty((size, size)), np.zeros(size)
    pivot, centred = np.empty(size), np.empty(size)
    sweeps, run = _MOST_SWEEPS, 0
    for p in range(count + 1):
        changes = seen = 0
        if p < count:
            for i in range(size):
                here = tubes[p, i] == tubes[p, i]
                seen += here
                changes += here != (swept[i] == 1)
                centred[i] = tubes[p, i] - mean[i] if here else 0.0
        if run and (changes or p == count):
            for i in range(size):
                if swept[i] == 0:
                    for j in range(size):
                        gap_covariance[i, j] += run * matrix[i, j] * (1 - swept[j])
            run = 0
        if p == count:
            return
        if changes or p == 0:
            if sweeps >= _MOST_SWEEPS or changes >= min(seen, size - seen):
                sweeps, start = 0, int(2 * seen > size)
                for i in range(size):
                    swept[i] = start
                    for j in range(size):
                        matrix[i, j] = starts[start, i, j]
            for k in range(size):
                if (tubes[p, k] == tubes[p, k]) == (swept[k] == 1):
                    continue
                inverse, sign = 1 / matrix[k, k], 1 - 2 * swept[k]
                for j in range(size):
                    pivot[j] = matrix[k, j]
                for i in range(size):
                    factor = pivot[i] * inverse
                    for j in range(size):
                        matrix[i, j] -= factor * pivot[j]
                for j in range(size):
                    matrix[k, j] = matrix[j, k] = sign * pivot[j] * inverse
                matrix[k, k], swept[k] = -inverse, 1 - swept[k]
                sweeps += 1
        run += 1
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += matrix[i, j] * centred[j]
            if swept[i] == 1:
                means[p, i] = tubes[p, i] - total / matrix[i, i]
            else:
                means[p, i] = mean[i] + total
