"""ADMM for the tensor nuclear norm, in its Douglas-Rachford form.

The problem is: minimise ‖X‖ subject to X = B on the observed entries. Algorithm 1's X and
multiplier M fit in one tensor Z = X − τM, with τ = 1/β, because M is zero where X is free:

    Y = threshold(Z, τ)
    Z += ρ·(B − Y) on the observed entries, and ρ·(Y − Z) on the missing ones.

Tensor robust PCA (Lu and others) minimises ‖X‖ + λ‖S‖₁ subject to X + S = B there. That is the
same iteration with B + soft(2Y − Z − B, λτ) in place of B.
"""

import math
from time import perf_counter

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.algebra.shrink import Shrinker
from tcomplete.solvers.methods.tnn import parameters as tuned
from tcomplete.solvers.methods.tnn.tube_transforms import TubeTransform, blocks
from tcomplete.solvers.problem import Problem


class Admm:
    """The state of the iteration. Tensors are slices × rows × columns, with NaN in B's gaps."""

    def __init__(
        self, given: np.ndarray, start: np.ndarray, threshold: float, problem: Problem
    ) -> None:
        self.state = start
        self.threshold = threshold
        self.sparse_weight = math.inf  # λ
        self.sparse_count = 0  # of the entries of S that are not zero
        self._spectrum = np.empty_like(start)
        self._tubes = [array.reshape(len(start), -1) for array in (given, start, self._spectrum)]
        self._blocks = blocks(len(start), start[0].size)
        self._pool, self._monitor, self._share = problem.pool, problem.monitor, problem.share

    def use(self, transform: TubeTransform) -> None:
        """Set the transform. The iterate and the multiplier carry over."""
        self._transform = transform
        self.shrinker = Shrinker(transform.groups, self._share, self._pool)
        _, state, spectrum = self._tubes
        with self._monitor.timing("transform"):
            self._pool.map(
                lambda at: transform.forward(state[:, at], spectrum[:, at]), self._blocks
            )

    def step(self, next_threshold: float) -> tuple[float, float, float]:
        """One iteration. Returns the primal and dual residuals and ‖τM‖, relative to ‖X‖."""
        with self._monitor.timing("threshold"):
            self.shrinker(self._spectrum, self.threshold)
        given, state, spectrum = self._tubes
        rescale, margin = (
            next_threshold / self.threshold,
            min(1e30, self.sparse_weight * self.threshold),
        )

        def advance(at: slice) -> tuple[float, ...]:
            low_rank = np.empty_like(state[:, at], order="C")
            start = perf_counter()
            self._transform.inverse(spectrum[:, at], low_rank)
            inverted = perf_counter()
            sums = _update(state, given, low_rank, at.start, tuned.RELAXATION, rescale, margin)
            updated = perf_counter()
            self._transform.forward(low_rank, spectrum[:, at])
            return *sums, updated - inverted, perf_counter() - start

        start = perf_counter()
        *sums, size, sparse, updating, total = np.sum(self._pool.map(advance, self._blocks), axis=0)
        self._monitor.charge("transform", float((perf_counter() - start) * (1 - updating / total)))
        self.threshold, self.sparse_count = next_threshold, int(sparse)
        primal, dual, multiplier = (float(np.sqrt(part / size)) for part in sums)
        return primal, dual, multiplier

    def low_rank_part(self) -> np.ndarray:
        """Y, for the state as it is."""
        _, state, spectrum = self._tubes
        shrunk, out = self._spectrum.copy(), np.empty_like(state)
        self.shrinker(shrunk, self.threshold)
        tubes = shrunk.reshape(spectrum.shape)
        self._pool.map(lambda at: self._transform.inverse(tubes[:, at], out[:, at]), self._blocks)
        return out.reshape(shrunk.shape)

    def principal_axes(self) -> np.ndarray:
        """The orthogonal matrix that decorrelates the tubes of X."""
        given, state, _ = self._tubes
        covariance = np.zeros((len(state), len(state)))
        for at in self._blocks:
            tubes = np.where(np.isnan(given[:, at]), state[:, at], given[:, at]).astype(np.float64)
            covariance += tubes @ tubes.T
        return np.linalg.eigh(covariance)[1].T[::-1]


@kernel
def _update(
    state: np.ndarray,
    given: np.ndarray,
    block: np.ndarray,
    first: int,
    step: float,
    rescale: float,
    margin: float,
) -> tuple[float, float, float, float, float]:
    """Update Z from the block of Y, and leave the new Z in the block too."""
    real = type(block[0, 0])
    relaxation, factor, bound = real(step), real(rescale), real(margin)
    primal = dual = pull = size = sparse = 0.0
    for k in range(len(block)):
        y = block[k]
        z, b = state[k, first : first + len(y)], given[k, first : first + len(y)]
        row_primal = row_dual = row_pull = row_size = row_sparse = zero = real(0)
        for i in range(len(y)):
            seen = b[i] == b[i]
            misfit = y[i] + y[i] - z[i] - b[i] if seen else zero
            beyond = misfit - min(max(misfit, -bound), bound)
            target = b[i] + beyond
            move = target - y[i] if seen else y[i] - z[i]
            moved = z[i] + relaxation * move
            multiplier = moved - target if seen else zero
            row_primal += move * move if seen else zero
            row_dual += zero if seen else move * move
            row_pull += multiplier * multiplier
            row_size += b[i] * b[i] if seen else moved * moved
            row_sparse += real(beyond != zero)
            y[i] = z[i] = target + factor * multiplier if seen else moved
        primal, dual = primal + row_primal, dual + row_dual
        pull, size, sparse = pull + row_pull, size + row_size, sparse + row_sparse
    return primal, dual, pull, size, sparse
