"""The subspace method from end to end."""

import numpy as np

from tcomplete.solvers.methods.subspace.denoising import remove_noise
from tcomplete.solvers.methods.subspace.holes import fill_holes, hole_variances
from tcomplete.solvers.methods.subspace.model import SpectralModel, learn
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
    shape = problem.data.shape
    picture = problem.values().reshape(*shape[:2], -1)
    model = learn(picture, problem, lambda change: False)
    found = _apply(model, picture, problem)
    problem.report(0, 0, 1, lambda: found.estimate)
    return found


def _apply(model: SpectralModel, picture: np.ndarray, problem: Problem) -> Solution:
    """`picture` is overwritten."""
    shape, options, pool = problem.data.shape, problem.options, problem.pool
    bands, factors = model.bands, model.factors
    picture = bands.standardised(picture)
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
    spread = None if spread is None else spread.reshape(shape)
    return Solution(estimate.reshape(shape), outliers=outliers, spread=spread)
