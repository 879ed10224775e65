"""Kriging of what a trend misses, for planes that share a mask."""

from collections.abc import Callable

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression import parameters
from tcomplete.solvers.methods.shared.geostatistics.covariance import Covariance, locate
from tcomplete.solvers.methods.shared.geostatistics.equations import krige
from tcomplete.solvers.methods.shared.geostatistics.likelihood import fit, some_planes
from tcomplete.solvers.methods.shared.geostatistics.neighbours import Neighbours, in_blocks

TrendAt = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""For flat indices of pixels, a row of predictions and a row of features for each."""

_BLOCKS_AT_ONCE = 192
_UNSTRETCHED = np.eye(2, dtype=np.float32)


def constant(levels: np.ndarray) -> TrendAt:
    """The trend that is the same everywhere, and has no features."""
    return lambda pixels: (np.tile(levels, (len(pixels), 1)), np.zeros((len(pixels), 0), "f4"))


class Residuals:
    """The values of some planes less a trend, which is evaluated only where it is needed."""

    def __init__(
        self,
        values: Callable[[np.ndarray], np.ndarray],
        known: np.ndarray,
        trend: TrendAt,
        effort: parameters.RegressionEffort,
    ) -> None:
        """`values` gives a row for each flat index of a `known` pixel."""
        self._values, self._trend, self._effort = values, trend, effort
        self._neighbours, self._width = Neighbours(known), known.shape[1]
        self._fitted_blocks = min(
            parameters.FITTED_BLOCKS, 1 + known.size // (4 * effort.block_points)
        )

    def sources(self, pixels: np.ndarray) -> np.ndarray:
        """The known pixels whose values `fill` reads, if these are the gaps."""
        centres, _ = in_blocks(pixels, self._width, parameters.BLOCK)
        near = self._near(centres)
        return np.unique(near[near >= 0])

    def fill(
        self, gaps: np.ndarray, wanted: np.ndarray, pool: Pool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The means and the variances at the `wanted` pixels, from a fit around all the `gaps`."""
        covariance, scales = self._fit(gaps)
        centres, members = in_blocks(wanted, self._width, parameters.BLOCK)
        means = np.empty((len(wanted) + 1, len(scales)), np.float32)  # The last row takes padding.
        variances = np.empty(len(wanted) + 1, np.float32)

        def predict(run: slice) -> None:
            near, slots = self._near(centres[run]), members[run]
            points, residuals, trend = self._blocks(near, wanted[slots])
            found = krige(covariance, points, residuals)
            means[slots], variances[slots] = trend + found.means, found.variances

        pool.map(predict, spans(len(centres), _BLOCKS_AT_ONCE))
        return means[:-1], variances[:-1, None] * scales**2

    def _near(self, centres: np.ndarray) -> np.ndarray:
        return self._neighbours.around(centres, self._effort.block_points, parameters.BLOCK_LEVELS)

    def _fit(self, gaps: np.ndarray) -> tuple[Covariance, np.ndarray]:
        """The covariance of the residuals divided by each plane's scale, and those scales."""
        chosen = np.random.default_rng(0).choice(gaps, self._fitted_blocks)
        centres, _ = in_blocks(chosen, self._width, parameters.BLOCK)
        near = self._near(centres)
        points, residuals, _ = self._blocks(near, near[:, :0])
        scales = np.sqrt(np.mean(residuals[near >= 0] ** 2, axis=0)) + np.float32(1e-9)
        data = (residuals / scales)[..., some_planes(len(scales))]
        terms = [term for term in parameters.TERMS if points.shape[1] > 2 or not term.guided]
        start = Covariance(terms, np.full(len(terms), 1 / len(terms)))
        return fit(start, points, data, near >= 0, self._effort.steps), scales

    def _blocks(
        self, near: np.ndarray, targets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points of blocks, the residuals at those `near`, and the trend at the `targets`."""
        pixels, size = np.hstack([near, targets]), near.shape[1]
        distinct, slots = np.unique(pixels.clip(0), return_inverse=True)
        trend, features = (
            part.take(slots.reshape(pixels.shape), 0) for part in self._trend(distinct)
        )
        residuals = np.where(near[..., None] >= 0, self._values(near) - trend[:, :size], 0)
        points = [locate(pixels, self._width, _UNSTRETCHED), features.transpose(0, 2, 1)]
        return np.concatenate(points, axis=1), residuals, trend[:, size:]
