"""ADMM for t-CTV. It keeps one tensor Vₐ for each axis and V₀ for the constraint:

    Gₐ = threshold(Vₐ, τ),  G₀ = V₀ with the observed entries put back
    X = (w·I + Σ DₐᵀDₐ)⁻¹ (w·(2G₀ − V₀) + Σ Dₐᵀ(2Gₐ − Vₐ))
    Vₐ += ρ·(Dₐ X − Gₐ),  V₀ += ρ·(X − G₀)

The Vₐ stay transformed along depth, which commutes with the differences within a slice. Cosine
transforms along depth and across make the linear system tridiagonal.
"""

import numpy as np
import scipy.fft

from tcomplete.algebra.shrink import SliceShrinker
from tcomplete.solvers.methods.tctv import kernels
from tcomplete.solvers.methods.tctv import parameters as tuned
from tcomplete.solvers.methods.tnn import tube_transforms
from tcomplete.solvers.methods.tnn.slice_stack import SliceStack
from tcomplete.solvers.problem import Problem


class Splitting:
    """The iteration, on tensors of (depth × channels) × rows × columns."""

    def __init__(self, problem: Problem, stack: SliceStack) -> None:
        self._pool, self._monitor = problem.pool, problem.monitor
        depth, self._channels, *sides = stack.start.shape
        count = depth * self._channels
        choice = "dct" if problem.options.transform is None else problem.options.transform
        self._transform = self._cosine = tube_transforms.choose(
            "dct", problem.data.shape, stack.dtype
        )
        if not (isinstance(choice, str) and choice == "dct"):
            self._transform = tube_transforms.choose(choice, problem.data.shape, stack.dtype)
        self._shrinkers = {
            group: [
                SliceShrinker(tuple(range(len(group))), problem.share)
                for _ in range(2 + (depth > 1))
            ]
            for group in self._transform.groups
        }
        along_depth, across = (
            4 * np.sin(np.pi * np.arange(size) / (2 * size)) ** 2 for size in (depth, sides[1])
        )
        shifts = np.add.outer(along_depth.repeat(self._channels) + tuned.DATA_WEIGHT, across)
        self._shifts = shifts.astype(stack.dtype)
        self._states = np.zeros((count, 3, *sides), stack.dtype)
        # Between steps these hold X and its difference along depth, both transformed.
        self._x, self._along_depth = (np.empty((count, *sides), stack.dtype) for _ in range(2))
        self._x_tubes, self._depth_tubes, self._anchor, self._given = (
            array.reshape(count, -1)  # V₀ is the start's own memory, and the estimate in the gaps.
            for array in (self._x, self._along_depth, stack.start, stack.given)
        )
        self._blocks = tube_transforms.blocks(*self._anchor.shape)
        self._pool.map(self._begin, self._blocks)
        self._pending = 1.0  # the multiple of Dₐ X that Vₐ has yet to get

    def step(self, threshold: float) -> tuple[float, float, float]:
        """One iteration. Returns ‖X − B‖ on the observed entries, X's step on the rest, and ‖X‖."""
        # The dearest first, so that the threads end together.
        groups = sorted(self._shrinkers, key=lambda at: -sum(s.rank for s in self._shrinkers[at]))
        with self._monitor.timing("threshold"):
            self._pool.map(lambda group: self._threshold(group, threshold), groups)
        self._pending = tuned.RELAXATION
        with self._monitor.timing("transform"):
            self._pool.map(self._gather, self._blocks)
            self._pool.map(self._solve, range(len(self._x)))
            primal, dual, norm = np.sqrt(np.sum(self._pool.map(self._advance, self._blocks), 0))
        return float(primal), float(dual), float(norm) or 1.0

    def _begin(self, at: slice) -> None:
        block = self._anchor[:, at].copy()
        self._transform.forward(block, self._x_tubes[:, at])
        self._advance_from(block, at)

    def _threshold(self, group: tuple[int, ...], threshold: float) -> None:
        for k in group:
            kernels.add_differences(
                self._states[k], self._x[k], self._along_depth[k], self._pending
            )
        for axis, shrink in enumerate(self._shrinkers[group]):
            shrunk = self._states[list(group), axis]  # a copy
            shrink(shrunk, threshold)
            out = self._along_depth if axis == 2 else self._x
            for k, part in zip(group, shrunk, strict=True):
                kernels.reflect(self._states[k, axis], part, tuned.RELAXATION, axis, out[k])

    def _gather(self, at: slice) -> None:
        """Leave the system's right-hand side, in the cosine domain, as the two buffers' sum."""
        block = np.empty_like(self._anchor[:, at], order="C")
        self._transform.inverse(self._depth_tubes[:, at], block)
        before = np.zeros_like(block[: self._channels])
        kernels.add_data(block, self._anchor, self._given, at.start, before, tuned.DATA_WEIGHT)
        self._cosine.forward(block, self._depth_tubes[:, at])
        if self._transform is not self._cosine:
            self._transform.inverse(self._x_tubes[:, at], block)
            self._cosine.forward(block, self._x_tubes[:, at])

    def _solve(self, k: int) -> None:
        x, scratch = self._x[k], self._along_depth[k]
        x += scratch
        spectrum = scipy.fft.dct(x, overwrite_x=True)
        kernels.solve_columns(spectrum, self._shifts[k], scratch)
        x[:] = scipy.fft.idct(spectrum, overwrite_x=True)

    def _advance(self, at: slice) -> tuple[float, float, float]:
        block = np.empty_like(self._anchor[:, at], order="C")
        self._cosine.inverse(self._x_tubes[:, at], block)
        if self._transform is not self._cosine:
            self._transform.forward(block, self._x_tubes[:, at])
        return self._advance_from(block, at)

    def _advance_from(self, block: np.ndarray, at: slice) -> tuple[float, float, float]:
        sums = kernels.advance_data(
            block, self._anchor, self._given, at.start, self._channels, tuned.RELAXATION
        )
        self._transform.forward(block, self._depth_tubes[:, at])
        return sums
