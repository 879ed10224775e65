"""The machine's float32 GEMM rate, and the share of it that our kernels reach.

Only the multiply-adds of matrix products and factorisations are counted. Eigendecompositions,
copies and Python's own work take time and count nothing.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tcomplete.algebra.shrink import Shrinker
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.kriging.estimate import Estimate
from tcomplete.solvers.methods.kriging.schedule import Schedule
from tcomplete.solvers.methods.tnn import tube_transforms
from tcomplete.solvers.options import Options
from tcomplete.solvers.problem import Problem

_GEMM_SIZE = 1024
_REPEATS = 5


def kernel_rates(data: np.ndarray, observed: np.ndarray) -> dict[str, float]:
    """GFLOP/s on one core, for GEMM and for each kernel at this data's sizes."""
    with Pool(1) as pool:
        square = np.ones((_GEMM_SIZE, _GEMM_SIZE), np.float32)
        out = np.empty_like(square)
        return {
            "gemm": _rate(lambda: np.matmul(square, square, out=out), 2 * _GEMM_SIZE**3),
            "transform": _transform_rate(data.shape),
            "thresholding": _thresholding_rate(data.shape, pool),
            "kriging": _kriging_rate(Problem(data, observed, Options("kriging"), pool)),
        }


def _rate(work: Callable[[], object], flops: float) -> float:
    times = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return flops / min(times) / 1e9


def _transform_rate(shape: tuple[int, ...]) -> float:
    length, pixels = min(shape[2] * shape[3], tube_transforms.LONGEST_PRODUCT), shape[0] * shape[1]
    tubes, out = np.ones((2, length, pixels), np.float32)
    transform = tube_transforms.choose("dct", (*shape[:2], length, 1), tubes.dtype)
    blocks = tube_transforms.blocks(length, pixels)
    flops = 2 * length * tubes.size
    return _rate(lambda: [transform.forward(tubes[:, at], out[:, at]) for at in blocks], flops)


def _thresholding_rate(shape: tuple[int, ...], pool: Pool) -> float:
    """On a slice of which a sixth of the singular values survive, as at a share of 0.1."""
    height, width = max(shape[:2]), min(shape[:2])
    rank = max(1, width // 6)
    matrix = np.random.default_rng(0).standard_normal((1, height, width), np.float32)
    threshold = 0.999 * float(np.linalg.svd(matrix[0], compute_uv=False)[rank - 1])
    shrink = Shrinker([(0,)], 0.1, pool)
    for _ in range(30):
        shrink(matrix.copy(), threshold)
    flops = 6 * height * width * rank + (3 * height + 4 * width) * rank**2
    return _rate(lambda: shrink(matrix.copy(), threshold), flops)


def _kriging_rate(problem: Problem) -> float:
    """One whole pass from the middle of a run, clustering and averaging included."""
    rng = np.random.default_rng(0)
    estimate = Estimate.starting(problem)
    depth = problem.data.shape[2]
    schedule = Schedule(problem, estimate.start_error)
    plan = schedule.plan(depth if depth <= 48 else 8, 0.5, None)
    plan = replace(plan, used=1)  # The count below is of the whole grid.
    axes = zip(problem.data.shape, plan.patch, plan.strides, strict=False)
    patches = np.prod([(size - patch) / stride + 1 for size, patch, stride in axes])
    size = np.prod(plan.patch) * problem.data.shape[3]
    unknowns = size * min(problem.share, 1 - problem.share)
    flops = patches * (size**2 + unknowns**3 / 3 + 2 * unknowns * size)
    return _rate(lambda: estimate.refine(plan, rng, plan.momentum), float(flops))
