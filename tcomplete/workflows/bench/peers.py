"""Other people's ways to do the job. Each takes data in [0, 1], zero in the gaps, and the mask."""

from typing import Any

import numpy as np
import scipy.fft

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.tnn import paper, tube_transforms

# The quickest schedule tried that ends about as near the optimum as our solver does.
_FIRST_THRESHOLD, _GROWTH, _TOLERANCE = 1.5, 1.04, 2e-3
_MOST_COMPONENTS = 100
# With a mask, every step of TensorLy's parafac builds a matrix of entries × rank.
_MOST_PRODUCT_ENTRIES = 1 << 27


def usual_tnn(given: np.ndarray, observed: np.ndarray, threads: int) -> np.ndarray:
    """TNN-C by the schedule common in the field: a penalty from 1e-4, growing by 1.1 a step.

    It stops by the rule of the paper's solver, which comes far sooner than the customary 1e-8.
    """
    b, seen = (np.ascontiguousarray(array.transpose(2, 3, 0, 1)) for array in (given, observed))
    x, multiplier, penalty = b, np.zeros_like(b), 1e-4
    for _ in range(paper.MAX_ITER):
        z = scipy.fft.dctn(x - multiplier / penalty, axes=(0, 1), norm="ortho")
        with paper.blas_threads(z.shape[2:], threads):
            for k in np.ndindex(z.shape[:2]):
                z[k] = paper.threshold(z[k], 1 / penalty)
        y = scipy.fft.idctn(z, axes=(0, 1), norm="ortho")
        previous, x = x, np.where(seen, b, y + multiplier / penalty)
        multiplier += penalty * (y - x)
        penalty = min(1.1 * penalty, 1e10)
        change = max(np.linalg.norm(x - previous), np.linalg.norm(y - x))
        if change <= paper.TOL * np.linalg.norm(x):
            break
    return x.transpose(2, 3, 0, 1)


def tuned_tnn(given: np.ndarray, observed: np.ndarray, threads: int) -> np.ndarray:
    """TNN-C in careful NumPy: float32, Gram eigendecompositions, a growing penalty, all cores."""
    height, width, depth, channels = given.shape
    order = (2, 3, 0, 1) if height >= width else (2, 3, 1, 0)
    known, seen = given[observed], observed.transpose(order).reshape(depth * channels, -1)
    b = given.transpose(order).astype(np.float32, order="C").reshape(seen.shape)
    cosines = np.kron(*map(tube_transforms.cosine_matrix, (depth, channels))).astype(np.float32)
    z = np.where(seen, b, np.float32(known.mean()))  # X less the scaled multiplier
    spectrum, weights = cosines @ z, seen.astype(np.float32)
    threshold = float(_FIRST_THRESHOLD * known.std() * max(height, width) ** 0.5)

    def shrink(matrix: np.ndarray) -> None:
        squares, vectors = np.linalg.eigh(matrix.T @ matrix)  # SciPy's would hold the GIL.
        kept = squares > threshold**2
        vectors, gains = vectors[:, kept], 1 - threshold / np.sqrt(squares[kept])
        np.matmul(matrix @ vectors * gains, vectors.T, out=matrix)

    def update(at: slice) -> tuple[float, float]:
        y, old = cosines.T @ spectrum[:, at], z[:, at]
        new = y + weights[:, at] * (b[:, at] - y + (old - y) / _GROWTH)
        move = y - old + weights[:, at] * (old - b[:, at])
        z[:, at], spectrum[:, at] = new, cosines @ new
        return np.vdot(move, move), np.vdot(y, y)

    with Pool(threads) as pool:
        for _ in range(paper.MAX_ITER):
            pool.map(shrink, spectrum.reshape(len(z), max(height, width), -1))
            change, size = np.sum(pool.map(update, spans(z.shape[1], (1 << 16) // len(z))), 0)
            threshold /= _GROWTH
            if change <= _TOLERANCE**2 * size:
                break
    filled = np.where(seen, b, z).reshape([given.shape[axis] for axis in order])
    return filled.transpose(np.argsort(order))


def biharmonic(given: np.ndarray, observed: np.ndarray, threads: int) -> np.ndarray:
    """scikit-image's inpainting, one slice a thread: its 3-D system would not fit in memory."""
    from skimage.restoration import inpaint_biharmonic

    result = np.full_like(given, given[observed].mean())

    def fill(index: tuple[int, ...]) -> None:
        plane: Any = (slice(None), slice(None), *index)
        if observed[plane].any():
            result[plane] = inpaint_biharmonic(given[plane], ~observed[plane])

    with Pool(threads) as pool:
        pool.map(fill, np.ndindex(given.shape[2:]))
    return result


def parafac(given: np.ndarray, observed: np.ndarray, threads: int) -> np.ndarray:
    """TensorLy's masked CP decomposition, with about one parameter for four observations."""
    import tensorly
    from tensorly.decomposition import parafac as decompose

    start, seen = _three_axes(np.where(observed, given, given[observed].mean()), observed)
    most = min(_MOST_COMPONENTS, _MOST_PRODUCT_ENTRIES // seen.size)
    rank = max(1, min(int(seen.sum() / 4 / sum(seen.shape)), most))
    settings = {"init": "random", "random_state": 0, "n_iter_max": 300, "l2_reg": 0.03, "tol": 0}
    factors = decompose(start, rank, mask=seen, **settings)
    return tensorly.cp_to_tensor(factors).reshape(given.shape)


def robust_pca(given: np.ndarray, observed: np.ndarray, threads: int) -> np.ndarray:
    """TensorLy's sum of nuclear norms, told that there are no outliers."""
    from tensorly.decomposition import robust_pca as decompose

    values, seen = _three_axes(given, observed)
    low_rank, _ = decompose(values, seen, reg_E=1e3, mu_init=1e-3, n_iter_max=100, verbose=0)
    return low_rank.reshape(given.shape)


def _three_axes(values: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape = (*values.shape[:2], -1)
    return values.reshape(shape), observed.reshape(shape).astype(values.dtype)


PEERS = {
    "usual-tnn": usual_tnn,
    "tuned-tnn": tuned_tnn,
    "biharmonic": biharmonic,
    "parafac": parafac,
    "robust-pca": robust_pca,
}
