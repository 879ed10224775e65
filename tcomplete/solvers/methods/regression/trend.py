"""The prediction of a date from the other dates, completed, with slopes refitted to its pixels.

The Gaussian of the tubes gives the first slopes. Ridge regression corrects them, and adds what a
tube cannot show: separate slopes for fine detail, which may not last from date to date, and the
first prediction's derivatives, which undo a shift or a blur of less than a pixel. The slopes are
then corrected once more around each node of a coarse grid.
"""

from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.regression.effort import Effort
from tcomplete.solvers.methods.regression.gaussian import TubeModel
from tcomplete.solvers.methods.regression.pyramid import smoothed
from tcomplete.solvers.methods.regression.slopes import Nodes, fit_slopes, whitening
from tcomplete.solvers.methods.regression.systems import GUIDES

_DERIVATIVES = 4
_COMPONENTS = 32  # the principal components of the predictors, whose slopes are corrected


class Trend(NamedTuple):
    mean: np.ndarray
    guide: np.ndarray  # a few numbers for each pixel, which are close where the tubes are alike


def predictor_table(anomalies: np.ndarray) -> np.ndarray:
    """The completed planes less their means, followed by their fine detail."""
    return np.concatenate([anomalies, anomalies - smoothed(anomalies, 3)], axis=2)


def predict(
    targets: np.ndarray,
    table: np.ndarray,
    model: TubeModel,
    own: np.ndarray,
    others: np.ndarray,
    effort: Effort,
) -> Trend:
    """For the planes `own`, whose values `targets` have the same NaNs, from the planes `others`."""
    seen, size = targets[:, :, 0] == targets[:, :, 0], len(model.mean)
    among = model.covariance[np.ix_(others, others)]
    unit, deviations = np.sqrt(among.diagonal().mean()), np.sqrt(model.covariance[own, own])
    powers, axes = np.linalg.eigh(among)
    powers, axes = powers[::-1][:_COMPONENTS], axes[:, ::-1][:, :_COMPONENTS]
    slopes, components = np.zeros((size, len(own))), np.zeros((size, len(powers)))
    slopes[others] = np.linalg.solve(among, model.covariance[np.ix_(others, own)]) / deviations
    components[others] = axes / unit

    first = _product(table[:, :, :size], slopes)
    derivatives = _derivatives(_product(first, np.full((len(own), 1), 1 / len(own))))
    errors = (targets - model.mean[own].astype(np.float32)) / deviations.astype(np.float32) - first
    basis = np.block(
        [[components, 0 * components, 0 * slopes], [0 * components, components, slopes]]
    )
    basis = basis.astype(np.float32)
    pixels, whiten = whitening(seen, effort)
    rows = [whiten @ array.reshape(seen.size, -1) for array in (table, derivatives, errors)]
    rows[0] = rows[0] @ basis
    nodes = Nodes(seen.shape[0], seen.shape[1], effort.node_spacing)
    common, local = fit_slopes(np.hstack(rows), pixels, nodes, len(own), len(others))

    def correction(box: tuple[slice, ...], slopes: np.ndarray) -> np.ndarray:
        by_table, by_derivatives = basis @ slopes[:-_DERIVATIVES], slopes[-_DERIVATIVES:]
        return table[box] @ by_table + derivatives[box] @ by_derivatives

    first += correction((), common)
    for node, box, weights in nodes if nodes.shape != (1, 1) else ():
        change = correction(box, local[node] - common)
        change -= np.tensordot(weights, change) / weights.sum()  # Levels are left to kriging.
        first[box] += change * weights[:, :, None]

    first *= deviations.astype(np.float32)
    first += (targets - first)[seen].mean(axis=0, dtype=float).astype(np.float32)
    return Trend(first, _guide(table[:, :, :size], components * unit, powers, slopes))


def _guide(
    anomalies: np.ndarray, axes: np.ndarray, powers: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """The leading components and the first prediction, a little smoothed.

    They are half whitened, since weak components also tell one field from another.
    """
    roots = np.sqrt(powers[: GUIDES - 1])
    mixing = np.zeros((len(axes), GUIDES))
    mixing[:, : len(roots)] = axes[:, : len(roots)] / np.sqrt(roots * roots.sum())
    mixing[:, -1] = slopes.mean(axis=1) / 2
    half = _product(anomalies, mixing / 2)
    return half + smoothed(half, 1)


def _product(planes: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return planes @ matrix.astype(np.float32)


def _derivatives(plane: np.ndarray) -> np.ndarray:
    """The first and second differences along each axis."""
    wide = np.pad(plane[:, :, 0], 1, mode="edge")
    left, right, up, down = wide[1:-1, :-2], wide[1:-1, 2:], wide[:-2, 1:-1], wide[2:, 1:-1]
    twice = 2 * plane[:, :, 0]
    return np.dstack([right - left, down - up, left + right - twice, up + down - twice])
