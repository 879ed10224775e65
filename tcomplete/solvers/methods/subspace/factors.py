"""Factor analysis of spectra with gaps and outliers.

A spectrum is  mean + loadings · z + noise,  with coefficients z ~ N(0, I) and a noise variance for
each band. It is learned by variational EM, in which each factor's loadings have a Gaussian prior
of their own, so that a factor which the data do not support shrinks away.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.baselines.linear import interpolate_tubes
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.inverses import invert_and_solve, unpacked

LANES = 128  # pixels whose systems are solved together, and fit in a core's cache
_PIXELS_A_TASK = 2048


class Posterior(NamedTuple):
    """Of the coefficients of some pixels."""

    means: np.ndarray  # rank × pixels
    covariances: np.ndarray  # packed × pixels


@dataclass(frozen=True)
class Factors:
    mean: np.ndarray
    loadings: np.ndarray  # bands × rank, orthogonal once divided by the noise, strongest first
    doubt: np.ndarray  # bands × packed: the covariance of each band's loadings
    noise: np.ndarray  # variances
    outlier_density: np.ndarray  # the odds that a value is wrong, over the range that it may take

    @property
    def rank(self) -> int:
        return self.loadings.shape[1]

    @property
    def covariance(self) -> np.ndarray:
        return self.loadings @ self.loadings.T + np.diag(self.noise)

    @cached_property
    def triangle(self) -> tuple[np.ndarray, ...]:
        return np.tril_indices(self.rank)

    @cached_property
    def _products(self) -> np.ndarray:
        rows, columns = self.triangle
        return self.loadings[:, rows] * self.loadings[:, columns] + self.doubt

    @cached_property
    def _quadratic(self) -> np.ndarray:
        return (self._products * (2 - np.equal(*self.triangle))).T

    def posterior(self, spectra: np.ndarray, trusted: np.ndarray) -> Posterior:
        """From the `trusted` entries of pixels × bands."""
        weights = trusted / self.noise
        precisions = self._products.T @ weights.T
        precisions[np.equal(*self.triangle)] += 1
        weights *= np.where(trusted, spectra - self.mean, 0)
        return Posterior(invert_and_solve(precisions, self.loadings.T @ weights.T), precisions)

    def fit(self, posterior: Posterior) -> np.ndarray:
        return posterior.means.T @ self.loadings.T + self.mean

    def variances(self, posterior: Posterior) -> np.ndarray:
        """Of the fit, without the noise."""
        return posterior.covariances.T @ self._quadratic

    def screened(self, spectra: np.ndarray, trusted: np.ndarray, given: Posterior) -> np.ndarray:
        """Which entries are likelier right than wrong, judged by the other trusted ones."""
        variances = self.variances(given)
        free = np.maximum(1 - variances * trusted / self.noise, 1e-3)  # one less the leverage
        variances = self.noise + variances / free
        squares = ((spectra - self.fit(given)) / free) ** 2 / variances
        limits = -np.log(2 * np.pi * self.outlier_density**2 * variances)
        # A rare material is far from the model in many bands, and none of them is wrong.
        counted = np.where(trusted, np.minimum(squares, limits), 0)
        misfit = counted.sum(axis=1) / trusted.sum(axis=1).clip(1)
        return squares < np.maximum(misfit, 1)[:, None] * np.maximum(limits, 4)


def learn_factors(
    spectra: np.ndarray,
    trusted: np.ndarray | None,
    pool: Pool,
    stop: Callable[[float], bool],
) -> Factors:
    """From standardised pixels × bands, with NaN in the gaps.

    If outliers are looked for, `trusted` is the first guess of the other entries, and is updated.
    `stop` is given each step's change, and may end the run.
    """
    seen, robust = spectra == spectra, trusted is not None
    trusted = seen if trusted is None else trusted
    factors = _principal_components(np.where(trusted, spectra, np.nan), pool)
    widths = np.nanmax(spectra, axis=0) - np.nanmin(spectra, axis=0)
    for _ in range(parameters.MOST_STEPS):
        wrong = np.clip(1 - trusted.sum(axis=0) / seen.sum(axis=0), parameters.LEAST_OUTLIERS, 0.5)
        factors = replace(factors, outlier_density=wrong / (1 - wrong) / widths)
        before, sums = factors.noise, _expect(factors, spectra, trusted, robust, pool)
        factors = _maximise(factors, sums)
        change = float(np.mean(abs(np.log(factors.noise / before))))
        if stop(change) or change < parameters.SETTLED:
            break
    return factors


def _principal_components(spectra: np.ndarray, pool: Pool) -> Factors:
    """The start, from spectra whose gaps are bridged by straight lines."""
    count, bands = spectra.shape
    share = np.mean(spectra == spectra, axis=0).clip(1 / count)
    spectra[np.isnan(spectra).all(axis=1)] = 0
    filled = interpolate_tubes(spectra[:, None, :, None], pool).reshape(count, bands).astype(float)
    covariance = filled.T @ filled / count
    # A band's noise is the error of predicting it from the others. Few pixels would flatter that.
    ridge = np.median(np.linalg.eigvalsh(covariance)[-count:]) * min(1, bands / count)
    precision = np.linalg.inv(covariance + (ridge + parameters.LEAST_NOISE) * np.eye(bands))
    noise = np.minimum(1 / precision.diagonal() / share, 1)
    values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(noise, noise)))
    # With more factors than this, the bands' noise levels could not be told from them.
    most = min(parameters.MOST_FACTORS, int(bands + 0.5 - np.sqrt(2 * bands + 0.25)))
    rank = max(1, min(most, int(np.sum(values > noise_edge(bands, count)))))
    loadings = (vectors * np.sqrt(np.outer(noise, (values - 1).clip(1e-3))))[:, ::-1][:, :rank]
    doubt = np.zeros((bands, rank * (rank + 1) // 2))
    return Factors(np.zeros(bands), loadings, doubt, noise, np.zeros(bands))


def noise_edge(bands: int, pixels: float) -> float:
    """The largest eigenvalue that white noise of variance 1 gives, after Marchenko and Pastur."""
    return float(1 + np.sqrt(bands / pixels)) ** 2


class _Sums(NamedTuple):
    """Over each band's trusted entries y. The first three have a last row for all pixels."""

    n: np.ndarray
    z: np.ndarray
    zz: np.ndarray  # packed
    y: np.ndarray
    yy: np.ndarray
    yz: np.ndarray


