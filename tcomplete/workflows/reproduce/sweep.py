"""The paper's β sweep: PSNR by iteration of Algorithm 1, on a crop, since it is slow."""

from collections.abc import Callable

import numpy as np

from tcomplete import masks
from tcomplete.media import open_cube, quantize
from tcomplete.media.cube import Cube, format_shape
from tcomplete.parallel import Pool
from tcomplete.solvers.api import solve
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Progress
from tcomplete.workflows.experiment.plan import Input
from tcomplete.workflows.results import Row
from tcomplete.workflows.scoring import score_cubes

BETAS = (0.001, 0.003, 0.01, 0.02)
SR = 0.1
SIDE, DEPTH = 48, 31
ITERATIONS = 200


def sweep_beta(data: Input, threads: int | None, progress: Callable[[float], None]) -> Row:
    whole = open_cube(data.path, data.reading)
    rows, columns = (slice((n - SIDE) // 2, (n + SIDE) // 2) for n in whole.layout.shape[:2])
    crop = Cube.from_array(whole.read((rows, columns, slice(0, DEPTH))), whole.layout)
    observed = masks.sample(crop.layout.shape, SR)
    curves: dict[float, list[float]] = {beta: [] for beta in BETAS}

    def follow(beta: float) -> None:
        def record(step: Progress) -> None:
            estimate = Cube.from_array(quantize(step.tensor, crop.layout))
            curves[beta].append(score_cubes(crop, estimate, None, "paper", None, 1).psnr)
            progress(sum(map(len, curves.values())) / (ITERATIONS * len(BETAS)))

        options = Options(solver="paper", beta=beta, max_iter=ITERATIONS, threads=1)
        solve(crop.read(), observed, options, callback=record)

    with Pool(threads) as pool:
        pool.map(follow, BETAS)
    size = format_shape(crop.layout.shape[:3])
    return {
        "title": f"Algorithm 1 on a central {size} crop of {data.name}, SR {SR:g}",
        "betas": BETAS,
        "psnr": [np.nan_to_num(curve).tolist() for curve in curves.values()],
    }
