"""Kriging of one date's residuals, with the weights of the covariance's terms fitted to them."""

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.regression import systems
from tcomplete.solvers.methods.regression.effort import Effort
from tcomplete.solvers.methods.regression.neighbours import Neighbours, blocks_with, pixels_of

_FITTED_PLANES = 4
_BLOCKS_AT_ONCE = 96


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
    pixels, places = pixels_of(corners, seen.shape), np.full(seen.size + 1, count)
    places[np.flatnonzero(wanted)] = np.arange(count)  # The others share one spare row.
    means = np.empty((count + 1, len(scales)), np.float32)
    explained = np.empty(count + 1, np.float32)

    def predict(run: slice) -> None:
        near, slots = neighbours.around(corners[run]), places[pixels[run]]
        found = _predict(residuals, guide, seen.shape[1], near, pixels[run], weights)
        means[slots], explained[slots] = found

    pool.map(predict, spans(len(corners), _BLOCKS_AT_ONCE))
    sill = weights.sum()
    return means[:-1] * scales, np.maximum(sill - explained[:-1, None], 1e-4 * sill) * scales**2


def _predict(
    residuals: np.ndarray,
    guide: np.ndarray,
    width: int,
    near: np.ndarray,
    pixels: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The means at each block's `pixels`, and the variance that those `near` it explain."""
    both, size, planes = np.hstack([near, pixels]), near.shape[1], residuals.shape[1]
    rows = systems.covariances(guide, width, both, size, weights, planes)
    across, data = rows[:, :, size : both.shape[1]], rows[:, :, -planes:]
    data[:] = _at(residuals, near)
    systems.eliminate(rows)
    return across.transpose(0, 2, 1) @ data, np.einsum("bij,bij->bj", across, across)


def _at(residuals: np.ndarray, near: np.ndarray) -> np.ndarray:
    return np.where(near[:, :, None] >= 0, residuals.take(near, axis=0), 0)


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
    data = _at(residuals, near)[:, :, :: -(-residuals.shape[1] // _FITTED_PLANES)].copy()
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
        aim = information @ weights + squares - traces
        weights += 0.8 * (least_not_negative(information, aim) - weights)
    return weights.astype(np.float32)


def least_not_negative(curvature: np.ndarray, aim: np.ndarray) -> np.ndarray:
    """The x ≥ 0 that minimises ½ xᵀ·curvature·x − aimᵀx, by Murty's pivoting.

    SciPy's `nnls` takes a quarter of a second to import.
    """
    free = np.ones(len(aim), bool)
    for turn in range(2 ** len(aim) + 3):
        x = np.zeros(len(aim))
        x[free] = np.linalg.solve(curvature[free][:, free], aim[free])
        wrong = np.where(free, x < 0, curvature @ x < aim)
        if not wrong.any():
            break
        free[wrong if turn < 3 else wrong.argmax()] ^= True  # All at once is quick, but can cycle.
    return x.clip(0)


def _terms(guide: np.ndarray, width: int, near: np.ndarray) -> np.ndarray:
    """Each term's covariances within each neighbourhood, and zero where that is not full."""
    size, alone = near.shape[1], np.eye(len(systems.USUAL_WEIGHTS), dtype=np.float32)
    terms = [systems.covariances(guide, width, near, size, term, 0)[..., :size] for term in alone]
    return np.stack(terms) * ((near >= 0)[:, :, None] & (near >= 0)[:, None])


def _inverses(covariances: np.ndarray, real: np.ndarray) -> np.ndarray:
    blocks, size = real.shape
    rows = np.zeros((blocks, size, systems.row_length(2 * size)), np.float32)
    diagonal = np.arange(size)
    rows[:, :, :size] = covariances
    rows[:, diagonal, diagonal] += ~real
    rows[:, diagonal, size + diagonal] = 1
    systems.eliminate(rows)
    roots = rows[:, :, size : 2 * size]
    return roots.transpose(0, 2, 1).copy() @ roots
