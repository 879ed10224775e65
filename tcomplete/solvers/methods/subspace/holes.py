"""Pixels that no band observes, whose coefficients come from the picture around them."""

import numpy as np

from tcomplete.box import around, grow
from tcomplete.parallel import Pool
from tcomplete.solvers.interpolation import gaussian_widths, interpolate
from tcomplete.solvers.methods.kriging.denoising import denoise
from tcomplete.solvers.methods.subspace import parameters
from tcomplete.solvers.methods.subspace.factors import Factors
from tcomplete.solvers.options import Options


def fill_holes(
    picture: np.ndarray, wanted: np.ndarray, factors: Factors, options: Options, pool: Pool
) -> None:
    """Fill the `wanted` pixels in place. Every other pixel is either whole or empty."""
    box = grow(around(wanted) or (), parameters.HOLE_MARGIN, wanted.shape)
    if np.isnan(picture[box][..., 0]).all():
        box = ()
    part, wanted = picture[box], wanted[box]
    shapes = np.linalg.svd(factors.loadings, full_matrices=False)[0][:, : parameters.KRIGED_FACTORS]
    shapes = shapes.astype(np.float32)
    share = 1 - float(np.isnan(part[..., 0]).mean())
    smooth = interpolate(part, gaussian_widths(wanted.shape, share)[:2], pool)[0][wanted]
    quiet = float(np.sqrt(parameters.LEAST_NOISE))
    kriged = denoise(part @ shapes, quiet, pool, options.effort, options.seed)[wanted]
    part[wanted] = smooth + (kriged - smooth @ shapes) @ shapes.T


def hole_variances(picture: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """For each `empty` pixel and band: the semivariance at its distance from the nearest value."""
    from scipy import ndimage

    distances = ndimage.distance_transform_edt(empty)[empty]
    lags = 2 ** np.arange(1 + int(np.ceil(np.log2(distances.max()))))
    table, (rows, columns) = np.ones((len(lags), picture.shape[2])), np.nonzero(~empty)
    rows, columns = (index[:: 1 + len(index) // 4096] for index in (rows, columns))
    for row, lag in zip(table, lags, strict=True):
        steps = []
        for y, x in ((rows - lag, columns), (rows, columns - lag)):
            inside = np.flatnonzero((y >= 0) & (x >= 0))
            inside = inside[~empty[y[inside], x[inside]]]
            steps.append(picture[y[inside], x[inside]] - picture[rows[inside], columns[inside]])
        if len(differences := np.concatenate(steps)):
            row[:] = np.mean(differences**2, axis=0) / 2
    weights = np.maximum(0, 1 - abs(np.log2(distances)[:, None] - np.arange(len(lags))))
    return weights.astype(np.float32) @ table.astype(np.float32)
