"""One Gaussian over whole tubes, learned by expectation maximisation from tubes with gaps."""

from typing import NamedTuple

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.shared.gap_means import Conditioner

_TUBES_A_TASK = 2048


class TubeGaussian(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray

    def pooled(self, other: "TubeGaussian", share: float) -> "TubeGaussian":
        """The moments of a population of which `other` makes up this share."""
        apart = other.mean - self.mean
        covariance = (1 - share) * (self.covariance + share * np.outer(apart, apart))
        return TubeGaussian(self.mean + share * apart, covariance + share * other.covariance)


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


def improve(
    model: TubeGaussian,
    tubes: np.ndarray,
    steps: int,
    ridge: float,
    *,
    predictors: int = 0,
    pool: Pool | None = None,
) -> TubeGaussian:
    """The model after some steps of EM.

    `tubes` is pixels × variables, with NaN in the gaps, best in `pattern_order`. Its last
    `predictors` variables have no gaps.
    """
    for _ in range(steps):
        model = _step(Conditioner(*model, predictors), tubes, ridge, pool)
    return model


def _step(
    conditioner: Conditioner, tubes: np.ndarray, ridge: float, pool: Pool | None
) -> TubeGaussian:
    filled, size = tubes.astype(float), conditioner.size

    def expect(run: slice) -> np.ndarray:
        scatter = np.zeros((size, size))
        filled[run, :size] = conditioner.filled(tubes[run], scatter)
        return scatter

    scatter = np.zeros((tubes.shape[1],) * 2)
    scatter[:size, :size] = sum(
        (pool.map if pool else map)(expect, spans(len(tubes), _TUBES_A_TASK))
    )
    return moments(filled, ridge, scatter)
