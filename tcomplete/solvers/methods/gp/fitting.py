"""The covariance of a field, and whether logarithms suit it, from the pixels around its gaps."""

import numpy as np

from tcomplete.solvers.methods.gp import parameters
from tcomplete.solvers.methods.gp.field import Field
from tcomplete.solvers.methods.shared.geostatistics.covariance import Covariance
from tcomplete.solvers.methods.shared.geostatistics.likelihood import deviance, fit, some_planes


def jumps(places: np.ndarray, longest: float, rng: np.random.Generator) -> np.ndarray:
    """Rows and columns, each moved in a random direction. All scales are equally likely."""
    shape = places.shape[:-1]
    steps = longest ** rng.random(shape) * np.exp(2j * np.pi * rng.random(shape))
    return places + np.rint(np.stack([steps.real, steps.imag], axis=-1)).astype(int)


def fit_field(field: Field, gaps: np.ndarray, count: int) -> Covariance:
    """Put the field on the likelier of two scales, and return its covariance there.

    Logarithms suit data that are rougher where they are higher, as most terrain is.
    """
    enough = (np.count_nonzero(field.observed) >> parameters.DOUBLINGS) + 1  # for each pixel once
    sets = _point_sets(field, gaps, min(count, int(enough)))
    real, planes = sets >= 0, some_planes(field.values.shape[1])
    ranges = np.array([max(1, term.range) for term in parameters.TERMS])
    start = Covariance(parameters.TERMS, ranges / ranges.max())  # close to a linear variogram
    field.standardise(sets[real], None)
    points = field.points(sets)

    def misfit(offset: np.ndarray | None) -> float:
        field.standardise(sets[real], offset)
        jacobian = 2 * field.log_slope(sets[real])[planes].mean()
        return deviance(start, points, field.at(sets, planes), real) + jacobian

    field.standardise(sets[real], min((None, parameters.LOG_OFFSET * field.deviation), key=misfit))
    return fit(start, points, field.at(sets, planes), real, parameters.FIT_STEPS)


def _point_sets(field: Field, gaps: np.ndarray, count: int) -> np.ndarray:
    """Sets of observed pixels, each grown from one near a gap. Repeats are replaced by -1."""
    rng, width = np.random.default_rng(0), field.shape[1]

    def nearest(places: np.ndarray) -> np.ndarray:
        inside = places.clip(0, np.subtract(field.shape, 1)).reshape(-1, 2)
        return field.neighbours.around(inside, 1).reshape(count, -1)

    # Sets start all along the rims. Drawn from all gaps, most would start at the widest void.
    beside = [field.observed.take(gaps + step, mode="clip") for step in (-1, 1, -width, width)]
    rims = gaps[np.logical_or.reduce(beside)]
    starts = rng.choice(rims if len(rims) else gaps, count)
    sets = nearest(np.stack(np.divmod(starts, width), axis=-1))
    for _ in range(parameters.DOUBLINGS):
        places = np.stack(np.divmod(sets, width), axis=-1)
        sets = np.hstack([sets, nearest(jumps(places, parameters.LONGEST_JUMP, rng))])
    sets.sort(axis=1)
    return np.where(np.diff(sets, prepend=-1) > 0, sets, -1)
