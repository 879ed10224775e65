"""Removing noise: project each spectrum on a subspace, and denoise the coefficient images."""

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.kriging.denoising import denoise
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.factors import LANES, Factors, noise_edge
from tcomplete.solvers.options import Options

# Neighbouring 2 × 2 blocks share pixels, so this many of them tell as much as one independent one.
_BLOCKS_A_SAMPLE = 2.25


def learn_subspace(picture: np.ndarray, factors: Factors, pool: Pool) -> np.ndarray:
    """Bands × rank: the spectra whose coefficients have noise of variance 1 and more signal.

    They are the principal components of 2 × 2 means, in which a weak factor that is smooth in
    space stands four times as high above the noise. So there are often more than `factors` has.
    """
    spectra, deviations = picture.reshape(-1, picture.shape[2]), np.sqrt(factors.noise)
    seen = spectra == spectra
    present = seen.any(axis=1)
    shares = seen.sum(axis=0).clip(1) / present.sum()
    whitened = np.empty_like(spectra)

    def whiten(run: slice) -> None:
        fit = factors.fit(factors.posterior(spectra[run], seen[run]))
        rest = np.where(seen[run], spectra[run] - fit, 0) / np.sqrt(shares)
        whitened[run] = ((fit - factors.mean) * np.sqrt(shares.mean()) + rest) / deviations

    pool.map(whiten, spans(len(spectra), LANES))
    samples, count = whitened[present], float(present.sum())
    whole = _block_sums(present.reshape(picture.shape[:2]).astype(np.uint8)) == 4
    if 2 * whole.sum() > count:
        samples = _block_sums(whitened.reshape(picture.shape))[whole] / 2
        count = len(samples) / _BLOCKS_A_SAMPLE
    samples = samples.astype(float)
    values, vectors = np.linalg.eigh(samples.T @ samples / len(samples))
    rank = max(1, np.count_nonzero(values > noise_edge(len(values), count)))
    return vectors[:, ::-1][:, : min(rank, parameters.MOST_FACTORS)] * deviations[:, None]


def _block_sums(values: np.ndarray) -> np.ndarray:
    pairs = values[1:] + values[:-1]
    return pairs[:, 1:] + pairs[:, :-1]


def remove_noise(
    picture: np.ndarray,
    factors: Factors,
    subspace: np.ndarray,
    stated: np.ndarray | None,
    variances: np.ndarray | None,
    options: Options,
    pool: Pool,
) -> None:
    """Replace every entry of a standardised picture, gaps included, and write its error variance.

    `stated` is each band's noise variance, if the user gave it. What a band has beyond that, and
    the subspace does not explain, is kept.
    """
    spectra, analysis = picture.reshape(-1, picture.shape[2]), subspace / factors.noise[:, None]
    noisy, shares = np.empty((len(spectra), subspace.shape[1]), np.float32), np.empty(len(spectra))
    runs = spans(len(spectra), LANES)

    def project(run: slice) -> None:
        seen = spectra[run] == spectra[run]
        posterior = factors.posterior(spectra[run], seen)
        fit = factors.fit(posterior)
        shares[run] = np.where(seen.any(axis=1), seen.mean(axis=1), np.nan)
        # The fit is shrunk towards the mean. Undoing that leaves the signal plus white noise.
        rest = np.where(seen, spectra[run] - fit, 0) / shares[run, None]
        noisy[run] = (fit - factors.mean + rest) @ analysis
        if variances is not None:
            variances.reshape(spectra.shape)[run] = factors.variances(posterior)

    pool.map(project, runs)
    sigma = float(np.nanmedian(shares)) ** -0.5
    if stated is not None:
        sigma *= max(1.0, float(np.sqrt(np.median(stated / factors.noise))))
    images = noisy.reshape(*picture.shape[:2], -1)
    clean = _denoised(images, sigma, options, pool).reshape(noisy.shape)
    kept = 0 if stated is None else np.maximum(1 - stated / factors.noise, 0)

    def rebuild(run: slice) -> None:
        fit = clean[run] @ subspace.T + factors.mean
        spectra[run] = fit + kept * np.nan_to_num(spectra[run] - fit)

    pool.map(rebuild, runs)
    if variances is not None:
        # A gap adds what the factors cannot tell of it. All else is the noise that was not taken
        # away, the error of the learned spectra, and the factors that were too weak to be found.
        some = variances.reshape(spectra.shape)[:: 1 + len(spectra) // 4096]
        variances -= np.quantile(some, 0.25, axis=0)
        np.maximum(variances, 0, out=variances)
        left = np.maximum(sigma**2 - np.nanmean((noisy - clean) ** 2, axis=0), 0)
        learned = factors.doubt[:, np.equal(*factors.triangle)].sum(axis=1)
        unfound = parameters.UNFOUND_SIGNAL * sigma**2 / len(factors.noise)
        variances += subspace**2 @ left + learned + (unfound + kept) * factors.noise


def _denoised(images: np.ndarray, sigma: float, options: Options, pool: Pool) -> np.ndarray:
    """Kriging fits its settings to the strongest image, and would leave the weak ones noisy.

    So those get a run of their own, in which the strong ones are dimmed and only show the edges.
    """
    clean = denoise(images, sigma, pool, options.effort, options.seed)
    contrast = np.nanstd(images, axis=(0, 1)) / (parameters.STRONG_IMAGE * sigma)
    if contrast.min() < 1 < contrast.max():
        dimmed = denoise(images / contrast.clip(1), sigma, pool, options.effort, options.seed)
        np.copyto(clean, dimmed, where=contrast < 1)
    return clean
