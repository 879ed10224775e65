"""Slopes that vary across the scene: fitted at the nodes of a coarse grid, and blended between."""

from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.regression import parameters


class NodeGrid:
    def __init__(self, height: int, width: int) -> None:
        spacing = max(parameters.NODE_SPACING, np.sqrt(height * width) / parameters.NODES)
        self._down, self._across = _hats(height, spacing), _hats(width, spacing)

    def weights(self, pixels: np.ndarray) -> np.ndarray:
        """Nodes × pixels, for bilinear interpolation."""
        row, column = np.divmod(pixels, self._across.shape[1])
        products = self._down.take(row, 1)[:, None] * self._across.take(column, 1)
        return products.reshape(-1, len(pixels))


def _hats(side: int, spacing: float) -> np.ndarray:
    """The weight of each node at each pixel along one side. They add up to one."""
    nodes = max(1, round(side / spacing))
    places = ((np.arange(side) + 0.5) * nodes / side - 0.5).clip(0, nodes - 1)
    return np.maximum(0, 1 - abs(places - np.arange(nodes)[:, None])).astype(np.float32)


class LocalSlopes(NamedTuple):
    grid: NodeGrid
    slopes: np.ndarray  # nodes × (features and a constant) × targets

    def at(self, pixels: np.ndarray, features: np.ndarray) -> np.ndarray:
        by_node = self.slopes.transpose(0, 2, 1)  # With pixels last, the loops are long.
        flat = by_node.reshape(-1, by_node.shape[2])
        found = (flat[:, :-1] @ features.T + flat[:, -1:]).reshape(*by_node.shape[:2], -1)
        return np.einsum("np,ntp->pt", self.grid.weights(pixels), found)


def fit_local_slopes(
    grid: NodeGrid,
    pixels: np.ndarray,
    features: np.ndarray,
    rows: np.ndarray,
    penalty: float,
) -> LocalSlopes:
    """`rows` holds the `features` of these pixels as weighed for a fit, and then the targets.

    The ridge is the `penalty` times the targets' variance. Each node's correction is zero at
    its mean features, since levels are left to kriging.
    """
    weights, size = grid.weights(pixels), features.shape[1]
    parts = (rows.compress(node > 0, 0) * np.sqrt(node[node > 0, None]) for node in weights)
    grams = np.array([part.T @ part for part in parts], float)
    among, across = grams[:, :size, :size], grams[:, :size, size:]
    counts, squares = weights.sum(axis=1) + 1e-9, np.einsum("nii->n", grams[:, size:, size:])
    # A node with few pixels takes the variance of all nodes.
    noise = (squares + size * squares.sum() / len(rows)) / (counts + size) / (rows.shape[1] - size)
    ridge = penalty * noise + 1e-6 * among.max() + 1e-9
    slopes = np.linalg.solve(among + ridge[:, None, None] * np.eye(size), across)
    means = (weights @ features) / counts[:, None]
    return LocalSlopes(grid, np.hstack([slopes, -means[:, None] @ slopes]).astype(np.float32))
