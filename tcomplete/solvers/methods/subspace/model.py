"""All that is learned of an input's spectra, which its windows and tiles then share."""

import base64
import io
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import lru_cache

import numpy as np

from tcomplete.solvers import mosaic
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.bands import Bands
from tcomplete.solvers.methods.subspace.denoising import learn_subspace
from tcomplete.solvers.methods.subspace.factors import Factors, learn_factors
from tcomplete.solvers.methods.subspace.material_learning import learn_materials
from tcomplete.solvers.methods.subspace.materials import Materials
from tcomplete.solvers.methods.subspace.outliers import plausible
from tcomplete.solvers.problem import Problem


@dataclass(frozen=True)
class SpectralModel:
    bands: Bands  # in the problem's unit
    factors: Factors | None = None  # None if no band varies
    subspace: np.ndarray | None = None  # if noise is to be removed
    materials: Materials | None = None  # if it is not


@dataclass(frozen=True)
class PackedModel:
    """A model as text, which a job can save and send to its workers."""

    arrays: str  # an .npz archive in Base64
    unit: tuple[float, float]  # of the problem that it was learned on

    @classmethod
    def of(cls, model: SpectralModel, problem: Problem) -> "PackedModel":
        groups = {
            "bands": model.bands,
            "factors": astuple(model.factors) if model.factors else (),
            "subspace": () if model.subspace is None else (model.subspace,),
            "materials": astuple(model.materials) if model.materials else (),
        }
        named = {f"{name} {k}": a for name, group in groups.items() for k, a in enumerate(group)}
        np.savez(file := io.BytesIO(), **named)
        return cls(base64.b64encode(file.getvalue()).decode(), problem.unit)

    def unpacked(self, problem: Problem) -> SpectralModel:
        """The model in the unit of this problem."""
        model = _decoded(self.arrays)
        (offset, scale), ratio = problem.unit, self.unit[1] / problem.unit[1]
        mean = model.bands.mean * ratio + (self.unit[0] - offset) / scale
        return replace(model, bands=Bands(mean, model.bands.deviation * ratio))


class PackedDenoiser(PackedModel):
    """The model for removing noise. `auto` may need both kinds for one input."""


@lru_cache(maxsize=1)  # Each crop and tile would otherwise invert the same covariances again.
def _decoded(arrays: str) -> SpectralModel:
    with np.load(io.BytesIO(base64.b64decode(arrays))) as archive:
        bands, factors, subspace, materials = (
            [archive[key] for key in archive if key.startswith(name)]
            for name in ("bands", "factors", "subspace", "materials")
        )
    return SpectralModel(
        Bands(*bands),
        Factors(*factors) if factors else None,
        subspace[0] if subspace else None,
        Materials(*materials) if materials else None,
    )


def learn(problem: Problem, stop: Callable[[float], bool]) -> SpectralModel:
    """From a sample of the pixels. `stop` is told each step's change, and may end the run."""
    options, pool, sample = problem.options, problem.pool, _sample(problem)
    bands = Bands.of(sample.reshape(-1, sample.shape[2]))
    if len(bands.modelled) == 0:
        return SpectralModel(bands)
    sample = bands.standardised(sample)
    present = (sample == sample).any(axis=2)
    trusted = plausible(sample, pool)[present] if options.outliers else None
    factors = learn_factors(sample[present], trusted, pool, stop)
    if trusted is not None and trusted.any():
        sample[present] = np.where(trusted, sample[present], np.nan)
    if options.denoises:
        return SpectralModel(bands, factors, learn_subspace(sample, factors, pool))
    materials = learn_materials(sample, factors, options.effort, pool, stop)
    return SpectralModel(bands, factors, None, materials)


def _sample(problem: Problem) -> np.ndarray:
    """Height × width × bands in the problem's unit: the whole of a small picture, or a mosaic."""
    data, observed = problem.data, problem.observed
    enough = parameters.PIXELS_A_BAND * math.prod(data.shape[2:])
    pixels = min(mosaic.PIXELS, max(parameters.FEWEST_PIXELS, enough))
    if np.count_nonzero(observed.any(axis=(2, 3))) > pixels:
        picture = data.shape, data.__getitem__, observed.__getitem__
        data, observed = mosaic.draw_mosaic([picture], pixels)
    part = replace(problem, data=data, observed=observed)
    part.unit = problem.unit
    sample = part.values()
    return sample.reshape(*sample.shape[:2], -1)
