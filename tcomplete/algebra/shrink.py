"""Repeated singular value thresholding of a stack of slices, for iterative solvers."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tcomplete.algebra.shrink_kernel import FAILED, shrink_matrix
from tcomplete.algebra.svd_drivers import sturdy_svd
from tcomplete.parallel import Pool

# A single-precision Gram matrix errs by about 1e-7·(largest value / threshold)² at the threshold.
_SINGLE_PRECISION_RATIO = 100.0


class Shrinker:
    """Thresholds slices that change little from call to call, and remembers their subspaces.

    Slices are no wider than tall. Each of `groups` names one real slice, or two that are √2 times
    the real and imaginary parts of a Fourier slice.
    """

    def __init__(self, groups: Sequence[tuple[int, ...]], pool: Pool) -> None:
        self._states = [_SliceState(group) for group in groups]
        self._pool = pool

    def __call__(self, slices: np.ndarray, threshold: float) -> None:
        # The dearest first, so that the threads end together.
        states = sorted(self._states, key=lambda state: -state.rank * len(state.group))
        self._pool.map(lambda state: state.shrink(slices, threshold), states)

    def degrees_of_freedom(self, height: int, width: int) -> int:
        """How many numbers describe the last result, given its ranks."""
        return sum(len(s.group) * s.rank * (height + width - s.rank) for s in self._states)


class _SliceState:
    def __init__(self, group: tuple[int, ...]) -> None:
        self.group = group
        self.rank = 0
        self._size = 0
        self._largest = 0.0
        self._basis = np.empty((0, 0))

    def shrink(self, slices: np.ndarray, threshold: float) -> None:
        if len(self.group) == 1:
            self._shrink(slices[self.group[0]], threshold)
            return
        real, imaginary = (slices[index] for index in self.group)
        matrix = np.empty(real.shape, np.result_type(real, np.complex64))
        matrix.real, matrix.imag = real, imaginary
        self._shrink(matrix, threshold * 2**0.5)
        real[:], imaginary[:] = matrix.real, matrix.imag

    def _shrink(self, matrix: np.ndarray, threshold: float) -> None:
        if not self._basis.size:
            self._basis = np.empty(matrix.shape[::-1], matrix.dtype)
            self._largest = float(np.linalg.norm(matrix))
            if matrix.shape[1] >= 32:
                # Pictures are smooth, so slow cosines are a good first guess.
                self._size = matrix.shape[1] // 4
                self._basis[: self._size] = _slow_cosines(self._size, len(matrix))
        values = np.empty(matrix.shape[1], matrix.real.dtype)
        delicate = self._largest > _SINGLE_PRECISION_RATIO * threshold
        double = np.empty(matrix.size if delicate else 0, np.result_type(matrix, np.float64))
        self.rank, self._size = shrink_matrix(
            matrix, threshold, self._basis, self._size, double, values
        )
        if self.rank == FAILED:
            left, values, right = sturdy_svd(matrix)
            self.rank = int(np.count_nonzero(values > threshold))
            matrix[:] = (left * np.maximum(values - threshold, 0)) @ right
        self._largest = float(values[0])


@lru_cache(maxsize=1)
def _slow_cosines(count: int, length: int) -> np.ndarray:
    return np.cos(np.pi / length * np.outer(np.arange(count), np.arange(length) + 0.5))
