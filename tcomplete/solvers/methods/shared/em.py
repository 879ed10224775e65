"""One Gaussian over whole tubes, learned by expectation maximisation from tubes with gaps."""

from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.shared.conditional import condition


class TubeGaussian(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray


def moments(filled: np.ndarray, ridge: float, scatter: np.ndarray | float = 0.0) -> TubeGaussian:
    """Of complete tubes, with each variance raised by the share `ridge`.

    `scatter` is the sum of the covariances of the entries that were filled in.
    """
    centred = filled.astype(float)
    mean = centred.mean(axis=0)
    centred -= mean
    covariance = (centred.T @ centred + scatter) / len(centred)
    covariance += np.diag(ridge * covariance.diagonal() + 1e-8)
    return TubeGaussian(mean, covariance)


def improve(model: TubeGaussian, tubes: np.ndarray, steps: int, ridge: float) -> TubeGaussian:
    """The model after some steps of EM.

    `tubes` is pixels × variables in float32, with NaN in the gaps, best in `pattern_order`.
    """
    gaps = np.isnan(tubes)
    for _ in range(steps):
        scatter = np.zeros_like(model.covariance)
        means = condition(tubes, model.mean, model.covariance, scatter)
        model = moments(np.where(gaps, means, tubes), ridge, scatter)
    return model
