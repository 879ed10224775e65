"""Regression within one window of dates."""

from functools import partial

import numpy as np
from scipy import ndimage

from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression import trend
from tcomplete.solvers.methods.regression.effort import Effort
from tcomplete.solvers.methods.regression.gaussian import TubeModel, learn
from tcomplete.solvers.methods.regression.neighbours import Neighbours, blocks_with
from tcomplete.solvers.methods.regression.pyramid import bridged, faded
from tcomplete.solvers.methods.regression.residuals import krige

ALONE = Pool(1)  # for work that is itself one item of a pool


class Stack:
    """Height × width × planes, with NaN in the gaps. Every plane has an observed entry."""

    def __init__(self, planes: np.ndarray, effort: Effort, pool: Pool) -> None:
        self._planes, self._effort, self._pool = planes, effort, pool
        self._seen = planes == planes
        self._ever = self._seen.any(axis=2)
        self.estimate, self.variance = planes.copy(), np.zeros_like(planes)

    def fill(self, wanted: np.ndarray) -> None:
        """Write the `wanted` gaps of `estimate` and `variance`."""
        unseen = wanted.any(axis=2) & ~self._ever
        asked = np.flatnonzero(wanted.any(axis=(0, 1)))
        if unseen.any():
            near = Neighbours(self._ever, self._effort.quotas).around(blocks_with(unseen))
            wanted = wanted.copy()
            wanted.reshape(unseen.size, -1)[np.ix_(np.unique(near[near >= 0]), asked)] = True
        self._fill_from_other_planes(wanted & ~self._seen & self._ever[:, :, None])
        if unseen.any():
            self._fill_unseen(unseen, asked)

    def _fill_from_other_planes(self, wanted: np.ndarray) -> None:
        asked = np.asarray(wanted.any(axis=(0, 1)))
        if not asked.any():
            return
        model = learn(self._planes, self._effort)
        families = _families(self._seen.reshape(self._ever.size, -1)[model.order])
        for fold in range(self._effort.folds):
            members = families[fold :: self._effort.folds]
            tasks = [
                (own, np.setdiff1d(np.arange(len(asked)), family))
                for family in members
                for own in self._alike(family)
                if asked[own].any()
            ]
            if tasks:
                table = trend.predictor_table(self._anomalies(np.concatenate(members), model))
                inner = self._pool if len(tasks) == 1 else ALONE
                self._pool.map(partial(self._regress, table, model, wanted, inner), tasks)

    def _anomalies(self, hidden: np.ndarray, model: TubeModel) -> np.ndarray:
        """The planes less their means, with gaps filled in a way that ignores the `hidden` ones.

        A predictor filled from the target itself would seem better than it is in the target's gaps.
        """
        means = model.predict(self._planes, hidden, self._pool)
        blind = np.isnan(means[:, :, 0])
        if blind.all():
            means[:] = model.mean
        elif blind.any():
            distances, (rows, columns) = ndimage.distance_transform_edt(blind, return_indices=True)
            if distances.max() < 2:  # A thin border is common, and copying is far quicker.
                means[blind] = means[rows[blind], columns[blind]]
            else:
                means = bridged(means)
        means += faded(self._planes - means)
        np.copyto(means, self._planes, where=self._seen)
        means -= model.mean.astype(np.float32)
        return means

    def _alike(self, family: np.ndarray) -> list[np.ndarray]:
        """The planes, grouped by their masks: a group shares its systems of equations."""
        groups: dict[bytes, list[int]] = {}
        for plane in family:
            groups.setdefault(self._seen[:, :, plane].tobytes(), []).append(plane)
        return [np.array(group) for group in groups.values()]

    def _regress(
        self,
        table: np.ndarray,
        model: TubeModel,
        wanted: np.ndarray,
        pool: Pool,
        task: tuple[np.ndarray, np.ndarray],
    ) -> None:
        own, others = task  # the planes to fill, and their predictors
        targets = self._planes.take(own, axis=2)
        pixels = np.logical_or.reduce(wanted[:, :, own], axis=2)
        if len(others):
            mean, guide = trend.predict(targets, table, model, own, others, self._effort)
        else:
            mean, guide = np.broadcast_to(np.nanmean(targets, axis=(0, 1)), targets.shape), None
        gaps = self._ever & ~self._seen[:, :, own[0]]
        change, variance = krige(targets - mean, gaps, pixels, guide, self._effort, pool)
        self._store(pixels, own, mean[pixels] + change, variance)

    def _fill_unseen(self, pixels: np.ndarray, own: np.ndarray) -> None:
        """Krige the pixels that no plane observes from the completed pixels around them."""
        planes = self._planes.take(own, axis=2)
        means = np.nanmean(planes, axis=(0, 1), dtype=float).astype(np.float32)
        residuals = self.estimate.take(own, axis=2) - means
        residuals[np.isnan(residuals) & self._ever[:, :, None]] = 0  # too far off to be used
        residuals[~self._ever] = np.nan
        change, variance = krige(residuals, pixels, pixels, None, self._effort, self._pool)
        around = self.variance.take(own, axis=2)
        around[~self._ever] = np.nan
        self._store(pixels, own, means + change, variance + bridged(around)[pixels])

    def _store(
        self, pixels: np.ndarray, own: np.ndarray, means: np.ndarray, variances: np.ndarray
    ) -> None:
        entries = np.ix_(np.flatnonzero(pixels), own)
        self.estimate.reshape(pixels.size, -1)[entries] = means
        self.variance.reshape(pixels.size, -1)[entries] = variances


def _families(seen: np.ndarray) -> list[np.ndarray]:
    """The planes that have gaps, grouped with those whose gaps are much the same.

    Such planes, like the bands under one cloud, cannot predict each other where it is needed.
    """
    free = np.logical_or.reduce(~seen, axis=0)
    sample = seen.astype(np.float32)
    both = (sample.T @ sample).astype(float)
    counts = both.diagonal()
    seen_in_gaps = (counts - both) / (len(seen) - counts).clip(1)[:, None]
    useless = seen_in_gaps < 0.25 * both / counts[:, None]
    families = []
    for plane in range(len(free)):
        if free[plane]:
            families.append(np.flatnonzero(free & useless[plane] & useless[:, plane]))
            free[families[-1]] = False
    return families
