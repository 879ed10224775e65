"""All that is learned of an input's spectra, which its windows and tiles then share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tcomplete.solvers import mosaic
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.bands import Bands
from tcomplete.solvers.methods.subspace.denoising import learn_subspace
from tcomplete.solvers.methods.subspace.factors import Factors, learn_factors
from tcomplete.solvers.methods.subspace.materials import Materials, learn_materials
from tcomplete.solvers.methods.subspace.outliers import plausible
from tcomplete.solvers.problem import Problem


@dataclass(frozen=True)
class SpectralModel:
    bands: Bands  # in the problem's unit
    factors: Factors | None = None  # None if no band varies
    subspace: np.ndarray | None = None  # if noise is to be removed
    materials: Materials | None = None  # if it is not


def learn(picture: np.ndarray, problem: Problem, stop: Callable[[float], bool]) -> SpectralModel:
    """From a sample of a height × width × bands picture. `stop` is told each step's change."""
    options, pool = problem.options, problem.pool
    sample = _sample(picture, problem.observed.any(axis=(2, 3)))
    bands = Bands.of(sample.reshape(-1, sample.shape[2]))
    if len(bands.modelled) == 0:
        return SpectralModel(bands)
    sample = bands.standardised(sample)
    present = (sample == sample).any(axis=2)
    trusted = plausible(sample, pool)[present] if options.outliers else None
    factors = learn_factors(sample[present], trusted, pool, stop, parameters.MOST_STEPS)
    if trusted is not None and trusted.any():
        sample[present] = np.where(trusted, sample[present], np.nan)
    if options.denoises:
        return SpectralModel(bands, factors, learn_subspace(sample, factors, pool))
    materials = learn_materials(sample, factors, options.effort, pool, stop)
    return SpectralModel(bands, factors, None, materials)


def _sample(picture: np.ndarray, present: np.ndarray) -> np.ndarray:
    if np.count_nonzero(present) <= mosaic.PIXELS and present.size <= 2 * mosaic.PIXELS:
        return picture.copy()
    boxes = mosaic.patches(picture.shape, useful=present)
    return mosaic.joined([picture[box] for box in boxes], np.nan)
