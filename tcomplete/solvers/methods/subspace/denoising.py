"""Removing noise: project each spectrum on the factors, and denoise the coefficient images."""

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.kriging.denoising import denoise
from tcomplete.solvers.methods.subspace.factors import LANES, Factors
from tcomplete.solvers.options import Options


def remove_noise(
    picture: np.ndarray,
    factors: Factors,
    stated: np.ndarray | None,
    variances: np.ndarray | None,
    options: Options,
    pool: Pool,
) -> None:
    """Replace every entry of a standardised picture, gaps included, and write its error variance.

    `stated` is each band's noise variance, if the user gave it. What a band has beyond that, and
    the factors do not explain, is kept.
    """
    spectra = picture.reshape(-1, picture.shape[2])
    strengths = np.sqrt(np.sum(factors.loadings**2 / factors.noise[:, None], axis=0))
    shapes = factors.loadings / strengths  # The coefficients of these have noise of variance 1.
    analysis = shapes / factors.noise[:, None]
    noisy, shares = np.empty((len(spectra), factors.rank), np.float32), np.empty(len(spectra))
    runs = spans(len(spectra), LANES)

    def project(run: slice) -> None:
        seen = spectra[run] == spectra[run]
        posterior = factors.posterior(spectra[run], seen)
        rest = np.where(seen, spectra[run] - factors.fit(posterior), 0) @ analysis
        shares[run] = share = np.where(seen.any(axis=1), seen.mean(axis=1), np.nan)
        # The posterior mean is shrunk towards zero. Undoing that leaves signal plus white noise.
        noisy[run] = posterior.means.T * strengths + rest / share[:, None]
        if variances is not None:
            variances.reshape(spectra.shape)[run] = factors.variances(posterior)

    pool.map(project, runs)
    sigma = float(np.nanmedian(shares)) ** -0.5
    if stated is not None:
        sigma *= max(1.0, float(np.sqrt(np.median(stated / factors.noise))))
    images = noisy.reshape(*picture.shape[:2], -1)
    clean = denoise(images, sigma, pool, options.effort, options.seed).reshape(noisy.shape)
    kept = 0 if stated is None else np.maximum(1 - stated / factors.noise, 0)

    def rebuild(run: slice) -> None:
        fit = clean[run] @ shapes.T + factors.mean
        spectra[run] = fit + kept * np.nan_to_num(spectra[run] - fit)

    pool.map(rebuild, runs)
    if variances is not None:
        # A good denoiser's error is the part of the noise that it has not taken away.
        left = np.clip(1 - np.nanmean((noisy - clean) ** 2, axis=0) / sigma**2, 0.05, 1)
        before = shapes**2 @ (strengths**2 / (strengths**2 + sigma**2))
        variances *= np.minimum(shapes**2 @ left / before.clip(1e-30), 1)
        variances += (
            factors.doubt[:, np.equal(*factors.triangle)].sum(axis=1) + kept * factors.noise
        )
