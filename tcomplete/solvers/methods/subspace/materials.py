"""Filling gaps from the rest of a spectrum and from the pixels around it.

One Gaussian over the scene's spectra gives a first fill, and so each pixel's leading coefficients.
These sort the pixels into materials. Each material then has a joint Gaussian over a spectrum and
the coefficients of its neighbours, whose conditional mean is the result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.shared.gap_means import Conditioner
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.neighbours import DIRECTIONS, CoefficientImages

_PIXELS_A_TASK = 512


@dataclass(frozen=True)
class Materials:
    mean: np.ndarray  # of the scene
    covariance: np.ndarray
    basis: np.ndarray  # bands × coefficients, which then have noise of variance 1
    fewest: np.ndarray  # observed entries. A spectrum with fewer lies in a deep stripe.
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
        images, counts = first_fill(picture, wanted, conditioners[-1], self.basis, pool)
        pixels = np.flatnonzero(wanted)
        labels = nearest(images.at(pixels, len(self.metric)) * self.metric, self.centres)
        labels[images.isolated(pixels)] = len(self.centres)

        def batches(chosen: np.ndarray) -> list[tuple[int, np.ndarray]]:
            groups = (pixels[chosen & (labels == label)] for label in range(len(conditioners)))
            ordered = enumerate(_by_columns(group, picture.shape[1]) for group in groups)
            return [(k, g[run]) for k, g in ordered for run in spans(len(g), _PIXELS_A_TASK)]

        def filled(label: int, some: np.ndarray, errors: np.ndarray | None = None) -> np.ndarray:
            tubes = spectra[some]
            if label < len(self.centres):
                tubes = np.hstack([tubes, images.around(some)])
            return conditioners[label].filled(tubes, variances=errors)

        def write(batch: tuple[int, np.ndarray]) -> None:
            label, some = batch
            if variances is None:
                spectra[some] = filled(label, some)
                return
            errors = variances.reshape(spectra.shape)[some].astype(float)
            found = filled(label, some, errors)
            # Neighbours that lie in the stripe too are guesses, and add next to nothing.
            if len(inside := np.flatnonzero(in_stripe[some])):
                alone = errors[inside]
                filled(len(self.centres), some[inside], alone)
                guessed = images.share_marked(some[inside], in_stripe)[:, None]
                errors[inside] += guessed * (alone - errors[inside])
            spectra[some], variances.reshape(spectra.shape)[some] = found, errors

        in_stripe = counts < self.fewest
        if striped := batches(in_stripe[pixels]):
            _relax(
                images,
                np.concatenate([some for _, some in striped]),
                lambda: np.vstack(pool.map(lambda batch: filled(*batch) @ self.basis, striped)),
            )
        pool.map(write, batches(np.ones(len(pixels), bool)))


def _relax(
    images: CoefficientImages, pixels: np.ndarray, predict: Callable[[], np.ndarray]
) -> None:
    """Carry what the rim of a stripe knows inwards, by predicting from predicted neighbours.

    These are Jacobi's iterations with momentum. Learned slopes need not let them converge, so they
    end if the change grows beyond the first.
    """
    step, first = np.zeros(()), 0.0
    for _ in range(parameters.RELAXATIONS):
        now = images.at(pixels)
        change = predict() - now
        size = float(np.linalg.norm(change))
        if size > (first := first or size):
            break
        step = (step + change) / 2
        images.put(pixels, now + step)


def first_fill(
    picture: np.ndarray, wanted: np.ndarray, scene: Conditioner, basis: np.ndarray, pool: Pool
) -> tuple[CoefficientImages, np.ndarray]:
    """The coefficients of the wanted pixels and their neighbours, each from its spectrum alone.

    Also gives the number of observed entries in each of those spectra.
    """
    spectra, images = picture.reshape(-1, len(basis)), CoefficientImages(wanted, basis.shape[1])
    pixels, counts = _by_columns(images.needed, picture.shape[1]), np.zeros(len(spectra), np.intp)

    def project(run: slice) -> None:
        some = spectra[pixels[run]]
        counts[pixels[run]] = np.count_nonzero(some == some, axis=1)
        present = counts[pixels[run]] > 0
        images.put(pixels[run][present], scene.filled(some[present]) @ basis)

    pool.map(project, spans(len(pixels), _PIXELS_A_TASK))
    return images, counts


def _by_columns(pixels: np.ndarray, width: int) -> np.ndarray:
    """A sensor's dead elements give a whole column the same gaps, and so one factorisation."""
    return pixels[np.argsort(pixels % width, kind="stable")]


def nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    if len(centres) == 0:
        return np.zeros(len(points), np.intp)
    return np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
