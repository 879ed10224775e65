"""The weights of a covariance's terms, by maximum likelihood over small sets of points."""

import numpy as np

from tcomplete.solvers.methods.shared.geostatistics.covariance import Covariance
from tcomplete.solvers.methods.shared.geostatistics.equations import whiten

_STEP = 0.8  # of Newton's, so that no weight reaches zero and the covariance stays regular
_DAMPING = 1e-2  # The information's diagonal is raised by this share, since terms are alike.
_FITTED_PLANES = 4  # More planes of the same pixels add time and little information.


def some_planes(count: int) -> slice:
    """Those of so many planes that a fit needs."""
    return slice(None, None, -(-count // _FITTED_PLANES))


def fit(
    start: Covariance, points: np.ndarray, data: np.ndarray, real: np.ndarray, steps: int
) -> Covariance:
    """The same terms, with the weights that `fit_weights` finds for these sets of points."""
    size = real.shape[1]
    tables = [Covariance([term], np.ones(1)).between(points, size) for term in start.terms]
    terms = np.stack([table[:, :, :size] for table in tables])
    np.einsum("kbii->kbi", terms)[:] *= real  # A point that does not exist is far from all others.
    return Covariance(start.terms, fit_weights(terms, start.weights, data, real, steps))


def fit_weights(
    terms: np.ndarray, start: np.ndarray, data: np.ndarray, real: np.ndarray, steps: int
) -> np.ndarray:
    """The weights θ ≥ 0 that make `data` most likely, as far as `steps` get from the `start`.

    `terms` holds each term's matrix Cₖ for each set, and `data` is sets × points × planes.
    Sets are taken as independent; `real` says which of their points exist. With K = Σ θₖ Cₖ and
    a = K⁻¹y, the log-likelihood has the slope ½ (aᵀCₖa − tr K⁻¹Cₖ). The first step multiplies
    each weight by the ratio of these two, which is safe from afar. The others are Newton's, with
    the average information ½ aᵀCₖK⁻¹Cₗa in place of the curvature.
    """
    flat, weights = terms.reshape(len(terms), -1), start.astype(float)
    data = data.astype(terms.dtype)
    for step in range(steps):
        inverses = _inverses((weights.astype(flat.dtype) @ flat).reshape(terms.shape[1:]), real)
        solved = inverses @ data
        moved = (terms @ solved).reshape(len(terms), -1)
        squares = (moved @ solved.reshape(-1)).astype(float)
        traces = data.shape[2] * (flat @ inverses.reshape(-1)).astype(float)
        if not (squares.min() > 0 and traces.min() > 0):  # The data are all zero.
            break
        if step == 0:
            weights *= squares / traces
            continue
        information = moved @ (inverses @ moved.reshape(-1, *data.shape)).reshape(moved.shape).T
        information = (information + information.T).astype(float) / 2
        information += np.diag(_DAMPING * information.diagonal())
        aim = information @ weights + squares - traces
        weights += _STEP * (least_not_negative(information, aim) - weights)
    return weights


def deviance(
    covariance: Covariance, points: np.ndarray, data: np.ndarray, real: np.ndarray
) -> float:
    """Twice the negative log-likelihood of a datum, less a constant, at the best scale."""
    size, planes = data.shape[1:]
    rows = covariance.between(points, size, planes)
    rows[:, :, -planes:] = data
    whiten(rows)
    roots = np.einsum("bii->bi", rows[:, :, :size])[real]
    return float(2 * np.log(roots).mean() + np.log(np.mean(rows[real, -planes:] ** 2) + 1e-300))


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


def _inverses(covariances: np.ndarray, real: np.ndarray) -> np.ndarray:
    blocks, size = real.shape
    rows = np.zeros((blocks, size, 2 * size), covariances.dtype)
    diagonal = np.arange(size)
    rows[:, :, :size] = covariances
    rows[:, diagonal, diagonal] += ~real
    rows[:, diagonal, size + diagonal] = 1
    whiten(rows)
    roots = rows[:, :, size:]
    return roots.transpose(0, 2, 1).copy() @ roots
