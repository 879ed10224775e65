"""What can be seen at a filled entry that tells how wrong it may be."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from tcomplete.parallel import Pool, spans
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout.geometry import Geometry
from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.problem import Box, Problem
from tcomplete.solvers.result import Solution

_WIDTHS = (1.5, 1.5)
_MOSTLY_CLEAR = 0.7
_HALO = 5
_CHUNK = 1 << 20
_FLOOR = 1e-8  # of a squared feature


class Place:
    """Some entries of a problem, with the data around them."""

    def __init__(
        self, problem: Problem, geometry: Geometry, box: Box, where: np.ndarray, unit: float
    ) -> None:
        self.box, self.where, self.count = box, where, int(np.count_nonzero(where))
        self._problem, self._geometry, self._unit = problem, geometry, unit
        shape = problem.data.shape
        self._around = tuple(
            slice(max(0, at.start - _HALO), min(size, at.stop + _HALO))
            for at, size in zip(box, shape, strict=False)
        )
        self._inner = tuple(
            slice(at.start - out.start, at.stop - out.start)
            for at, out in zip(box, self._around, strict=True)
        )

    def for_blending(self, kind: Gap, first: Solution, second: Solution) -> dict[str, np.ndarray]:
        features = self._nearness(kind)
        for name, solution in (("spread", first), ("partner's spread", second)):
            if solution.spread is not None:
                features[name] = self._energy(self._squares(solution.spread[self._around]))
        return features

    def for_error(self, kind: Gap, solution: Solution) -> dict[str, np.ndarray]:
        features = self._nearness(kind)
        if solution.spread is not None:
            features["spread"] = self._energy(self._squares(solution.spread[self._around]))
        values = solution.estimate[self._around]
        # What is missing and not wanted holds any value.
        real = self._problem.observed[self._around] | self._problem.gaps[self._around]
        everywhere = real.all()
        for name, axes in (("texture", (0, 1)), ("change", (2,))):
            if long_axes := [axis for axis in axes if values.shape[axis] > 1]:
                total = np.zeros(values.shape, np.float32)
                for axis in long_axes:
                    along, sums = values.swapaxes(0, axis), total.swapaxes(0, axis)
                    usable = real.swapaxes(0, axis)
                    squares = self._squares(along[1:] - along[:-1])
                    if not everywhere:
                        squares = np.where(usable[1:] & usable[:-1], squares, 0)
                    sums[1:] += squares
                    sums[:-1] += squares
                features[name] = self._energy(total)
        if kind is not Gap.SCATTERED and self._problem.root.share < _MOSTLY_CLEAR:
            features.pop("change", None)  # The next slices are mostly gaps, which trials skip.
        return features

    def _nearness(self, kind: Gap) -> dict[str, np.ndarray]:
        if kind is Gap.SCATTERED:
            seen = self._problem.observed[self._around].astype(np.float32)
            density = blur(seen, (0.8, 0.8, 0.8), Pool(1))[self._inner][self.where]
            return {"density": np.log(density + np.float32(0.02))}
        places = np.nonzero(self.where)
        at = tuple(place + span.start for place, span in zip(places, self.box, strict=False))
        across, along = (np.log(d + np.float32(0.5)) for d in self._geometry.distances(at))
        return {"distance": across, "distance in depth": along}

    def _squares(self, values: np.ndarray) -> np.ndarray:
        scaled = np.divide(values, self._unit, out=np.empty(values.shape, np.float32))
        return np.square(scaled, out=scaled)

    def _energy(self, squares: np.ndarray) -> np.ndarray:
        """The logarithm of the local root mean square."""
        floored = np.add(squares, np.float32(_FLOOR), order="C")
        return 0.5 * np.log(blur(floored, _WIDTHS, Pool(1))[self._inner][self.where])


def chunks(box: Box, shape: tuple[int, ...]) -> Iterator[Box]:
    """Columns through the whole depth that cover a box of pixels, small enough to stay cheap."""
    side = max(4 * _HALO, math.isqrt(_CHUNK // (shape[2] * shape[3])))
    cuts = []
    for at, size in zip(box, shape, strict=False):
        start, stop, _ = at.indices(size)
        even = math.ceil((stop - start) / max(1, math.ceil((stop - start) / side)))
        cuts.append([slice(start + s.start, start + s.stop) for s in spans(stop - start, even)])
    return ((rows, columns, slice(0, shape[2])) for rows, columns in product(*cuts))
