"""Filling gaps from the rest of a spectrum and from the pixels around it.

One Gaussian over the scene's spectra gives a first fill, and so each pixel's leading coefficients.
These sort the pixels into materials. Each material then has a joint Gaussian over a spectrum and
the coefficients of its neighbours, whose conditional mean is the result.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.shared.gap_means import Conditioner
from tcomplete.solvers.methods.subspace.neighbours import DIRECTIONS, CoefficientImages

_PIXELS_A_TASK = 512


@dataclass(frozen=True)
class Materials:
    mean: np.ndarray  # of the scene
    covariance: np.ndarray
    basis: np.ndarray  # bands × coefficients, which then have noise of variance 1
    metric: np.ndarray  # the weights of the leading coefficients in the distance to a material
    centres: np.ndarray  # materials × weighted coefficients
    means: np.ndarray  # materials × (bands, then the coefficients in each direction)
    covariances: np.ndarray

    @cached_property
    def _conditioners(self) -> list[Conditioner]:
        """One for each material, then the scene's."""
        predictors = DIRECTIONS * self.basis.shape[1]
        joint = zip(self.means, self.covariances, strict=True)
        own = [Conditioner(mean, covariance, predictors) for mean, covariance in joint]
        return [*own, Conditioner(self.mean, self.covariance)]

    def fill(
        self, picture: np.ndarray, wanted: np.ndarray, variances: np.ndarray | None, pool: Pool
    ) -> None:
        """Fill the gaps of the `wanted` pixels in place. Each of them has an observed entry."""
        conditioners, spectra = self._conditioners, picture.reshape(-1, len(self.mean))
        images = first_fill(picture, wanted, conditioners[-1], self.basis, pool)
        pixels = np.flatnonzero(wanted)
        labels = nearest(images.at(pixels, len(self.metric)) * self.metric, self.centres)
        labels[images.isolated(pixels)] = len(self.centres)

        def fill_some(task: tuple[int, np.ndarray]) -> None:
            label, some = task
            tubes = spectra[some]
            if label < len(self.centres):
                tubes = np.hstack([tubes, images.around(some)])
            errors = (
                None if variances is None else variances.reshape(spectra.shape)[some].astype(float)
            )
            spectra[some] = conditioners[label].filled(tubes, variances=errors)
            if variances is not None:
                variances.reshape(spectra.shape)[some] = errors

        groups = [pixels[labels == label] for label in range(len(conditioners))]
        groups = [_by_columns(group, picture.shape[1]) for group in groups]
        tasks = [(k, g[run]) for k, g in enumerate(groups) for run in spans(len(g), _PIXELS_A_TASK)]
        pool.map(fill_some, tasks)


def first_fill(
    picture: np.ndarray, wanted: np.ndarray, scene: Conditioner, basis: np.ndarray, pool: Pool
) -> CoefficientImages:
    """The coefficients of the wanted pixels and their neighbours, each from its spectrum alone."""
    spectra, images = picture.reshape(-1, len(basis)), CoefficientImages(wanted, basis.shape[1])
    pixels = _by_columns(images.needed, picture.shape[1])

    def project(run: slice) -> None:
        some = spectra[pixels[run]]
        present = ~np.isnan(some).all(axis=1)
        images.put(pixels[run][present], scene.filled(some[present]) @ basis)

    pool.map(project, spans(len(pixels), _PIXELS_A_TASK))
    return images


def _by_columns(pixels: np.ndarray, width: int) -> np.ndarray:
    """A sensor's dead elements give a whole column the same gaps, and so one factorisation."""
    return pixels[np.argsort(pixels % width, kind="stable")]


def nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    if len(centres) == 0:
        return np.zeros(len(points), np.intp)
    return np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
