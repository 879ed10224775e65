"""The Gaussian conditional of the gaps of long tubes, by one Cholesky factor for each pattern.

With Σ the covariance, P its inverse, r a tube less the mean, and o and m the observed and the
missing variables, the gaps have

    the mean  Σₘₒ Σₒₒ⁻¹ rₒ = −Pₘₘ⁻¹ Pₘₒ rₒ   and the covariance  Σₘₘ − Σₘₒ Σₒₒ⁻¹ Σₒₘ = Pₘₘ⁻¹.

Each tube takes the form with the smaller system, so few gaps cost little and so do few samples.
"""

import numpy as np

from tcomplete.algebra.blas import cholesky, divide_by_lower, invert_from_cholesky
from tcomplete.algebra.compiled import kernel, subroutine


class Conditioner:
    """Fills the gaps of tubes under one Gaussian.

    Its last `predictors` variables have no gaps, and so are regressed out once for all tubes.
    """

    def __init__(self, mean: np.ndarray, covariance: np.ndarray, predictors: int = 0) -> None:
        self.size = size = len(mean) - predictors
        self._slopes = np.linalg.solve(covariance[size:, size:], covariance[size:, :size])
        self._intercept = mean[:size] - mean[size:] @ self._slopes
        rest = covariance[:size, :size] - covariance[:size, size:] @ self._slopes
        root = np.linalg.inv(np.linalg.cholesky(rest))
        self._matrices = np.stack([root.T @ root, rest])

    def filled(
        self,
        tubes: np.ndarray,
        scatter: np.ndarray | None = None,
        variances: np.ndarray | None = None,
    ) -> np.ndarray:
        """Pixels × variables, with conditional means for the NaNs and without the predictors.

        The covariance of each tube's gaps is added to `scatter`, and its diagonal is written into
        the gaps of `variances`. Adjacent tubes with the same gaps share their work.
        """
        size, half = self.size, self.size // 2 + 1
        expected = self._intercept
        if len(self._slopes):
            expected = tubes[:, size:].astype(float) @ self._slopes
            expected += self._intercept
        residuals = np.subtract(tubes[:, :size], expected, order="C")
        inverses = np.zeros((0, 0, 0) if scatter is None else (2, size, size))
        sparse = _fill(
            residuals,
            np.isnan(residuals),
            self._matrices,
            inverses,
            np.empty((0, 0)) if variances is None else variances,
            np.empty(half, np.uint32),
            np.empty((3, half * size)),
            np.empty((3, size)),
        )
        if scatter is not None:
            of_gaps, of_observed = (part + np.tril(part, -1).T for part in inverses)
            scatter += of_gaps
            if sparse:
                covariance = self._matrices[1]
                explained = covariance @ of_observed @ covariance
                scatter += sparse * covariance - (explained + explained.T) / 2
        residuals += expected
        return residuals


@kernel
def _fill(
    tubes: np.ndarray,
    gaps: np.ndarray,
    matrices: np.ndarray,
    inverses: np.ndarray,
    variances: np.ndarray,
    chosen: np.ndarray,
    buffers: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Returns how many tubes were sparse: solved on their observed variables, with Σ.

    `inverses` sums the lower triangles of Pₘₘ⁻¹ and of Σₒₒ⁻¹. The last three arrays are scratch.
    """
    size, first, sparse_tubes = tubes.shape[1], 0, 0
    solution, variance, row = rows[0], rows[1], rows[2]
    while first < len(tubes):
        missing, last = gaps[first], first + 1
        while last < len(tubes) and _same(gaps[last], missing):
            last += 1
        count = 0
        for b in range(size):
            count += missing[b]
        sparse = 2 * count > size
        sparse_tubes += sparse * (last - first)
        matrix, count = matrices[np.intp(sparse)], 0
        for b in range(size):
            chosen[count] = b
            count += missing[b] != sparse
        factor = buffers[0, : count * count].reshape(count, count)
        for i in range(count):
            for j in range(i + 1):
                factor[i, j] = matrix[chosen[i], chosen[j]]
        if count:
            cholesky(factor)

        for p in range(first, last):
            tube = tubes[p]
            for b in range(size):
                row[b] = 0.0 if missing[b] else tube[b]
            for i in range(count):
                if sparse:
                    solution[i] = row[chosen[i]]
                else:
                    solution[i] = -_dot(matrix[chosen[i]], row, size)
            _solve(factor, solution)
            if sparse:
                for b in range(size):
                    row[b] = 0
                for i in range(count):
                    _add(row, solution[i], matrix[chosen[i]], size)
                for b in range(size):
                    tube[b] = row[b] if missing[b] else tube[b]
            else:
                for i in range(count):
                    tube[chosen[i]] = solution[i]

        if len(variances) and sparse:
            spare = buffers[1, : count * count].reshape(count, count)
            explained = buffers[2, : count * size].reshape(count, size)
            for i in range(count):
                for j in range(i + 1):
                    spare[i, j] = factor[i, j]
                for b in range(size):
                    explained[i, b] = matrix[chosen[i], b]
            if count:
                divide_by_lower(spare, explained)
            for b in range(size):
                variance[b] = matrix[b, b]
            for i in range(count):
                for b in range(size):
                    variance[b] -= explained[i, b] ** 2
        if count and (len(inverses) or (len(variances) and not sparse)):
            invert_from_cholesky(factor)
        if len(inverses):
            total = inverses[np.intp(sparse)]
            for i in range(count):
                for j in range(i + 1):
                    total[chosen[i], chosen[j]] += (last - first) * factor[i, j]
        if len(variances):
            for i in range(0 if sparse else count):
                variance[chosen[i]] = factor[i, i]
            for p in range(first, last):
                for b in range(size):
                    variances[p, b] = max(variance[b], 0.0) if missing[b] else variances[p, b]
        first = last
    return sparse_tubes


@subroutine
def _same(first: np.ndarray, second: np.ndarray) -> bool:
    differences = 0
    for i in range(len(first)):
        differences += first[i] != second[i]
    return differences == 0


@subroutine
def _dot(first: np.ndarray, second: np.ndarray, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += first[i] * second[i]
    return total


@subroutine
def _add(total: np.ndarray, weight: float, row: np.ndarray, length: int) -> None:
    for i in range(length):
        total[i] += weight * row[i]


@subroutine
def _solve(factor: np.ndarray, vector: np.ndarray) -> None:
    """Divide by a matrix whose lower Cholesky factor is given."""
    for i in range(len(factor)):
        vector[i] = (vector[i] - _dot(factor[i], vector, i)) / factor[i, i]
    for i in range(len(factor) - 1, -1, -1):
        vector[i] /= factor[i, i]
        _add(vector, -vector[i], factor[i], i)
