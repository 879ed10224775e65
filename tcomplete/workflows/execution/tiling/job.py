"""A tiled solve from start to end: copy, survey, choose, solve what is unfinished, blend."""

import hashlib
import re
import shutil
import time
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.atomic import write_text
from tcomplete.errors import TcompleteError
from tcomplete.media.cube import Cube, Window, format_shape
from tcomplete.solvers.api import pool_choices
from tcomplete.solvers.catalog import METHODS, find_method
from tcomplete.solvers.methods.baselines import LINEAR
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Choice, Step
from tcomplete.version import __version__
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.resources import format_memory
from tcomplete.workflows.execution.result import Recovery, Report, watcher
from tcomplete.workflows.execution.storage.scratch import COPY, RECORD
from tcomplete.workflows.execution.storage.store import Store, reserve, stage
from tcomplete.workflows.execution.tiling.blend import Blend
from tcomplete.workflows.execution.tiling.overview import make_overview
from tcomplete.workflows.execution.tiling.plan import Index, Plan, holds_spectra
from tcomplete.workflows.execution.tiling.survey import Survey, survey_tiles
from tcomplete.workflows.execution.tiling.tile import Tiles


def open_tiles(
    cube: Cube, observed: Cube, wanted: Cube | None, plan: Plan, options: Options, scratch: Path
) -> Tiles:
    """Copy the input to scratch, and find what an earlier run of this very job left there."""
    stores = [
        stage(source, scratch / f"{name}{COPY}")
        for name, source in (("data", cube), ("observed", observed), ("wanted", wanted))
        if source
    ]
    folder = scratch / f"tiles-{_fingerprint(stores, plan, options)}"
    for stale in set(scratch.glob("tiles-*")) - {folder}:
        shutil.rmtree(stale, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    return Tiles(stores[0], stores[1], stores[2] if wanted else None, plan, folder)


def _fingerprint(stores: list[Store], plan: Plan, options: Options) -> str:
    settings = asdict(options) | {
        "threads": None,  # so that a job can be resumed on other workers
        "transform": np.asarray(options.transform).tolist(),
    }
    digest = hashlib.sha256(repr((__version__, settings, plan)).encode())
    for store in stores:
        with store.path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()
        digest.update(repr((store.shape, store.dtype.str, content)).encode())
    return digest.hexdigest()[:32]


def solve_tiles(
    cube: Cube,
    tiles: Tiles,
    options: Options,
    executor: Executor,
    estimate: bool,
    progress: Report | None,
) -> Recovery:
    executor.check_shared(tiles.folder, tiles.data.path)
    survey = survey_tiles(tiles)
    work = [(index, survey.gaps[index]) for index in survey.solvable]
    unfinished = [tile for tile in work if tiles.record(*tile) is None]
    reserve(tiles.folder, sum(tiles.estimate(*tile).size for tile in unfinished))

    if progress:
        progress(0)
    started = time.perf_counter()
    row = find_method(options)
    choice, choosing = Choice(LINEAR.name if row.chooses else row.name), 0.0
    if work and (estimate or row.chooses or row.load().pilot):
        choice = _choose_once(tiles, survey, options, executor)
        choosing = time.perf_counter() - started if row.chooses else 0.0
    method = choice.method
    _solve_each(tiles, unfinished, options, choice, executor, progress)

    overview = None
    if len(survey.solvable) < len(survey.gaps):
        overview = make_overview(tiles.data, tiles.observed, keep_depth=holds_spectra(cube.layout))
    resumed = len(work) - len(unfinished)
    return Recovery(
        Cube(cube.layout, Blend(cube.layout, tiles, survey, overview)),
        method,
        estimated_rmse=choice.estimated_rmse,
        trials=choice.trials,
        tiles=tiles.plan.count,
        resumed_tiles=resumed,
        notes=_notes(tiles.plan, survey, method, resumed, executor),
        **_sum_records(tiles, work, choosing),
    )


def _choose_once(tiles: Tiles, survey: Survey, options: Options, executor: Executor) -> Choice:
    """One method, with one set of settings, for all tiles: different ones would meet in seams."""
    saved = tiles.folder / f"choice{RECORD}"
    with suppress(OSError, ValueError):
        return Choice.from_json(saved.read_text())
    samples = survey.samples()
    choices = dict(executor.map_unordered(partial(tiles.judge, options), dict.fromkeys(samples)))
    choice = pool_choices([choices[index] for index in samples])
    write_text(saved, choice.to_json())
    return choice


def _solve_each(
    tiles: Tiles,
    work: list[tuple[Index, Window]],
    options: Options,
    choice: Choice,
    executor: Executor,
    progress: Report | None,
) -> None:
    done = 0

    def report(fraction: float) -> None:
        if progress:
            progress((done + fraction) / len(work))

    callback = None if executor.distributed else watcher(report)
    for _ in executor.map_unordered(partial(tiles.solve, options, choice, callback=callback), work):
        done += 1
        report(0)


def _sum_records(tiles: Tiles, work: list[tuple[Index, Window]], seconds: float) -> dict[str, Any]:
    slowest: dict[str, Any] = {"iterations": 0, "history": []}
    converged = True
    warnings: dict[str, list[str]] = {}
    for tile in work:
        record = tiles.record(*tile)
        if record is None:
            raise TcompleteError(
                f"{tiles.folder}: a solved tile is not there; workers must write to shared storage"
            )
        seconds += record["seconds"]
        converged &= record["converged"]
        slowest = max(slowest, record, key=lambda entry: entry["iterations"])
        for warning in record["warnings"]:  # those that differ only in their figures are one
            warnings.setdefault(re.sub(r"\d[\d.,e+-]*", "", warning), []).append(warning)
    return {
        "converged": converged,
        "iterations": slowest["iterations"],
        "history": tuple(Step(**step) for step in slowest["history"]),
        "seconds": seconds,
        "warnings": tuple(
            f"in {len(alike)} of {tiles.plan.count} tiles: {alike[0]}"
            for alike in warnings.values()
        ),
    }


def _notes(
    plan: Plan, survey: Survey, method: str, resumed: int, executor: Executor
) -> tuple[str, ...]:
    counts = {
        "without gaps, copied": plan.count - len(survey.gaps),
        "without observations, interpolated from around": len(survey.gaps) - len(survey.solvable),
        "resumed from an earlier run": resumed,
    }
    notes = [
        f"solved in {plan.count} overlapping tiles of up to {format_shape(plan.tile_shape)} "
        f"to stay under {format_memory(executor.memory)}"
        + (" a worker" if executor.distributed else "")
        + "".join(f"; {count} {what}" for what, count in counts.items() if count)
    ]
    if METHODS[method].low_rank:
        notes.append(f"{method} in tiles is not the whole-tensor optimum; that needs more --memory")
    return tuple(notes)
