"""The Gaussian conditional of every tube, by the sweep operator.

Sweeping a covariance Σ on the observed variables o leaves, with m the missing ones,

    −Σₒₒ⁻¹ in the block oo,   Σₘₒ Σₒₒ⁻¹ in mo,   Σₘₘ − Σₘₒ Σₒₒ⁻¹ Σₒₘ in mm.

So one product with a tube gives both its conditional means and its leave-one-out residuals. A sweep
can be undone, and tubes are taken in the order of their patterns, so that each costs only as many
sweeps as it differs from the one before.
"""

import numpy as np

from tcomplete.algebra.compiled import kernel

_MOST_SWEEPS = 256  # before a fresh start, which keeps rounding errors from adding up


def pattern_order(observed: np.ndarray) -> np.ndarray:
    """An order of the rows in which equal patterns are adjacent."""
    return np.lexsort(np.packbits(observed, axis=1).T)


def condition(tubes: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The mean of each entry, given the other observed entries of its tube.

    `tubes` is pixels × variables in float32, with NaN in the gaps, best in `pattern_order`.
    """
    starts = np.zeros((2, len(mean) + 1, len(mean)))
    starts[0, :-1], starts[0, -1], starts[1, :-1] = covariance, 1, -np.linalg.inv(covariance)
    means = np.empty_like(tubes)
    _condition(tubes, mean, starts, starts[0].copy(), np.empty_like(mean), means)
    return means


@kernel
def _condition(
    tubes: np.ndarray,
    mean: np.ndarray,
    starts: np.ndarray,
    matrix: np.ndarray,
    row: np.ndarray,
    means: np.ndarray,
) -> None:
    """`starts` holds the covariance swept on no variable, and on all. `row` is scratch.

    A further row of each, and of `matrix`, is 1 at the variables that are not swept.
    """
    size, sweeps = len(mean), 0
    absent = matrix[size]
    for p in range(len(tubes)):
        tube = tubes[p]
        changes = gaps = 0
        for i in range(size):
            gap = tube[i] != tube[i]
            gaps += gap
            changes += gap != (absent[i] == 1)
        no_dearer = (changes >= gaps) | (changes >= size - gaps)
        if changes and (no_dearer or sweeps >= _MOST_SWEEPS):
            sweeps, start = 0, starts[np.intp(2 * gaps < size)]
            for i in range(size + 1):
                for j in range(size):
                    matrix[i, j] = start[i, j]
        for k in range(size if changes else 0):
            if (tube[k] != tube[k]) == (absent[k] == 1):
                continue
            inverse, sign = 1 / matrix[k, k], 2 * absent[k] - 1
            for j in range(size):
                row[j] = matrix[k, j]
            for i in range(size):
                factor = row[i] * inverse
                for j in range(size):
                    matrix[i, j] -= factor * row[j]
            for j in range(size):
                matrix[k, j] = matrix[j, k] = sign * row[j] * inverse
            matrix[k, k], absent[k] = -inverse, 1 - absent[k]
            sweeps += 1
        for i in range(size):
            row[i] = 0.0 if absent[i] else tube[i] - mean[i]
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += matrix[i, j] * row[j]
            if absent[i]:
                means[p, i] = mean[i] + total
            else:
                means[p, i] = tube[i] - total / matrix[i, i]
