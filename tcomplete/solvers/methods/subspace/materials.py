"""Filling gaps from the rest of a spectrum and from the pixels around it.

One Gaussian over the scene's spectra gives a first fill, and so each pixel's leading coefficients.
These sort the pixels into materials. Each material then has a joint Gaussian over a spectrum and
the coefficients of its neighbours, whose conditional mean is the result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.shared.conditional import pattern_order
from tcomplete.solvers.methods.shared.em import TubeGaussian, improve, moments
from tcomplete.solvers.methods.shared.gap_means import Conditioner
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.factors import Factors
from tcomplete.solvers.methods.subspace.neighbours import DIRECTIONS, CoefficientImages

_PIXELS_A_TASK = 512
_SORTING_ROUNDS = 10  # of k-means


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
        images = _first_fill(picture, wanted, conditioners[-1], self.basis, pool)
        pixels = np.flatnonzero(wanted)
        labels = _nearest(images.at(pixels, len(self.metric)) * self.metric, self.centres)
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


def learn_materials(
    picture: np.ndarray, factors: Factors, effort: str, pool: Pool, stop: Callable[[float], bool]
) -> Materials:
    """From a standardised picture, with NaN in the gaps. `stop` is told each step's change."""
    bands = picture.shape[2]
    present = (picture == picture).any(axis=2)
    pixels, spectra = np.flatnonzero(present), picture[present]
    order = pattern_order(spectra == spectra)
    pixels, spectra = pixels[order], spectra[order]

    affordable = max(1, int(parameters.EM_WORK[effort] / _work(spectra)))
    steps = min(parameters.REFINING_STEPS[effort], affordable)

    start = factors.loadings @ factors.loadings.T + np.diag(factors.noise)
    scene, noise_weight = TubeGaussian(factors.mean, start), parameters.NOISE_WEIGHT * bands

    def with_noise(model: TubeGaussian, count: int) -> TubeGaussian:
        variances = np.pad(factors.noise, (0, len(model.mean) - bands), constant_values=1)
        plain = TubeGaussian(model.mean, np.diag(variances))
        return model.pooled(plain, noise_weight / (noise_weight + count))

    for _ in range(min(parameters.MOST_STEPS, affordable)):
        before, scene = scene, with_noise(improve(scene, spectra, 1, 0, pool=pool), len(spectra))
        volumes = [np.linalg.slogdet(model.covariance)[1] / bands for model in (before, scene)]
        change = abs(volumes[1] - volumes[0])
        if stop(change) or change < parameters.SETTLED:
            break

    basis, variances = _leading(scene.covariance, factors.noise, len(spectra))
    images = _first_fill(picture, present, Conditioner(*scene), basis, pool)
    # Plain distances would see only brightness, and whitened ones mostly noise.
    metric = variances[: parameters.SORTING_FACTORS] ** -0.25
    accompanied = ~images.isolated(pixels)
    if not accompanied.any():
        none = np.empty((0, 0))
        return Materials(*scene, basis, metric, np.empty((0, len(metric))), none, none)
    pixels = pixels[accompanied]
    tubes = np.hstack([spectra[accompanied], images.around(pixels)])
    predictors = tubes.shape[1] - bands
    around = moments(tubes[:, bands:], 0)
    joint = TubeGaussian(
        np.concatenate([scene.mean, around.mean]),
        block_diag(scene.covariance, around.covariance + np.eye(predictors)),
    )
    for _ in range(1 + steps):
        joint = with_noise(
            improve(joint, tubes, 1, 0, predictors=predictors, pool=pool), len(tubes)
        )
        if stop(change):
            break

    places = images.at(pixels, len(metric)) * metric
    count = min(parameters.MOST_MATERIALS, len(tubes) // (parameters.SPECTRA_A_BAND * bands))
    centres = _k_means(places, max(1, count))
    labels, scene_weight = _nearest(places, centres), parameters.SCENE_WEIGHT * bands

    def learn_one(label: int) -> TubeGaussian:
        model, own = joint, tubes[labels == label]
        for _ in range(steps if len(own) else 0):
            model = improve(model, own, 1, 0, predictors=predictors)
            model = model.pooled(joint, scene_weight / (scene_weight + len(own)))
        return model

    means, covariances = zip(*pool.map(learn_one, range(len(centres))), strict=True)
    return Materials(*scene, basis, metric, centres, np.array(means), np.array(covariances))


def _work(spectra: np.ndarray) -> float:
    """Of a step of EM: for each pattern of gaps, the cube of the size of its system."""
    gaps = np.isnan(spectra)
    counts = gaps[(gaps != np.roll(gaps, 1, axis=0)).any(axis=1)].sum(axis=1)
    return 1 + float(np.sum(np.minimum(counts, gaps.shape[1] - counts) ** 3.0))


def _leading(covariance: np.ndarray, noise: np.ndarray, spectra: int) -> tuple[np.ndarray, ...]:
    """The directions with the most variance for their noise, and that variance."""
    count = spectra // (DIRECTIONS * parameters.SPECTRA_A_PREDICTOR)
    count = max(1, min(count, parameters.NEIGHBOUR_FACTORS))
    values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(noise, noise)))
    return vectors[:, ::-1][:, :count] / np.sqrt(noise)[:, None], values[::-1][:count]


def _first_fill(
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


def _k_means(points: np.ndarray, count: int) -> np.ndarray:
    """Centres, from equal shares along the first axis, so that nothing is left to chance."""
    shares = np.array_split(np.argsort(points[:, 0] * np.sign(points[0, 0] or 1)), count)
    centres = np.array([points[share].mean(axis=0) for share in shares])
    for _ in range(_SORTING_ROUNDS):
        labels = _nearest(points, centres)
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
    return centres


def _nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    if len(centres) == 0:
        return np.zeros(len(points), np.intp)
    return np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
