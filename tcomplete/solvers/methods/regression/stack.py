"""Regression within one window of dates."""

from functools import partial

import numpy as np
from scipy import ndimage

from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.methods.regression import parameters
from tcomplete.solvers.methods.regression.gaussian import TubeModel, learn
from tcomplete.solvers.methods.regression.pyramid import blurred, merge
from tcomplete.solvers.methods.regression.residuals import Residuals, constant
from tcomplete.solvers.methods.regression.trend import Predictors, fit_trend

ALONE = Pool(1)  # for work that is itself one item of a pool


class Filled:
    """The arrays that all windows write to. Each is pixels × planes."""

    def __init__(self, values: np.ndarray, with_variance: bool) -> None:
        self.estimate = values.reshape(-1, values.shape[2]).copy()
        self.variance = np.zeros(self.estimate.shape, np.float32) if with_variance else None

    def store(
        self, pixels: np.ndarray, planes: np.ndarray, means: np.ndarray, variances: np.ndarray
    ) -> None:
        entries = pixels[:, None] * self.estimate.shape[1] + planes
        self.estimate.put(entries, means)
        if self.variance is not None:
            self.variance.put(entries, variances)


class DateStack:
    """The planes of one window, with NaN in the gaps. Every plane has an observed entry."""

    def __init__(
        self,
        planes: np.ndarray,
        numbers: np.ndarray,
        out: Filled,
        effort: parameters.RegressionEffort,
        pool: Pool,
    ) -> None:
        """`numbers` says which plane of `out` each of the `planes` is."""
        self._planes, self._numbers, self._out = planes, numbers, out
        self._effort, self._pool = effort, pool
        self._seen = by_plane(planes == planes, pool)
        self._ever = self._seen.any(axis=0)

    def fill(self, wanted: np.ndarray) -> None:
        """Write the gaps that are `wanted`, which is planes × pixels and is changed."""
        asked = np.flatnonzero(wanted.any(axis=1))
        unseen = np.flatnonzero(wanted.any(axis=0) & ~self._ever)
        if not len(unseen):
            self._fill_from_other_planes(wanted)
            return
        # Pixels that no plane observes are kriged from the completed pixels around them.
        numbers, ever = self._numbers[asked], self._ever.reshape(self._planes.shape[:2])
        tubes = self._planes.reshape(ever.size, -1)
        levels = np.array([tubes[self._seen[plane], plane].mean(dtype=float) for plane in asked])
        residuals = Residuals(
            lambda pixels: self._out.estimate[pixels[..., None], numbers],
            ever,
            constant(levels.astype(np.float32)),
            self._effort,
        )
        sources = residuals.sources(unseen)
        wanted[np.ix_(asked, sources)] = True
        self._fill_from_other_planes(wanted)
        means, variances = residuals.fill(unseen, unseen, self._pool)
        if self._out.variance is not None:
            variances += self._out.variance[np.ix_(sources, numbers)].mean(axis=0)
        self._out.store(unseen, numbers, means, variances)

    def _fill_from_other_planes(self, wanted: np.ndarray) -> None:
        wanted &= ~self._seen
        wanted &= self._ever
        asked = wanted.any(axis=1)
        if not asked.any():
            return
        model = learn(self._planes, self._effort, self._pool)
        families = _families(self._seen, self._ever)
        completed = np.empty_like(self._planes)
        for fold in range(self._effort.folds):
            members = families[fold :: self._effort.folds]
            tasks = [
                (own, np.setdiff1d(np.arange(len(asked)), family))
                for family in members
                for own in self._sharing_a_mask(family)
                if asked[own].any()
            ]
            if tasks:
                self._complete(np.concatenate(members), model, completed)
                predictors = Predictors(completed, blurred(completed, self._pool))
                inner = self._pool if len(tasks) == 1 else ALONE
                self._pool.map(partial(self._regress, predictors, model, wanted, inner), tasks)

    def _complete(self, hidden: np.ndarray, model: TubeModel, out: np.ndarray) -> None:
        """Write the planes, with their gaps filled in a way that ignores the `hidden` ones.

        A predictor filled from the target itself would seem better than it is in the target's gaps.
        """
        blind = model.predict(self._planes, hidden, out, self._pool)
        if blind.all():
            out[:] = model.mean
        elif blind.any():
            nearest = ndimage.distance_transform_edt(
                blind, return_distances=False, return_indices=True
            )
            out[blind] = out[nearest[0][blind], nearest[1][blind]]
        merge(self._planes, out, self._pool)

    def _sharing_a_mask(self, family: np.ndarray) -> list[np.ndarray]:
        """The planes in groups with equal masks, which share their systems of equations."""
        groups: dict[bytes, list[int]] = {}
        for plane in family:
            groups.setdefault(self._seen[plane].tobytes(), []).append(plane)
        return [np.array(group) for group in groups.values()]

    def _regress(
        self,
        predictors: Predictors,
        model: TubeModel,
        wanted: np.ndarray,
        pool: Pool,
        task: tuple[np.ndarray, np.ndarray],
    ) -> None:
        own, others = task  # the planes to fill, and their predictors
        seen, tubes = self._seen[own[0]], self._planes.reshape(self._ever.size, -1)
        known = seen.reshape(self._planes.shape[:2])
        trend = constant(model.mean[own].astype(np.float32))
        if len(others):
            trend = fit_trend(predictors, model, own, others, known, self._effort.pixels).at
        residuals = Residuals(
            lambda pixels: tubes[pixels[..., None], own],
            known,
            trend,
            self._effort,
        )
        gaps, pixels = np.flatnonzero(self._ever & ~seen), np.flatnonzero(wanted[own].any(axis=0))
        self._out.store(pixels, self._numbers[own], *residuals.fill(gaps, pixels, pool))


def by_plane(mask: np.ndarray, pool: Pool) -> np.ndarray:
    """A height × width × planes mask as planes × pixels, in which one plane is quick to read."""
    tubes = mask.reshape(-1, mask.shape[2])
    out = np.empty(tubes.shape[::-1], bool)
    pool.map(lambda run: np.copyto(out[:, run], tubes[run].T), cached_runs(tubes))
    return out


def _families(seen: np.ndarray, ever: np.ndarray) -> list[np.ndarray]:
    """The planes that have gaps, grouped with those whose gaps are much the same.

    Such planes, like the bands under one cloud, cannot predict each other where it is needed.
    """
    both, pixels = np.zeros((len(seen), len(seen))), np.count_nonzero(ever)
    for run in cached_runs(seen, 1):
        part = seen[:, run].astype(np.float32)
        both += part @ part.T
    counts = both.diagonal()
    free = counts < pixels
    seen_in_gaps = (counts - both) / (pixels - counts).clip(1)[:, None]
    useless = seen_in_gaps < parameters.FAMILY_OVERLAP * both / counts[:, None]
    families = []
    for plane in range(len(free)):
        if free[plane]:
            families.append(np.flatnonzero(free & useless[plane] & useless[:, plane]))
            free[families[-1]] = False
    return families
