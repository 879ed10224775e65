"""Learning the Gaussians of materials by EM, each stage starting from the one before.

The factors start the scene's Gaussian. That starts the one over spectra and their neighbours, and
that in turn each material's own.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from tcomplete.parallel import Pool
from tcomplete.solvers.methods.shared.conditional import pattern_order
from tcomplete.solvers.methods.shared.em import TubeGaussian, improve, moments
from tcomplete.solvers.methods.shared.gap_means import Conditioner
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.factors import Factors
from tcomplete.solvers.methods.subspace.materials import Materials, first_fill, nearest
from tcomplete.solvers.methods.subspace.neighbours import DIRECTIONS

_SORTING_ROUNDS = 10  # of k-means


def learn_materials(
    picture: np.ndarray, factors: Factors, effort: str, pool: Pool, stop: Callable[[float], bool]
) -> Materials:
    """From a standardised picture, with NaN in the gaps. `stop` is told each step's change."""
    bands, present = picture.shape[2], (picture == picture).any(axis=2)
    pixels, spectra = np.flatnonzero(present), picture[present]
    order = pattern_order(spectra == spectra)
    pixels, spectra = pixels[order], spectra[order]
    affordable = max(1, int(parameters.EM_WORK[effort] / _work(spectra)))
    steps = min(parameters.REFINING_STEPS[effort], affordable)

    def settled(model: TubeGaussian, tubes: np.ndarray, most: int) -> TubeGaussian:
        for _ in range(most):
            before, model = model, _step(model, tubes, factors, pool)
            volumes = [np.linalg.slogdet(m.covariance)[1] / bands for m in (before, model)]
            change = abs(volumes[1] - volumes[0])
            if stop(change) or change < parameters.SETTLED:
                break
        return model

    scene = TubeGaussian(factors.mean, factors.covariance)
    most = min(parameters.MOST_STEPS, affordable)
    # Spectra in a deep stripe repeat what the model already says of it, and so slow EM down.
    # Those that have about as many values as the fullest, allowing for chance, go first.
    counts = np.count_nonzero(spectra == spectra, axis=1)
    fewest = np.array(np.quantile(counts, 0.9) - parameters.DEEP_STRIPE * np.sqrt(bands))
    if not (fuller := counts >= fewest).all():
        scene = settled(scene, spectra[fuller], most)
    scene = settled(scene, spectra, most)

    basis, variances = _leading(scene.covariance, factors.noise, len(spectra))
    # Plain distances would see only brightness, and whitened ones mostly noise.
    metric = variances[: parameters.SORTING_FACTORS] ** -0.25
    images, _ = first_fill(picture, present, Conditioner(*scene), basis, pool)
    accompanied = ~images.isolated(pixels)
    if not accompanied.any():
        none = np.empty((0, 0))
        return Materials(*scene, basis, fewest, metric, none, none, none)
    pixels = pixels[accompanied]
    tubes = np.hstack([spectra[accompanied], images.around(pixels)])
    around = moments(tubes[:, bands:], 0)
    joint = TubeGaussian(
        np.concatenate([scene.mean, around.mean]),
        block_diag(scene.covariance, around.covariance + np.eye(len(around.mean))),
    )
    joint = settled(joint, tubes, 1 + steps)

    places = images.at(pixels, len(metric)) * metric
    count = min(parameters.MOST_MATERIALS, len(tubes) // (parameters.SPECTRA_A_BAND * bands))
    centres = _k_means(places, max(1, count))
    labels, weight = nearest(places, centres), parameters.SCENE_WEIGHT * bands

    def learn_one(label: int) -> TubeGaussian:
        model, own = joint, tubes[labels == label]
        for _ in range(steps if 0 < len(own) < len(tubes) else 0):
            model = _step(model, own, factors).pooled(joint, weight / (weight + len(own)))
        return model

    means, covariances = zip(*pool.map(learn_one, range(len(centres))), strict=True)
    return Materials(*scene, basis, fewest, metric, centres, np.array(means), np.array(covariances))


def _step(
    model: TubeGaussian, tubes: np.ndarray, factors: Factors, pool: Pool | None = None
) -> TubeGaussian:
    """One step of EM, and a pull towards plain noise in all that lies outside the factors' span.

    Without that, a covariance of hundreds of bands fits the chance of its sample.
    """
    noise, bands = factors.noise, len(factors.noise)
    predictors = tubes.shape[1] - bands
    model = improve(model, tubes, 1, 0, predictors=predictors, pool=pool)
    deviations = np.sqrt(noise)[:, None]
    span = np.linalg.qr(factors.loadings / deviations)[0]
    shapes, analysis = span * deviations, span / deviations
    plain = model.covariance.copy()
    plain[:bands] = shapes @ (analysis.T @ plain[:bands])
    plain[:, :bands] = plain[:, :bands] @ analysis @ shapes.T
    plain[:bands, :bands] += np.diag(noise) - shapes @ shapes.T
    # One more spectrum's worth of noise keeps a sample of a few from seeming exact.
    plain += np.diag(np.concatenate([noise, np.ones(predictors)]) / len(tubes))
    weight = parameters.NOISE_WEIGHT * bands
    return model.pooled(TubeGaussian(model.mean, plain), weight / (weight + len(tubes)))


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


def _k_means(points: np.ndarray, count: int) -> np.ndarray:
    """Centres, from equal shares along the first axis, so that nothing is left to chance."""
    shares = np.array_split(np.argsort(points[:, 0] * np.sign(points[0, 0] or 1)), count)
    centres = np.array([points[share].mean(axis=0) for share in shares])
    for _ in range(_SORTING_ROUNDS):
        labels = nearest(points, centres)
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
    return centres
