"""What can be seen at a filled entry that tells how wrong it may be."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from tcomplete.box import Box, spans
from tcomplete.parallel import Pool
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_WIDTHS = (1.5, 1.5)
LOG_GAIN = math.log(2 * math.pi * math.prod(_WIDTHS)) / 2  # of their blur, whose peak is 1
_MOSTLY_CLEAR = 0.7
_HALO = (5, 5, 2)
_CHUNK = 1 << 20
_FLOOR = 1e-8  # of a squared feature
_LOG_DISTANCES = np.log(np.arange(256, dtype=np.float32) + np.float32(0.5))


class Place:
    """Some entries of a problem, with the data around them."""

    def __init__(self, problem: Problem, box: Box, where: np.ndarray, unit: float) -> None:
        self.box, self.where, self._problem, self._unit = box, where, problem, unit
        self._around = tuple(
            slice(max(0, at.start - halo), min(size, at.stop + halo))
            for at, size, halo in zip(box, problem.data.shape, _HALO, strict=False)
        )
        inner = tuple(
            slice(at.start - out.start, at.stop - out.start)
            for at, out in zip(box, self._around, strict=True)
        )
        marked = np.zeros(problem.data[self._around].shape, bool)
        marked[inner] = where
        self._entries = np.flatnonzero(marked)
        self.count = len(self._entries)

    def for_blending(self, kind: Gap, first: Solution, second: Solution) -> dict[str, np.ndarray]:
        features = self._nearness(kind)
        for name, solution in (("spread", first), ("partner's spread", second)):
            if solution.spread is not None:
                features[name] = self._energy(self._scaled(solution.spread) ** 2)
        return features

    def for_error(self, kind: Gap, solution: Solution) -> dict[str, np.ndarray]:
        problem, features = self._problem, self._nearness(kind)
        if solution.spread is not None:
            features["spread"] = self._energy(self._scaled(solution.spread) ** 2)
        # What is missing and not wanted holds any value.
        real = np.logical_or(problem.observed[self._around], problem.gaps[self._around], order="C")
        values, everywhere = self._scaled(solution.estimate, problem.bounds[0]), real.all()
        for name, axes in (("texture", (0, 1)), ("change", (2,))):
            if long_axes := [axis for axis in axes if values.shape[axis] > 1]:
                total = np.zeros(values.shape, np.float32)
                for axis in long_axes:
                    along, sums = values.swapaxes(0, axis), total.swapaxes(0, axis)
                    usable = real.swapaxes(0, axis)
                    squares = np.square(along[1:] - along[:-1])
                    if not everywhere:
                        squares = np.where(usable[1:] & usable[:-1], squares, 0)
                    sums[1:] += squares
                    sums[:-1] += squares
                features[name] = self._energy(total)
        if kind is not Gap.SCATTERED and problem.root.share < _MOSTLY_CLEAR:
            features.pop("change", None)  # The next slices are mostly gaps, which trials skip.
        return features

    def _nearness(self, kind: Gap) -> dict[str, np.ndarray]:
        if kind is Gap.SCATTERED:
            seen = self._problem.observed[self._around].astype(np.float32, order="C")
            density = blur(seen, (0.8, 0.8, 0.8), Pool(1)).take(self._entries)
            return {"density": np.log(density + np.float32(0.02))}
        tubes = self._entries // self._problem.data.shape[3]
        distances = self._problem.geometry.distances(self._around)
        across, along = (_LOG_DISTANCES.take(distance.take(tubes)) for distance in distances)
        return {"distance": across, "distance in depth": along}

    def _scaled(self, array: np.ndarray, offset: float = 0) -> np.ndarray:
        part = array[self._around]
        part = part - part.dtype.type(offset) if offset else part
        return np.divide(part, self._unit, out=np.empty_like(part, np.float32)).copy(order="C")

    def _energy(self, squares: np.ndarray) -> np.ndarray:
        """The logarithm of the local root mean square."""
        squares += np.float32(_FLOOR)
        return 0.5 * np.log(blur(squares, _WIDTHS, Pool(1)).take(self._entries))


def chunks(problem: Problem, runs: list[slice] | None = None) -> Iterator[Box]:
    """Boxes that cover the gaps, or those in some runs of slices, small enough to stay cheap."""
    shape = problem.data.shape
    runs = runs or [slice(0, shape[2])]
    side = max(4 * _HALO[0], math.isqrt(_CHUNK // ((runs[0].stop - runs[0].start) * shape[3])))
    cuts = []
    for at, size in zip(problem.geometry.box, shape, strict=False):
        start, stop, _ = at.indices(size)
        even = math.ceil((stop - start) / max(1, math.ceil((stop - start) / side)))
        cuts.append([slice(start + s.start, start + s.stop) for s in spans(stop - start, even)])
    return product(*cuts, runs)
