"""The prediction of a date from the other dates, completed, with slopes refitted to its pixels.

The Gaussian of the tubes gives the first slopes. Ridge regression corrects them, and adds what a
tube cannot show: separate slopes for fine detail, which may not last from date to date, and the
first prediction's derivatives, which undo a shift or a blur of less than a pixel. The slopes are
then corrected once more around each node of a coarse grid, and blended between the nodes.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, sparse

from tcomplete.solvers.methods.regression.gaussian import TubeModel
from tcomplete.solvers.methods.regression.pyramid import smoothed
from tcomplete.solvers.methods.regression.systems import GUIDES

_DERIVATIVES = 4
_COMPONENTS = 32  # the principal components of the predictors, whose slopes are corrected
_FEWEST_ROWS = 12_000  # of the regression, if there are as many; wide scenes give a fifth of theirs
_WHITENING = 0.7
_RIDGE = 40  # for each predictor, in units of the noise's variance
_NODE_SPACING = 64
_GLOBAL_WEIGHT = 0.5  # of the whole scene at a node, next to that of the node's own pixels


class Trend(NamedTuple):
    mean: np.ndarray
    guide: np.ndarray  # a few numbers for each pixel, which are close where the tubes are alike


def predictor_table(anomalies: np.ndarray) -> np.ndarray:
    """The completed planes less their means, followed by their fine detail."""
    return np.concatenate([anomalies, anomalies - smoothed(anomalies, 3)], axis=2)


def predict(
    targets: np.ndarray, table: np.ndarray, model: TubeModel, own: np.ndarray, others: np.ndarray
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
    basis = linalg.block_diag(components, np.hstack([components, slopes])).astype(np.float32)
    pixels, whitening = _whitening(seen)
    rows = [whitening @ array.reshape(seen.size, -1) for array in (table, derivatives, errors)]
    rows[0] = rows[0] @ basis
    hats = [_hats(side) for side in seen.shape]
    corrections = _corrections(np.hstack(rows), pixels, hats, len(own), len(others))
    for i, j in np.ndindex(corrections.shape[:2]):
        box = _support(hats[0][i]), _support(hats[1][j])
        change = table[box] @ (basis @ corrections[i, j, :-_DERIVATIVES])
        change += derivatives[box] @ corrections[i, j, -_DERIVATIVES:]
        first[box] += change * np.outer(hats[0][i, box[0]], hats[1][j, box[1]])[:, :, None]

    # Half whitened: the weaker components tell one field from another as well as the strongest.
    roots = np.sqrt(powers[: GUIDES - 1])
    mixing = np.zeros((size, GUIDES))
    mixing[:, : len(roots)] = components[:, : len(roots)] * unit / np.sqrt(roots * roots.sum())
    mixing[:, -1] = slopes.mean(axis=1) / 2
    guide = _product(table[:, :, :size], mixing / 2)
    guide += smoothed(guide, 1)
    first *= deviations.astype(np.float32)
    first += (targets - first)[seen].mean(axis=0, dtype=float).astype(np.float32)
    return Trend(first, guide)


def _product(planes: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return planes @ matrix.astype(np.float32)


def _derivatives(plane: np.ndarray) -> np.ndarray:
    """The first and second differences along each axis."""
    wide = np.pad(plane[:, :, 0], 1, mode="edge")
    left, right, up, down = wide[1:-1, :-2], wide[1:-1, 2:], wide[:-2, 1:-1], wide[2:, 1:-1]
    twice = 2 * plane[:, :, 0]
    return np.dstack([right - left, down - up, left + right - twice, up + down - twice])


def _whitening(seen: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """A sample of the observed pixels, and the matrix that takes most of its surroundings off each.

    Neighbouring errors are alike, so that plain least squares would count each many times.
    """
    height, width = seen.shape
    pixels = np.flatnonzero(seen)
    share = max(0.2, _FEWEST_ROWS / len(pixels))
    pixels = pixels[np.random.default_rng(0).random(len(pixels)) < share]
    row, column = np.divmod(pixels, width)
    down, across = np.array([[0, -2, -1, 1, 2], [0, -1, 2, -2, 1]])[:, :, None]
    near = (row + down).clip(0, height - 1) * width + (column + across).clip(0, width - 1)
    known = seen.reshape(-1)[near]
    weights = known * (-_WHITENING / known.sum(axis=0)).astype(np.float32)
    weights[0] += 1
    entries = weights.T.reshape(-1), np.where(known, near, pixels).T.reshape(-1)
    starts = np.arange(0, near.size + 1, len(near))
    return pixels, sparse.csr_array((*entries, starts), (len(pixels), seen.size))


def _hats(side: int) -> np.ndarray:
    """The weight of each node at each pixel along one side. They add up to one."""
    nodes = max(1, round(side / _NODE_SPACING))
    places = ((np.arange(side) + 0.5) * nodes / side - 0.5).clip(0, nodes - 1)
    return np.maximum(0, 1 - abs(places - np.arange(nodes)[:, None])).astype(np.float32)


def _support(hat: np.ndarray) -> slice:
    inside = np.flatnonzero(hat)
    return slice(inside[0], inside[-1] + 1)


def _corrections(
    rows: np.ndarray, pixels: np.ndarray, hats: list[np.ndarray], targets: int, predictors: int
) -> np.ndarray:
    """The slopes at each node. `rows` holds the regressors, and then the errors to explain."""
    rows -= np.full(len(rows), 1 / len(rows), np.float32) @ rows
    squares = np.mean(rows[:, -targets:] ** 2, axis=1, keepdims=True)
    trust = (1 + 2 * squares / (squares.mean() + 1e-12)) ** -0.25  # Large errors may be haze.
    rows *= trust / trust.mean()
    grid, size = (len(hats[0]), len(hats[1])), rows.shape[1] - targets
    row, column = np.divmod(pixels, hats[1].shape[1])
    nodes = hats[0].argmax(axis=0)[row] * grid[1] + hats[1].argmax(axis=0)[column]
    ends = np.bincount(nodes, minlength=grid[0] * grid[1]).cumsum()
    grams = np.zeros((*grid, rows.shape[1], rows.shape[1]))
    parts = np.split(rows[np.argsort(nodes, kind="stable")], ends[:-1])
    for node, part in zip(np.ndindex(grid), parts, strict=True):
        if len(part):
            part -= np.full(len(part), 1 / len(part), np.float32) @ part
            grams[node] = part.T @ part
    total = grams.sum(axis=(0, 1))
    slopes = np.zeros((size, targets))
    for _ in range(4):  # The ridge follows the noise, which the slopes lessen.
        left = np.vstack([-slopes, np.eye(targets)])
        noise = max(1e-9, np.vdot(left, total @ left) / targets / len(rows))
        ridge = np.diag(_RIDGE * predictors * noise + 1e-5 * total.diagonal()[:size])
        slopes = np.linalg.solve(total[:size, :size] + ridge, total[:size, size:])
    if grid == (1, 1):
        return slopes[None, None].astype(np.float32)
    for axis in (0, 1):
        grams = ndimage.correlate1d(grams, [0.25, 1, 0.25], axis, mode="constant")
    prior = ridge + _GLOBAL_WEIGHT * total[:size, :size] / len(ends)
    local = np.linalg.solve(
        grams[:, :, :size, :size] + prior, grams[:, :, :size, size:] + prior @ slopes
    )
    return local.astype(np.float32)