def _expect(
    factors: Factors, spectra: np.ndarray, trusted: np.ndarray, robust: bool, pool: Pool
) -> _Sums:
    rows, columns = factors.triangle

    def sum_over(run: slice) -> list[np.ndarray]:
        some, kept = spectra[run], trusted[run]
        used = np.ones((len(some), some.shape[1] + 1))
        z, zz = np.empty((factors.rank, len(some))), np.empty((len(rows), len(some)))
        for lanes in spans(len(some), LANES):
            posterior = factors.posterior(some[lanes], kept[lanes])
            z[:, lanes] = means = posterior.means
            zz[:, lanes] = posterior.covariances + means[rows] * means[columns]
            used[lanes, :-1] = kept[lanes]
            if robust:
                kept[lanes] = factors.screened(some[lanes], kept[lanes], posterior)
                used[lanes, :-1] *= kept[lanes]
        y = np.where(used[:, :-1], some, np.float64(0))
        return [used.sum(0), used.T @ z.T, used.T @ zz.T, y.sum(0), (y * y).sum(0), y.T @ z.T]

    parts = pool.map(sum_over, spans(len(spectra), _PIXELS_A_TASK))
    return _Sums(*(np.sum(terms, axis=0) for terms in zip(*parts, strict=True)))


def _maximise(old: Factors, sums: _Sums) -> Factors:
    """Regress each band on the coefficients, then make those white and drop the weak ones."""
    bands, rank = old.loadings.shape
    count = sums.n.clip(1)
    centres = sums.z / count[:, None]
    grams = unpacked(sums.zz, rank) - sums.z[:, :, None] * centres[:, None]
    pixels, count, level = count[-1], count[:-1], sums.y / count[:-1]
    cross = sums.yz - sums.y[:, None] * centres[:-1]

    strengths = (old.loadings**2 + old.doubt[:, np.equal(*old.triangle)]) / old.noise[:, None]
    inverses = np.linalg.inv(grams[:-1] + np.diag(1 / strengths.mean(axis=0)))
    loadings = np.einsum("bij,bj->bi", inverses, cross)
    unexplained = sums.yy - sums.y * level - np.sum(loadings * cross, axis=1)
    noise = np.maximum((unexplained + parameters.FIRST_NOISE) / count, parameters.LEAST_NOISE)
    # The fit follows a quiet band, whose noise EM then moves only by the share that is left free.
    whitened = old.loadings**2 / old.noise[:, None]
    leverage = whitened @ (1 / (1 + (count / pixels) @ whitened))
    stride = 1 / (1 - np.minimum(leverage, parameters.MOST_LEVERAGE)) ** 2
    noise = np.maximum(
        noise * (noise / old.noise).clip(0.7, 1.4) ** (stride - 1), parameters.LEAST_NOISE
    )
    mean = level - np.sum(loadings * (centres[:-1] - centres[-1]), axis=1)

    turn = np.linalg.cholesky(grams[-1] / pixels)
    whitened = loadings @ turn / np.sqrt(noise)[:, None]
    values, vectors = np.linalg.eigh(whitened.T @ whitened)
    edge = noise_edge(bands, pixels) - 1
    turn = turn @ vectors[:, ::-1][:, : max(1, np.count_nonzero(values > edge))]
    rows, columns = np.tril_indices(turn.shape[1])
    doubt = (turn.T @ inverses @ turn)[:, rows, columns] * noise[:, None]
    return Factors(mean, loadings @ turn, doubt, noise, old.outlier_density)
