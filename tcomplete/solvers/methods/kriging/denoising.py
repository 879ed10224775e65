"""Patch kriging as a denoiser for other methods."""

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.methods.kriging.passes import run_passes
from tcomplete.solvers.methods.kriging.structure import DEEPEST
from tcomplete.solvers.options import Options
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution


def denoise(
    images: np.ndarray, sigma: float, pool: Pool, effort: str = "normal", seed: int = 0
) -> np.ndarray:
    """Remove white noise of standard deviation `sigma` from height × width × depth `images`.

    Patches span the depth, up to 64 images. NaN marks entries that are to be filled too.
    """
    data = images[..., None]
    options = Options("kriging", effort=effort, seed=seed, noise=float(sigma))

    def solve(problem: Problem) -> Solution:
        return run_passes(problem, DEEPEST)

    return Problem(data, ~np.isnan(data), options, pool).solved_by(solve).estimate[..., 0]
