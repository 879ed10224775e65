"""Kriging of one date's residuals, with the weights of the covariance's terms fitted to them."""

import numpy as np
from scipy.optimize import nnls

from tcomplete.parallel import Pool, spans
from tcomplete.solvers.methods.regression import systems
from tcomplete.solvers.methods.regression.effort import Effort
from tcomplete.solvers.methods.regression.neighbours import BLOCK, Neighbours, blocks_with

_FITTED_PLANES = 4


def krige(
    residuals: np.ndarray,
    gaps: np.ndarray,
    wanted: np.ndarray,
    guide: np.ndarray | None,
    effort: Effort,
    pool: Pool,
) -> tuple[np.ndarray, np.ndarray]:
    """The means and the variances at the `wanted` pixels, for planes that have the same NaNs.

    The covariance is fitted around the `gaps`, of which the wanted pixels are some.
    """
    seen = residuals[:, :, 0] == residuals[:, :, 0]
    residuals = np.ascontiguousarray(residuals).reshape(seen.size, -1)
    known = residuals.compress(seen.reshape(-1), axis=0)
    scales = np.sqrt(np.einsum("ij,ij->j", known, known) / len(known)) + np.float32(1e-9)
    residuals = residuals / scales
    if guide is None:
        guide = np.zeros((seen.size, systems.GUIDES), np.float32)
    guide = guide.reshape(seen.size, systems.GUIDES)
    neighbours, corners = Neighbours(seen, effort.quotas), blocks_with(gaps)
    count = min(effort.fit_blocks, len(corners) // 4 + 4)
    near = neighbours.around(corners[np.random.default_rng(0).permutation(len(corners))[:count]])
    weights = fit(residuals, guide, seen.shape[1], near, effort.fit_steps)

    corners, count = blocks_with(wanted), int(np.count_nonzero(wanted))
    places = np.full(seen.shape, -1)
    places[wanted] = np.arange(count)
    means, explained = np.empty((count, len(scales)), np.float32), np.empty(count, np.float32)
    room = effort.quotas[-1], systems.row_length(effort.quotas[-1] + BLOCK**2 + len(scales))

    def predict(run: slice) -> None:
        near, rows = neighbours.around(corners[run]), np.empty(room, np.float32)
        systems.predict(
            residuals, guide, places, corners[run], near, weights, rows, means, explained
        )

    pool.map(predict, spans(len(corners), 256))
    sill = weights.sum()
    return means * scales, np.maximum(sill - explained, 1e-4 * sill)[:, None] * scales**2


def fit(
    residuals: np.ndarray, guide: np.ndarray, width: int, near: np.ndarray, steps: int
) -> np.ndarray:
    """The weights θ ≥ 0 that make the residuals in these neighbourhoods most likely.

    With K = Σ θₖ Cₖ and a = K⁻¹r, the log-likelihood has the slope ½ (aᵀCₖa − tr K⁻¹Cₖ). Steps
    are Newton's, with the average information ½ aᵀCₖK⁻¹Cₗa in place of the curvature.
    """
    real, weights = near >= 0, systems.USUAL_WEIGHTS.astype(float)
    terms = _terms(guide, width, near)
    flat = terms.reshape(len(terms), -1)
    data = residuals[near, :: -(-residuals.shape[1] // _FITTED_PLANES)]
    data[~real] = 0
    for step in range(steps if real.any() else 0):
        inverses = _inverses((weights.astype(np.float32) @ flat).reshape(terms.shape[1:]), real)
        solved = inverses @ data
        moved = (terms @ solved).reshape(len(terms), -1)
        squares = (moved @ solved.reshape(-1)).astype(float) + 1e-6
        traces = data.shape[2] * (flat @ inverses.reshape(-1)).astype(float) + 1e-6
        if step == 0 or real.sum() < 4 * near.shape[1]:  # Safe from afar, and with few data.
            weights *= (squares / traces).clip(1e-2, 1e2) ** (0.25 if step else 1)
            continue
        information = moved @ (inverses @ moved.reshape(-1, *data.shape)).reshape(moved.shape).T
        information = (information + information.T).astype(float) / 2
        information += np.diag(1e-2 * information.diagonal() + 1e-9)
        root = np.linalg.cholesky(information)
        aim = np.linalg.solve(root, information @ weights + squares - traces)
        weights += 0.8 * (nnls(root.T, aim)[0] - weights)
    return weights.astype(np.float32)


def _terms(guide: np.ndarray, width: int, near: np.ndarray) -> np.ndarray:
    """Each term's covariances within each neighbourhood, and zero where that is not full."""
    (blocks, size), count = near.shape, len(systems.USUAL_WEIGHTS)
    terms = np.empty((count, blocks, size, systems.row_length(size)), np.float32)
    for weights, term in zip(np.eye(count, dtype=np.float32), terms, strict=True):
        for pixels, out in zip(near, term, strict=True):
            systems.tabulate(guide, width, pixels, size, weights, out)
    return terms[..., :size] * ((near >= 0)[:, :, None] & (near >= 0)[:, None])


def _inverses(covariances: np.ndarray, real: np.ndarray) -> np.ndarray:
    blocks, size = real.shape
    rows = np.zeros((blocks, size, systems.row_length(2 * size)), np.float32)
    diagonal = np.arange(size)
    rows[:, :, :size] = covariances
    rows[:, diagonal, diagonal] += ~real
    rows[:, diagonal, size + diagonal] = 1
    for system in rows:
        systems.eliminate(system, size)
    roots = rows[:, :, size : 2 * size]
    return roots.transpose(0, 2, 1).copy() @ roots
