"""A method's row: what it can do, and how its code is loaded. Imports no NumPy."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.options import Options

if TYPE_CHECKING:
    from tcomplete.solvers.problem import Problem
    from tcomplete.solvers.result import Solution

_ERROR_BYTES, _OUTLIER_BYTES = 16, 36  # for each entry
_warming = threading.RLock()
_warm: set[tuple[object, ...]] = set()


class Code(NamedTuple):
    """What a row loads when its method first runs."""

    solve: Callable[[Problem], Solution]
    pilot: Callable[[Problem], object] | None = None  # finds settings that all parts then share


class Reach(NamedTuple):
    """How far from a gap the data still matter."""

    pixels: int
    slices: int | None  # None: the whole depth


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    load: Callable[[], Code]
    bytes_per_entry: int  # peak working memory in single precision, with the result
    cost: float  # its time on the same input, roughly, with kriging's as 1
    reach: Reach | None = None  # None: it needs the whole tensor
    suits: Mapping[Depth, Collection[Gap]] = field(default_factory=dict)  # where `auto` tries it
    most_bands: float = math.inf  # It suits no longer spectrum.
    follows_motion: bool = False  # it fills a clip from its other frames
    knows_error: bool = False  # its spread is a standard error as it stands
    baseline: bool = False  # plain interpolation, which other methods start from and must beat
    low_rank: bool = False  # a tensor nuclear norm alone, blind to smoothness
    chooses: bool = False  # it runs other methods, and so works in the data's own unit
    compiled: bool = False  # its first run compiles kernels
    takes_outliers: bool = False
    takes_noise: bool = False

    def run(self, problem: Problem) -> Solution:
        """The solution in the data's unit, with the observed entries that it keeps put back."""
        with problem.monitor.paused():
            self.warm_up(problem.options)
        return self._run(problem)

    def pose(self, problem: Problem) -> Problem:
        """The problem in the unit that this method needs. An offset would change a rank."""
        return problem.posed(self.name, keep_zero=self.low_rank)

    def run_pilot(self, problem: Problem) -> None:
        """Leave the method's settings for this problem in `problem.pilots`."""
        if pilot := self.load().pilot:
            with problem.monitor.paused():
                self.warm_up(problem.options)
            pilot(self.pose(problem))

    def warm_up(self, options: Options) -> None:
        """Import, and run a tiny problem once, so that `seconds` can leave out compilation."""
        key = self.name, options.solver, options.tol, options.outliers, options.denoises
        with _warming:
            if key in _warm:
                return
            _warm.add(key)
            self.load()
            if self.compiled:
                import numpy as np

                from tcomplete.parallel import Pool
                from tcomplete.solvers.problem import Problem

                tiny = replace(options, effort="fast", max_iter=2, transform=None)
                # So narrow a clip is not searched for motion, which would load OpenCV.
                data = np.arange(24320.0).reshape(160, 38, 4, 1)
                with Pool(1) as pool:
                    self._run(Problem(data, data % 11 == 0, tiny, pool))

    def working_bytes(self, shape: tuple[int, ...], options: Options) -> int:
        """An upper estimate of the memory that solving a tensor of this shape takes."""
        factor = 2 if options.needs_double else 1
        if options.solver == "paper" and self.low_rank:
            factor = 3
        extra = _ERROR_BYTES * options.uncertainty + _OUTLIER_BYTES * options.outliers
        return (factor * self.bytes_per_entry + extra) * math.prod(shape)

    def _run(self, problem: Problem) -> Solution:
        solve = self.load().solve
        return solve(problem) if self.chooses else self.pose(problem).solved_by(solve)
