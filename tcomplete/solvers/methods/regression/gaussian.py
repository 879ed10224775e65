"""One Gaussian over whole tubes, learned by EM from tubes with gaps."""

from typing import NamedTuple

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression.effort import Effort
from tcomplete.solvers.methods.regression.pyramid import faded
from tcomplete.solvers.methods.shared.conditional import condition, pattern_order
from tcomplete.solvers.methods.shared.em import improve, moments

# The shares by which the diagonal is raised: the start is too regular, and a few tubes overfit.
_RAISED_AT_START, _RAISED = 0.2, 1e-3
_RAISED_BY_PLANES_PER_TUBE = 0.4


class TubeModel(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    order: np.ndarray  # the pixels that some plane observes, in `pattern_order`

    def predict(self, planes: np.ndarray, hidden: np.ndarray, pool: Pool) -> np.ndarray:
        """Each entry's mean given the rest of its tube but the `hidden` planes; NaN given none."""
        tubes = planes.reshape(-1, len(self.mean))
        means = np.full_like(tubes, np.nan)

        def fill(run: slice) -> None:
            some = tubes[self.order[run]]
            some[:, hidden] = np.nan
            found = condition(some, self.mean, self.covariance)
            found[np.isfinite(some) @ np.ones(some.shape[1], np.float32) == 0] = np.nan
            means[self.order[run]] = found

        pool.map(fill, spans(len(self.order), 8192))
        return means.reshape(planes.shape)


def learn(planes: np.ndarray, effort: Effort) -> TubeModel:
    """From a sample of the tubes. Every plane has an observed entry."""
    size = planes.shape[2]
    seen = (planes == planes).reshape(-1, size)
    order = pattern_order(seen)
    order = order[seen.any(axis=1)[order]]
    sample = order[np.sort(np.random.default_rng(0).permutation(len(order))[: effort.em_tubes])]
    tubes = planes.reshape(-1, size)[sample]
    start = np.where(np.isnan(tubes), additive_fit(planes).reshape(-1, size)[sample], tubes)
    ridge = _RAISED_BY_PLANES_PER_TUBE * size / len(order)
    model = moments(start, _RAISED_AT_START + ridge)
    return TubeModel(*improve(model, tubes, effort.em_steps, _RAISED + ridge), order)


def additive_fit(planes: np.ndarray) -> np.ndarray:
    """A level for each plane, one for each pixel, and a smooth field of what they leave."""
    height, width, size = planes.shape
    seen = (planes == planes).reshape(-1, size).astype(np.float32)
    totals = np.where(planes == planes, planes, 0).reshape(-1, size)
    ones = np.ones(size, np.float32)
    plane_totals, plane_counts = totals.sum(axis=0, dtype=float), seen.sum(axis=0, dtype=float)
    pixel_totals, pixel_counts = totals @ ones, seen @ ones
    pixel_levels = np.zeros(len(seen), np.float32)
    for _ in range(4):
        levels = ((plane_totals - pixel_levels @ seen) / plane_counts.clip(1)).astype(np.float32)
        pixel_levels = (pixel_totals - seen @ levels) / pixel_counts.clip(1)
    fit = levels + pixel_levels.reshape(height, width, 1)
    fit += faded(planes - fit)
    return fit
