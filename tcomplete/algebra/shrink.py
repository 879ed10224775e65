"""Repeated singular value thresholding of a stack of slices, for iterative solvers.

Few singular values survive, and their vectors move little between iterations, so one step of
subspace iteration replaces the decomposition.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tcomplete.algebra.shrink_kernel import DEPENDENT, TANGLED, copy_pair, shrink_in_subspace
from tcomplete.algebra.svd_drivers import sturdy_svd
from tcomplete.parallel import Pool

_SPARE = 5  # These vectors find the singular values that are about to cross the threshold.
# A solver's first steps have low ranks, and directions that are dropped then take long to find.
_LEAST_KEPT = 0.95
_WARM_SHARE = 0.9  # A subspace larger than this share of the whole saves nothing.


class Shrinker:
    """Thresholds slices that change little from call to call, and remembers their subspaces.

    Slices are no wider than tall. Each of `groups` names one real slice, or two that are √2 times
    the real and imaginary parts of a Fourier slice. `share` is how much of the tensor is observed,
    which hints at the ranks to come.
    """

    def __init__(self, groups: Sequence[tuple[int, ...]], share: float, pool: Pool) -> None:
        self._states = [SliceShrinker(group, share) for group in groups]
        self._pool = pool

    def __call__(self, slices: np.ndarray, threshold: float) -> None:
        # The dearest first, so that the threads end together.
        states = sorted(self._states, key=lambda state: -state.rank * len(state.group))
        self._pool.map(lambda state: state(slices, threshold), states)

    def degrees_of_freedom(self, height: int, width: int) -> int:
        """How many numbers describe the last result, given its ranks."""
        return sum(len(s.group) * s.rank * (height + width - s.rank) for s in self._states)


class SliceShrinker:
    """The same for one group."""

    def __init__(self, group: tuple[int, ...], share: float) -> None:
        self.group = group
        self.rank = 0
        self._first_share = min(0.5, 0.75 * share**0.5)
        self._known = self._size = 0  # the rows of the basis that are filled, and that are wanted
        self._basis = np.empty((0, 0))

    def __call__(self, slices: np.ndarray, threshold: float) -> None:
        if len(self.group) == 1:
            self._shrink(slices[self.group[0]], threshold)
            return
        real, imaginary = (slices[index].reshape(-1) for index in self.group)
        matrix = np.empty(slices.shape[1:], np.result_type(real, np.complex64))
        pairs = matrix.view(real.dtype).reshape(-1)
        copy_pair(real, imaginary, pairs, False)
        self._shrink(matrix, threshold * 2**0.5)
        copy_pair(real, imaginary, pairs, True)

    def _shrink(self, matrix: np.ndarray, threshold: float) -> None:
        height, width = matrix.shape
        if not self._basis.size:
            self._basis = np.empty((width, height), matrix.dtype)
            if width >= 32:
                # Pictures are smooth, so slow cosines are a good first guess.
                self._known = self._size = max(_SPARE, int(self._first_share * width))
                self._basis[: self._size] = _slow_cosines(self._size, height)
        rank, size = DEPENDENT, self._size
        if size:
            basis, right = self._basis[:size], np.empty((size, width), matrix.dtype)
            rank = shrink_in_subspace(matrix, threshold, basis, self._known, right)
            if rank == TANGLED:
                rank = _decompose(matrix, threshold, basis, right)
        if rank == DEPENDENT:
            rank, size = _decompose(matrix, threshold, self._basis, None), width
        wanted = rank + _SPARE + rank // (2 if rank >= size - 1 else 16)
        wanted = max(wanted, int(_LEAST_KEPT * self._size))
        self.rank, self._known = rank, size
        self._size = wanted if wanted <= _WARM_SHARE * width else 0


def _decompose(
    matrix: np.ndarray, threshold: float, basis: np.ndarray, subspace: np.ndarray | None
) -> int:
    """Threshold in place, within the span of the rows of `subspace` if given. Returns the rank.

    `basis` gets the left singular vectors, times their values.
    """
    projected = matrix if subspace is None else matrix @ subspace.conj().T
    values, axes = _principal_axes(projected)
    np.matmul(axes, projected.conj().T, out=basis)
    rank = int(np.count_nonzero(values > threshold))
    kept = axes[:rank] * (1 - threshold / values[:rank, None]).astype(matrix.real.dtype)
    np.matmul(basis[:rank].conj().T, kept if subspace is None else kept @ subspace, out=matrix)
    return rank


def _principal_axes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values, largest first, and the right singular vectors as rows."""
    # A single-precision Gram matrix errs by 1e-7·(largest value / threshold)² at the threshold.
    gram = matrix.astype(np.result_type(matrix, np.float64), copy=False)
    gram = gram.conj().T @ gram
    try:
        squares, vectors = np.linalg.eigh(gram)
    except np.linalg.LinAlgError:
        return sturdy_svd(matrix)[1:]
    del gram  # With few slices, these temporaries set a solver's peak memory.
    axes = vectors.conj().T[::-1].astype(matrix.dtype, order="C")
    return np.sqrt(np.maximum(squares[::-1], 0)), axes


@lru_cache(maxsize=1)
def _slow_cosines(count: int, length: int) -> np.ndarray:
    return np.cos(np.pi / length * np.outer(np.arange(count), np.arange(length) + 0.5))
