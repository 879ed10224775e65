"""Recovering a cube: whole where it fits in memory, else in tiles."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tcomplete.media import quantize
from tcomplete.media.cube import Cube, Layout
from tcomplete.solvers.api import choose, solve
from tcomplete.solvers.catalog import METHODS, find_method
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Choice, Completion
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.result import Recovery, Report, watcher
from tcomplete.workflows.execution.storage.scratch import open_scratch
from tcomplete.workflows.execution.storage.store import chunks, whole
from tcomplete.workflows.execution.tiling.job import open_tiles, solve_tiles
from tcomplete.workflows.execution.tiling.plan import check_frames_fit, needed_bytes, plan_tiles
from tcomplete.workflows.execution.tiling.tile import release_memory

UNSHARED = "solved whole by one process, since it fits; a lower --memory gives the workers tiles"


def fits(layout: Layout, options: Options, executor: Executor) -> bool:
    """Whether it is solved whole. Raises InputError if not even a tile would fit."""
    check_frames_fit(layout, executor.memory)
    if needed_bytes(layout.shape, layout.dtype, options) <= executor.memory:
        return True
    plan_tiles(layout, options, executor.memory)
    return False


def may_be_cut(layout: Layout, options: Options, executor: Executor) -> bool:
    """Whether some method would solve it in tiles."""
    every = (replace(options, method=name) for name in METHODS)
    return any(needed_bytes(layout.shape, layout.dtype, o) > executor.memory for o in every)


@contextmanager
def recover(
    cube: Cube,
    observed: Cube,
    options: Options,
    executor: Executor,
    *,
    scratch: Path,
    wanted: Cube | None = None,
    progress: Report | None = None,
    estimate: bool = False,
) -> Iterator[Recovery]:
    """Fill the missing entries, or the `wanted` ones among them; the others stay as they are.

    The result can be read until the context ends. Finished tiles in `scratch` survive a failure.
    `estimate` asks for the estimated error of a named method too; auto always gives one.
    """
    task_options = replace(options, threads=executor.threads)
    if not fits(cube.layout, options, executor):
        plan = plan_tiles(cube.layout, options, executor.memory)
        with open_scratch(scratch) as folder:
            tiles = open_tiles(cube, observed, wanted, plan, options, folder)
            yield solve_tiles(cube, tiles, task_options, executor, estimate, progress)
        return

    arrays = (cube.read(), observed.read(), wanted.read() if wanted else None)
    if executor.remote:
        task = partial(_solve_whole, cube.layout, task_options, estimate, None)
        [(_, recovery)] = executor.map_unordered(task, [arrays])
    else:
        # Local workers would have nothing to share, so this process keeps all the cores.
        own = options if executor.distributed else task_options
        recovery = _solve_whole(cube.layout, own, estimate, progress, arrays)
    del arrays
    release_memory()
    yield replace(recovery, notes=(UNSHARED,)) if executor.distributed else recovery


def _solve_whole(
    layout: Layout,
    options: Options,
    estimate: bool,
    progress: Report | None,
    arrays: tuple[np.ndarray, np.ndarray, np.ndarray | None],
) -> Recovery:
    data, observed, wanted = arrays
    errors: Choice | Completion | None = None
    if estimate and not find_method(options).chooses:
        errors = choose(data, observed, options, wanted=wanted)
    result = solve(data, observed, options, wanted=wanted, callback=watcher(progress))
    errors = errors or result
    values = data.astype(layout.dtype)
    for window in chunks(whole(layout.shape), layout.shape[3]):
        gaps = ~observed[window] if wanted is None else wanted[window] & ~observed[window]
        estimates = np.where(gaps, result.tensor[window], 0)
        np.copyto(values[window], quantize(estimates, layout), where=gaps)
    return Recovery(
        Cube.from_array(values, layout),
        result.method,
        result.converged,
        result.iterations,
        result.history,
        result.seconds,
        errors.estimated_rmse,
        errors.trials,
        warnings=result.warnings,
    )
