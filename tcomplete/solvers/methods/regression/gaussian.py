"""One Gaussian over whole tubes, learned by EM from tubes with gaps."""

import math
from typing import NamedTuple

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression import parameters
from tcomplete.solvers.methods.regression.pyramid import merge
from tcomplete.solvers.methods.shared.conditional import condition, pattern_order
from tcomplete.solvers.methods.shared.em import improve, moments

_TUBES_AT_ONCE = 4096
_START_PIXELS = 1 << 16  # Larger scenes are thinned for the first guess.


class TubeModel(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    order: np.ndarray  # the pixels that some plane observes, in `pattern_order`

    def predict(
        self, planes: np.ndarray, hidden: np.ndarray, out: np.ndarray, pool: Pool
    ) -> np.ndarray:
        """Write each entry's mean, given the rest of its tube without the `hidden` planes.

        Returns the pixels that have no such rest, where `out` is of no meaning.
        """
        tubes, means = planes.reshape(-1, len(self.mean)), out.reshape(-1, len(self.mean))
        blind, hiding = np.ones(len(tubes), bool), np.zeros(len(self.mean), np.float32)
        hiding[hidden] = np.nan

        def fill(run: slice) -> None:
            pixels = self.order[run]
            some = tubes.take(pixels, axis=0)
            some += hiding
            means[pixels] = condition(some, self.mean, self.covariance)
            blind[pixels] = ~any_plane(some == some)

        pool.map(fill, spans(len(self.order), _TUBES_AT_ONCE))
        return blind.reshape(planes.shape[:2])


def any_plane(marked: np.ndarray) -> np.ndarray:
    """`any` along the last axis, which NumPy's own is slow at."""
    return np.einsum("...i->...", marked)


def learn(planes: np.ndarray, effort: parameters.RegressionEffort, pool: Pool) -> TubeModel:
    """From a sample of the tubes. Every plane has an observed entry."""
    size, count = planes.shape[2], effort.pixels
    seen = (planes == planes).reshape(-1, size)
    order = pattern_order(seen)
    order = order[any_plane(seen)[order]]
    chosen = order[np.sort(np.random.default_rng(0).permutation(len(order))[:count])]
    tubes = planes.reshape(-1, size)[chosen]
    stride = math.ceil(math.sqrt(len(seen) / _START_PIXELS))
    rough = roughly_filled(np.ascontiguousarray(planes[::stride, ::stride]), pool)
    start = rough[any_plane(seen.reshape(planes.shape)[::stride, ::stride])]
    start = start[:: -(-len(start) // count)] if len(start) else np.nan_to_num(tubes)
    ridge = size / len(order)  # Few tubes overfit.
    model = improve(moments(start, ridge), tubes, 2 * effort.steps, ridge, pool=pool)
    return TubeModel(*model, order)


def roughly_filled(planes: np.ndarray, pool: Pool) -> np.ndarray:
    """Gaps get a level for their plane, one for their pixel, and a smooth field of what is left."""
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
    filled = levels + pixel_levels.reshape(height, width, 1)
    merge(planes, filled, pool)
    return filled
