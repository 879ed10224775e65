"""What can be seen at a filled entry that tells how wrong it may be."""

import math

import numpy as np

from tcomplete.box import Box, grow, within
from tcomplete.parallel import Pool
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution
from tcomplete.solvers.validation.parameters import FEATURE_WIDTH, LEAST_DENSITY

_HALO = (math.ceil(3 * FEATURE_WIDTH),) * 2 + (2,)
_WINDOW_SUM = 2 * math.pi * FEATURE_WIDTH**2  # The Gaussians of `blur` have a peak of 1.
_LEAST_SQUARE = 1e-8  # keeps the logarithm of a flat region finite
_LOG_DISTANCES = np.log(np.arange(256, dtype=np.float32) + np.float32(0.5))


def error_features(
    problem: Problem,
    found: Solution,
    kind: Gap,
    box: Box,
    where: np.ndarray,
    unit: float,
    *,
    only_spread: bool = False,
) -> dict[str, np.ndarray]:
    """Logarithms of local sizes, at the entries of a box that `where` marks.

    Sizes of values are counted in `unit`s.
    """
    around = grow(box, _HALO, problem.data.shape)
    marked = np.zeros(problem.data[around].shape, bool)
    marked[within(box, around)] = where
    entries = np.flatnonzero(marked)

    def in_units(array: np.ndarray, offset: float = 0) -> np.ndarray:
        part = array[around] - array.dtype.type(offset) if offset else array[around]
        return np.divide(part, unit, out=np.empty_like(part, np.float32)).copy(order="C")

    def local_size(squares: np.ndarray) -> np.ndarray:
        squares += np.float32(_LEAST_SQUARE)
        sums = blur(squares, (FEATURE_WIDTH, FEATURE_WIDTH), Pool(1)).take(entries)
        return 0.5 * np.log(sums / np.float32(_WINDOW_SUM))

    features = {}
    if found.spread is not None:
        features["spread"] = local_size(in_units(found.spread) ** 2)
    if only_spread:
        return features
    features |= _remoteness(problem, kind, around, entries)
    values = in_units(found.estimate, problem.bounds[0])
    # An entry that is missing and not wanted may hold any value.
    valid = np.logical_or(problem.observed[around], problem.gaps[around], order="C")
    for name, axes in (("texture", (0, 1)), ("change", (2,))):
        if long_axes := [axis for axis in axes if values.shape[axis] > 1]:
            features[name] = local_size(_squared_steps(values, valid, long_axes))
    return features


def _remoteness(
    problem: Problem, kind: Gap, box: Box, entries: np.ndarray
) -> dict[str, np.ndarray]:
    """How far the entries are from data: by its density around them, or else by distances."""
    if kind is Gap.SCATTERED:
        seen = problem.observed[box].astype(np.float32, order="C")
        density = blur(seen, (FEATURE_WIDTH / 2,) * 3, Pool(1)).take(entries)
        return {"density": np.log(density + np.float32(LEAST_DENSITY))}
    tubes = entries // problem.data.shape[3]
    across, along = (_LOG_DISTANCES.take(d.take(tubes)) for d in problem.geometry.distances(box))
    return {"distance": across, "distance in depth": along}


def _squared_steps(values: np.ndarray, valid: np.ndarray, axes: list[int]) -> np.ndarray:
    """At each entry, the sum of the squared differences from its valid neighbours."""
    total, everywhere = np.zeros(values.shape, np.float32), valid.all()
    for axis in axes:
        along, sums = values.swapaxes(0, axis), total.swapaxes(0, axis)
        usable = valid.swapaxes(0, axis)
        squares = np.square(along[1:] - along[:-1])
        if not everywhere:
            squares = np.where(usable[1:] & usable[:-1], squares, 0)
        sums[1:] += squares
        sums[:-1] += squares
    return total
