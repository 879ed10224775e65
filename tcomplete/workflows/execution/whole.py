"""Solving a part that fits in memory with one call."""

from dataclasses import replace
from functools import partial

import numpy as np

from tcomplete.box import whole
from tcomplete.media import quantize
from tcomplete.media.cube import Cube
from tcomplete.solvers.catalog import find_method
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Completion
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.part import Part, SolverInput
from tcomplete.workflows.execution.result import OnProgress, Recovery, WindowResult, solver_callback
from tcomplete.workflows.execution.storage.store import chunks
from tcomplete.workflows.execution.tiling.tile import release_memory

WORKERS_UNUSED = (
    "solved whole by one process, since it fits; a lower --memory gives the workers tiles"
)


def solve_whole(
    cube: Cube,
    part: Part,
    options: Options,
    executor: Executor,
    estimate: bool,
    progress: OnProgress | None,
    trying: OnProgress,
) -> Recovery:
    if estimate or find_method(options).chooses:
        trying(0)
    task_options = replace(options, threads=executor.threads)
    if executor.remote:
        task = partial(_solve, task_options, estimate, None)
        [(replaced, result)] = [
            done for _, done in executor.map_unordered(task, [SolverInput.of(part)])
        ]
    else:
        # Local workers would have nothing to share, so this process keeps all the cores.
        own = options if executor.distributed else task_options
        replaced, result = _solve(own, estimate, progress, SolverInput.of(part))
    release_memory()
    arrays = (replaced, result.uncertainty)
    others = (None if array is None else array.__getitem__ for array in arrays)
    return Recovery(
        cube,
        result.method,
        result.converged,
        result.iterations,
        result.history,
        result.seconds,
        result.estimated_rmse,
        result.trials,
        warnings=result.warnings,
        blended_with=result.blended_with,
        notes=(WORKERS_UNUSED,) * executor.distributed,
    ).with_results([WindowResult(part.window, result.tensor.__getitem__, *others)])


def _solve(
    options: Options, estimate: bool, progress: OnProgress | None, block: SolverInput
) -> tuple[np.ndarray | None, Completion]:
    """The observed entries that were replaced, and the result as stored numbers."""
    choice = block.choose(options) if estimate and not find_method(options).chooses else None
    if progress and not find_method(options).chooses:
        progress(0)
    result = block.solve(options, choice, solver_callback(progress))
    values = block.stored.astype(block.layout.dtype)
    replaced = None if options.keeps_observed else np.zeros_like(values, bool)
    for window in chunks(whole(values.shape[:3]), values.shape[3]):
        changed = block.changed(result, options, window)
        estimates = np.where(changed, block.unrounded(result, window), 0)
        np.copyto(values[window], quantize(estimates, block.layout), where=changed)
        if replaced is not None:
            replaced[window] = changed & block.observed[window]
    return replaced, replace(result, tensor=values, outliers=None)
