"""The paper's timing table: one t-SVD of a random tensor under each transform."""

from collections.abc import Callable
from functools import partial
from timeit import timeit

import numpy as np

from tcomplete.algebra.transforms import Fourier, resolve
from tcomplete.media.cube import format_shape
from tcomplete.parallel import Pool
from tcomplete.report.tables import Table
from tcomplete.workflows.reproduce.printed import TIMES
from tcomplete.workflows.results import Row

# Each variant's label, and the row of the paper's table that it corresponds to.
_VARIANTS = {"DFT, all slices": "dft", "DFT, symmetric": None, "DCT": "dct"}
_LEAST_SECONDS = 0.1  # a shorter measurement is repeated, and the best taken


def time_tsvd(threads: int | None, progress: Callable[[float], None]) -> list[Row]:
    """In float64, with singular vectors, and the slices shared among the threads."""
    rows: list[Row] = []
    with Pool(threads) as pool:
        for shape in TIMES:
            tensor = np.random.default_rng(0).standard_normal(shape)
            variants = Fourier(shape[2], real=False), resolve("dft", tensor), resolve("dct", tensor)
            for label, transform in zip(_VARIANTS, variants, strict=True):
                progress(len(rows) / (len(TIMES) * len(_VARIANTS)))
                seconds = _time_steps(partial(transform.forward, tensor), pool)
                rows.append({"shape": shape, "variant": label, **seconds})
    return rows


def _time_steps(forward: Callable[[], np.ndarray], pool: Pool) -> dict[str, float]:
    def decompose(matrix: np.ndarray) -> None:
        np.linalg.svd(matrix, full_matrices=False)

    transform = _best_time(forward, 2)  # the first call also pays for fresh memory
    return {"transform": transform, "svd": _best_time(partial(pool.map, decompose, forward()), 1)}


def _best_time(step: Callable[[], object], least: int) -> float:
    trials: list[float] = []
    while len(trials) < least or sum(trials) < _LEAST_SECONDS:
        trials.append(timeit(step, number=1))
    return min(trials)


def tabulate_times(rows: list[Row]) -> Table:
    totals = {(tuple(row["shape"]), row["variant"]): row["transform"] + row["svd"] for row in rows}
    body = []
    for row, ((shape, variant), total) in zip(rows, totals.items(), strict=True):
        paper = {name: sum(parts) for name, parts in TIMES[shape].items()}
        theirs = paper.get(_VARIANTS[variant] or "")
        body.append(
            [
                format_shape(shape),
                variant,
                *(f"{seconds:.3f}" for seconds in (row["transform"], row["svd"], total)),
                f"{theirs:.3f}" if theirs else "-",
                f"{total / totals[shape, 'DCT']:.2f}",
                f"{theirs / paper['dct']:.2f}" if theirs else "-",
            ]
        )
    headers = ["Size", "t-SVD", "Transform", "SVD", "Total", "Paper", "Ratio", "Paper"]
    caption = (
        "Seconds for one t-SVD, and their ratio to the DCT's. The symmetric DFT leaves out the "
        "conjugate slices. The paper's times are from its own machine."
    )
    return Table(headers, body, caption, labels=2)
