"""t-CTV (Wang, Peng, Qin, Wang and Meng, 2023): low rank and smoothness in one norm.

Minimise Σₐ ‖Dₐ X‖ subject to X = B on the observed entries, where ‖·‖ is the tensor nuclear norm
and Dₐ the forward difference along height, width or depth, zero at the far edge. ADMM keeps one
tensor Vₐ for each axis and V₀ for the constraint:

    Gₐ = threshold(Vₐ, τ),  G₀ = V₀ with the observed entries put back
    X = (w·I + Σ DₐᵀDₐ)⁻¹ (w·(2G₀ − V₀) + Σ Dₐᵀ(2Gₐ − Vₐ)),  a division in the 3-D cosine domain
    Vₐ += ρ·(Dₐ X − Gₐ),  V₀ += ρ·(X − G₀)
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.fft

from tcomplete.algebra.shrink import Shrinker
from tcomplete.parallel import cached_runs
from tcomplete.solvers.methods.tctv.windows import find_windows, solve_windows
from tcomplete.solvers.methods.tnn import tube_transforms
from tcomplete.solvers.methods.tnn.admm import RELAXATION
from tcomplete.solvers.methods.tnn.slice_stack import SliceStack
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

MAX_ITER = 300
_SETTLED = {"fast": 0.03, "normal": 0.006, "best": 0.002}  # X's step, next to the start's error
_DATA_WEIGHT = 2.0
_THRESHOLD = 0.2  # of the natural one for TNN: differences are smaller than values

Part = tuple[slice, ...]


def solve(problem: Problem) -> Solution:
    options = problem.options
    if problem.whole is None and options.transform is None and (boxes := find_windows(problem)):
        return solve_windows(problem, boxes, solve)
    stack = SliceStack(problem)
    splitting = _Splitting(problem, stack)
    limit = options.max_iter or MAX_ITER
    size = math.sqrt(problem.data.size)
    settled = _SETTLED[options.effort] * stack.error * math.sqrt(1 - problem.share) * size
    for _ in range(limit):
        primal, dual, norm = splitting.step(_THRESHOLD * stack.natural_threshold)
        excess = max(primal, dual) / (options.tol * norm if options.tol else settled)
        fraction = problem.monitor.share_done(excess)
        stopped = problem.report(primal / norm, dual / norm, fraction, splitting.estimate)
        if excess <= 1 or stopped:
            break
    return Solution(splitting.estimate(), excess <= 1)


class _Splitting:
    """The iteration, on tensors of depth × channels × rows × columns."""

    def __init__(self, problem: Problem, stack: SliceStack) -> None:
        self._problem, self._stack = problem, stack
        shape = stack.start.shape
        self._axes = [axis for axis in (0, 2, 3) if shape[axis] > 1]
        choice = "dct" if problem.options.transform is None else problem.options.transform
        self._transform = tube_transforms.choose(choice, problem.data.shape, stack.dtype)
        self._shrinkers = {a: Shrinker(self._transform.groups, problem.pool) for a in self._axes}
        self._anchor = stack.start  # V₀, which equals the estimate on the missing entries
        self._states = {axis: np.zeros_like(stack.start) for axis in self._axes}
        for axis, state in self._states.items():
            state[_head(axis)] = np.diff(stack.start, axis=axis)
        self._x, self._work = np.empty_like(stack.start), np.empty_like(stack.start)
        self._eigenvalues = [
            (4 * np.sin(np.pi * np.arange(size) / (2 * size)) ** 2).astype(stack.dtype)
            for size in (shape[0], *shape[2:])
        ]

    def estimate(self) -> np.ndarray:
        return self._stack.natural(self._anchor)

    def step(self, threshold: float) -> tuple[float, float, float]:
        """One iteration. Returns ‖X − B‖ on the observed entries, X's step on the rest, and ‖X‖."""
        self._each(2, self._reflect_data)
        for axis in self._axes:
            self._threshold(axis, threshold)
            self._each(axis, partial(self._reflect_difference, axis))
        with self._problem.monitor.timing("transform"):
            self._solve_linear_system()
        for axis in self._axes:
            self._each(axis, partial(self._advance_difference, axis))
        primal, dual, norm = np.sqrt(np.sum(self._each(2, self._advance_data), axis=0))
        return float(primal), float(dual), float(norm) or 1.0

    def _each(self, whole_axis: int, function: Callable[[Part], Any]) -> list[Any]:
        """Run on parts that fit the cache and are not cut along one axis."""
        cut = 2 if whole_axis == 0 else 0
        runs = cached_runs(self._x, cut)
        return self._problem.pool.map(function, [(*[slice(None)] * cut, run) for run in runs])

    def _reflect_data(self, at: Part) -> None:
        anchor, given = self._anchor[at], self._stack.given[at]
        self._x[at] = _DATA_WEIGHT * np.where(given == given, 2 * given - anchor, anchor)

    def _threshold(self, axis: int, threshold: float) -> None:
        """Leave G in the work buffer."""
        count, monitor, pool = (
            math.prod(self._x.shape[:2]),
            self._problem.monitor,
            self._problem.pool,
        )
        state, work = self._states[axis].reshape(count, -1), self._work.reshape(count, -1)
        blocks = tube_transforms.blocks(*work.shape)
        with monitor.timing("transform"):
            pool.map(lambda at: self._transform.forward(state[:, at], work[:, at]), blocks)
        with monitor.timing("threshold"):
            self._shrinkers[axis](work.reshape(count, *self._x.shape[2:]), threshold)
        with monitor.timing("transform"):
            pool.map(lambda at: self._transform.inverse(work[:, at].copy(), work[:, at]), blocks)

    def _reflect_difference(self, axis: int, at: Part) -> None:
        state, low_rank, x = self._states[axis][at], self._work[at], self._x[at]
        reflected = (2 * low_rank - state)[_head(axis)]
        x[_head(axis)] -= reflected
        x[_tail(axis)] += reflected
        state -= RELAXATION * low_rank

    def _solve_linear_system(self) -> None:
        settings = {"axes": self._axes, "overwrite_x": True, "workers": self._problem.pool.threads}
        spectrum = scipy.fft.dctn(self._x, **settings)
        along_depth, down, across = self._eigenvalues
        plane = np.add.outer(down, across) + _DATA_WEIGHT
        self._problem.pool.map(
            lambda k: np.divide(spectrum[k], plane + along_depth[k], out=spectrum[k]),
            range(len(spectrum)),
        )
        self._x = scipy.fft.idctn(spectrum, **settings)

    def _advance_difference(self, axis: int, at: Part) -> None:
        self._states[axis][at][_head(axis)] += RELAXATION * np.diff(self._x[at], axis=axis)

    def _advance_data(self, at: Part) -> tuple[float, float, float]:
        anchor, given, x = self._anchor[at], self._stack.given[at], self._x[at]
        seen = given == given
        move = x - np.where(seen, given, anchor)
        anchor += RELAXATION * move
        violation = move * seen
        move -= violation
        return (
            float(np.vdot(violation, violation)),
            float(np.vdot(move, move)),
            float(np.vdot(x, x)),
        )


def _head(axis: int) -> Part:
    return (*[slice(None)] * axis, slice(None, -1))


def _tail(axis: int) -> Part:
    return (*[slice(None)] * axis, slice(1, None))
