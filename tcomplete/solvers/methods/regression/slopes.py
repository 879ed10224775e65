"""Ridge regression whose slopes vary across the scene: fitted at nodes, and blended between."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, sparse

from tcomplete.solvers.methods.regression.effort import Effort

_ROWS_AT_A_NODE = 800
_WHITENING = 0.7
_RIDGE = 40  # for each predictor, in units of the noise's variance
_GLOBAL_WEIGHT = 0.5  # of the scene's slopes at a node, where the node's own fit no better


class Nodes:
    def __init__(self, height: int, width: int, spacing: int) -> None:
        self._down, self._across = _hats(height, spacing), _hats(width, spacing)
        self.shape = len(self._down), len(self._across)

    def nearest(self, pixels: np.ndarray) -> np.ndarray:
        row, column = np.divmod(pixels, self._across.shape[1])
        return self._down.argmax(axis=0)[row] * self.shape[1] + self._across.argmax(axis=0)[column]

    def __iter__(self) -> Iterator[tuple[tuple[int, ...], tuple[slice, slice], np.ndarray]]:
        """Each node's index, the pixels that it reaches, and its weight at those."""
        for i, j in np.ndindex(self.shape):
            rows, columns = _support(self._down[i]), _support(self._across[j])
            yield (i, j), (rows, columns), np.outer(self._down[i, rows], self._across[j, columns])


def whitening(seen: np.ndarray, effort: Effort) -> tuple[np.ndarray, sparse.csr_array]:
    """A sample of the observed pixels, and the matrix that takes most of its surroundings off each.

    Neighbouring errors are alike, so that plain least squares would count each many times.
    """
    height, width = seen.shape
    pixels = np.flatnonzero(seen)
    share = max(_ROWS_AT_A_NODE / effort.node_spacing**2, effort.rows / len(pixels))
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


def fit_slopes(
    rows: np.ndarray, pixels: np.ndarray, nodes: Nodes, targets: int, predictors: int
) -> tuple[np.ndarray, np.ndarray]:
    """The scene's slopes, and each node's. `rows` holds the regressors, and then the targets."""
    size, grams = rows.shape[1] - targets, _grams(rows, nodes.nearest(pixels), nodes.shape, targets)
    total = grams.sum(axis=(0, 1))
    slopes = np.zeros((size, targets))
    for _ in range(4):  # The ridge follows the noise, which the slopes lessen.
        noise = max(1e-9, _unexplained(total, slopes) / targets / len(rows))
        ridge = np.diag(_RIDGE * predictors * noise + 1e-5 * total.diagonal()[:size])
        slopes = np.linalg.solve(total[:size, :size] + ridge, total[:size, size:])
    if nodes.shape == (1, 1):
        return slopes.astype(np.float32), slopes[None, None].astype(np.float32)

    around = grams
    for axis in (0, 1):
        around = ndimage.correlate1d(around, [0.25, 1, 0.25], axis, mode="constant")
    left, right, share = around[:, :, :size, :size], around[:, :, :size, size:], 1.0
    for _ in range(3):
        local = np.linalg.solve(left + share * ridge, right + share * ridge @ slopes)
        share = max(0.01, _unexplained(grams, local) / (noise * targets * len(rows)))
    # A node's own slopes fit a little better by chance, and much better on other land.
    local += min(1, _GLOBAL_WEIGHT * share**2) * (slopes - local)
    return slopes.astype(np.float32), local.astype(np.float32)


def _grams(
    rows: np.ndarray, nearest: np.ndarray, grid: tuple[int, int], targets: int
) -> np.ndarray:
    """The sums of products of the rows nearest to each node, about their own means."""
    rows -= _column_means(rows)
    squares = np.mean(rows[:, -targets:] ** 2, axis=1, keepdims=True)
    trust = (1 + 2 * squares / (squares.mean() + 1e-12)) ** -0.25  # Large errors may be haze.
    rows *= trust / trust.mean()
    ends = np.bincount(nearest, minlength=grid[0] * grid[1]).cumsum()
    parts = np.split(rows.take(np.argsort(nearest, kind="stable"), axis=0), ends[:-1])
    grams = np.zeros((*grid, rows.shape[1], rows.shape[1]))
    for node, part in zip(np.ndindex(grid), parts, strict=True):
        if len(part):
            part -= _column_means(part)
            grams[node] = part.T @ part
    return grams


def _column_means(rows: np.ndarray) -> np.ndarray:
    return np.full(len(rows), 1 / len(rows), np.float32) @ rows


def _unexplained(grams: np.ndarray, slopes: np.ndarray) -> float:
    """The sum of the squared errors that these slopes leave."""
    targets = slopes.shape[-1]
    identity = np.broadcast_to(np.eye(targets), (*slopes.shape[:-2], targets, targets))
    mixing = np.concatenate([-slopes, identity], axis=-2)
    return float(np.vdot(mixing, grams @ mixing))


def _hats(side: int, spacing: int) -> np.ndarray:
    """The weight of each node at each pixel along one side. They add up to one."""
    nodes = max(1, round(side / spacing))
    places = ((np.arange(side) + 0.5) * nodes / side - 0.5).clip(0, nodes - 1)
    return np.maximum(0, 1 - abs(places - np.arange(nodes)[:, None])).astype(np.float32)


def _support(hat: np.ndarray) -> slice:
    inside = np.flatnonzero(hat)
    return slice(inside[0], inside[-1] + 1)
