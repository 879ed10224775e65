"""The subspace method from end to end."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tcomplete.solvers.methods.subspace.denoising import remove_noise
from tcomplete.solvers.methods.subspace.holes import fill_holes, hole_variances
from tcomplete.solvers.methods.subspace.model import (
    PackedDenoiser,
    PackedModel,
    SpectralModel,
    learn,
)
from tcomplete.solvers.methods.subspace.outliers import find_outliers
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def solve(problem: Problem) -> Solution:
    """Learn a Gaussian model of whole spectra from a sample, and apply it to every pixel.

    1. Factor analysis finds the rank, and each band's noise and share of outliers.
    2. If outliers are looked for, values that the rest of their spectrum contradicts become gaps.
    3. Under noise, the spectra are projected on the factors, and kriging denoises those images.
    4. Otherwise a gap gets its conditional mean given its spectrum and the pixels around it, under
       the Gaussian of its material. Pixels without any value are kriged from the others.
    5. Bands without any value are interpolated along the spectrum.
    """
    monitor, most = problem.monitor, problem.options.max_iter or math.inf
    first = len(monitor.history)

    def cut_short() -> bool:
        return monitor.stopped or len(monitor.history) - first >= most

    def report(change: float) -> bool:
        if not cut_short():
            fraction = 0.8 * (1 - 0.9 ** (len(monitor.history) - first))
            problem.report(0, change, fraction, partial(_band_means, problem))
        return cut_short()

    found = _apply(_shared_model(problem) or learn(problem, report), problem)
    if cut_short():
        return replace(found, converged=False)
    problem.report(0, 0, 1, lambda: found.estimate)
    return found


def pilot(problem: Problem) -> PackedModel:
    """Learn the model once. Crops and tiles of this problem that are solved later share it."""
    kind = _kind(problem)
    return problem.pilots.outcome(kind, lambda: kind.of(learn(problem, lambda _: False), problem))


def _kind(problem: Problem) -> type[PackedModel]:
    return PackedDenoiser if problem.options.denoises else PackedModel


def _shared_model(problem: Problem) -> SpectralModel | None:
    """The pilot's model, if there is one and it was learned for these bands."""
    if _kind(problem).__name__ not in problem.pilots.outcomes:
        return None
    model = pilot(problem).unpacked(problem)
    if len(model.bands.mean) != math.prod(problem.data.shape[2:]):
        return None
    # A trial that hides a band, as a copy of one that is lost, must not know it from elsewhere.
    lost = np.isnan(model.bands.mean)
    if problem.whole and lost.any() and not problem.observed.any(axis=(0, 1)).ravel()[~lost].all():
        return None
    return model


def _band_means(problem: Problem) -> np.ndarray:
    """All that is known of the gaps while the model is being learned."""
    seen = problem.observed
    means = np.sum(problem.values(), axis=(0, 1), where=seen) / seen.sum(axis=(0, 1)).clip(1)
    return np.broadcast_to(means, seen.shape)


def _apply(model: SpectralModel, problem: Problem) -> Solution:
    shape, options, pool = problem.data.shape, problem.options, problem.pool
    bands, factors = model.bands, model.factors
    picture = bands.standardised(problem.values().reshape(*shape[:2], -1))
    variances = np.zeros_like(picture) if options.uncertainty else None
    outliers = np.zeros(shape, bool) if options.outliers else None
    wanted = problem.gaps.any(axis=(2, 3))
    if factors and outliers is not None:
        wrong = find_outliers(picture, factors, pool)
        outliers.reshape(*shape[:2], -1)[..., bands.modelled] = wrong
        picture[wrong] = np.nan
        wanted |= wrong.any(axis=2)
    empty = np.isnan(picture).all(axis=2)
    if factors is None or empty.all():
        picture[:] = 0
    elif model.subspace is not None:
        stated = None
        if not isinstance(options.noise, str | None):
            stated = (options.noise / problem.unit[1] / bands.deviation[bands.modelled]) ** 2
        remove_noise(picture, factors, model.subspace, stated, variances, options, pool)
        if variances is not None and empty.any():
            variances[empty] = variances[~empty].mean(axis=0) + hole_variances(picture, empty)
    elif model.materials:
        holes = wanted & empty
        if variances is not None:
            variances[:] = factors.noise
        incomplete = np.isnan(picture).any(axis=2) if holes.any() else wanted
        model.materials.fill(picture, incomplete & ~empty, variances, pool)
        if holes.any():
            fill_holes(picture, holes, factors, options, pool)
            if variances is not None:
                variances[empty] = hole_variances(picture, empty)
        if problem.wanted is not None:
            np.nan_to_num(picture, copy=False)
    places = np.arange(shape[2]) if problem.coordinates is None else problem.coordinates
    estimate, spread = bands.restored(picture, variances, places)
    if options.denoises:  # A band may vary, or be observed, only where the sample did not look.
        _keep_observed(estimate.reshape(shape), problem, np.flatnonzero(bands.deviation == 0))
    spread = None if spread is None else spread.reshape(shape)
    return Solution(estimate.reshape(shape), outliers=outliers, spread=spread)


def _keep_observed(estimate: np.ndarray, problem: Problem, bands: np.ndarray) -> None:
    offset, scale = problem.unit
    for depth, channel in zip(*np.unravel_index(bands, estimate.shape[2:]), strict=True):
        seen = problem.observed[:, :, depth, channel]
        given = problem.data[:, :, depth, channel][seen].astype(float)
        estimate[:, :, depth, channel][seen] = (given - offset) / scale
