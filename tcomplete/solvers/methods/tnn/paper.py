"""Algorithm 1 of the paper as printed: the oracle and the baseline for the fast solver."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
import scipy.fft

from tcomplete.algebra.svd_drivers import sturdy_svd
from tcomplete.parallel import blas_controller
from tcomplete.solvers.methods.tnn import tube_transforms
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

TOL = 1e-5
MAX_ITER = 500
PEAK = 255.0  # The paper's β suits data in 0..255.
# X also stands still while the threshold removes everything, so Y must have come near it too.
_RESIDUAL_ALLOWANCE = 10.0

Transform = Callable[[np.ndarray], np.ndarray]


def solve(problem: Problem, transform: str | np.ndarray) -> Solution:
    options, monitor = problem.options, problem.monitor
    beta, tol, limit = options.beta, options.tol or TOL, options.max_iter or MAX_ITER
    forward, inverse = _transform_pair(transform, problem.data.shape[2])
    b = PEAK * problem.values(np.float64, (2, 3, 0, 1))
    observed = ~np.isnan(b)
    x, m = np.where(observed, b, 0), np.zeros_like(b)

    def estimate() -> np.ndarray:
        return x.transpose(2, 3, 0, 1) / PEAK

    with blas_threads(b.shape[2:], problem.pool.threads):
        for iteration in range(1, limit + 1):
            z = x - m / beta
            with monitor.timing("transform"):
                z = forward(z)
            with monitor.timing("threshold"):
                for k in np.ndindex(z.shape[:2]):
                    z[k] = threshold(z[k], 1 / beta)
            with monitor.timing("transform"):
                y = inverse(z)
            previous, x = x, np.where(observed, b, y + m / beta)
            m += beta * (y - x)

            size = float(np.linalg.norm(previous))
            residual, change = np.linalg.norm(y - x) / size, np.linalg.norm(x - previous) / size
            stopped = problem.report(float(residual), float(change), iteration / limit, estimate)
            converged = bool(change <= tol and residual <= _RESIDUAL_ALLOWANCE * tol)
            if converged or stopped:
                break
    return Solution(estimate(), converged)


def blas_threads(slice_shape: tuple[int, ...], threads: int) -> AbstractContextManager[object]:
    """The best setting for a plain loop of SVDs: threads slow down those of small slices."""
    return blas_controller().limit(limits=threads if min(slice_shape) > 256 else 1, user_api="blas")


def threshold(matrix: np.ndarray, amount: float) -> np.ndarray:
    try:
        u, s, vh = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        u, s, vh = sturdy_svd(matrix)
    return (u * np.maximum(s - amount, 0)) @ vh


def _transform_pair(transform: str | np.ndarray, depth: int) -> tuple[Transform, Transform]:
    """Along depth, and with the cosine transform across colour channels."""

    def mix(z: np.ndarray, function: Callable[..., np.ndarray]) -> np.ndarray:
        return function(z, axis=1, norm="ortho") if z.shape[1] > 1 else z

    forward: Transform
    inverse: Transform
    if not isinstance(transform, str):
        forward = lambda z: np.tensordot(transform, z, 1)  # noqa: E731
        inverse = lambda z: np.tensordot(transform.T, z, 1)  # noqa: E731
    elif transform == "dft":  # By conjugate symmetry, half of the slices give the rest.
        forward = lambda z: scipy.fft.rfft(z, axis=0)  # noqa: E731
        inverse = lambda z: scipy.fft.irfft(z, depth, axis=0)  # noqa: E731
    else:
        forward, inverse = tube_transforms.dct, tube_transforms.inverse_dct
    return lambda z: forward(mix(z, scipy.fft.dct)), lambda z: mix(inverse(z), scipy.fft.idct)
