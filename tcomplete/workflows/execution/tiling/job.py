"""A tiled solve from start to end: copy, survey, choose, solve what is unfinished, blend."""

import hashlib
import math
import re
import shutil
import time
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from operator import methodcaller
from pathlib import Path

import numpy as np

from tcomplete.atomic import write_text
from tcomplete.box import extent
from tcomplete.errors import TcompleteError
from tcomplete.media.cube import Cube, format_shape
from tcomplete.solvers.api import pool_choices
from tcomplete.solvers.catalog import METHODS, find_method
from tcomplete.solvers.methods.baselines import LINEAR
from tcomplete.solvers.options import Options
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.result import Choice
from tcomplete.version import __version__
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.part import Part, without_file_details
from tcomplete.workflows.execution.resources import format_memory
from tcomplete.workflows.execution.result import (
    Consumer,
    OnProgress,
    Recovery,
    WindowResult,
    solver_callback,
)
from tcomplete.workflows.execution.storage.scratch import COPY_SUFFIX, RECORD_SUFFIX
from tcomplete.workflows.execution.storage.store import check_disk_space, copy_to_scratch
from tcomplete.workflows.execution.tiling.blend import Blend
from tcomplete.workflows.execution.tiling.concurrent_reader import ConcurrentReader
from tcomplete.workflows.execution.tiling.overview import make_overview
from tcomplete.workflows.execution.tiling.pilots import keep_spectra, learn_from_all
from tcomplete.workflows.execution.tiling.plan import TilePlan
from tcomplete.workflows.execution.tiling.survey import Survey, draw_samples, survey_tiles
from tcomplete.workflows.execution.tiling.tile import Tile, TileGrid


def open_tiles(
    parts: list[Part], plans: list[TilePlan], options: Options, scratch: Path
) -> list[TileGrid]:
    """Copy the parts to scratch, and find what an earlier run of this very job left there."""
    grids = []
    for number, (part, plan) in enumerate(zip(parts, plans, strict=True)):
        data = copy_to_scratch(part.cube, scratch / f"data-{number}{COPY_SUFFIX}")
        observed = copy_to_scratch(part.observed, scratch / f"observed-{number}{COPY_SUFFIX}")
        wanted = (
            copy_to_scratch(part.wanted, scratch / f"wanted-{number}{COPY_SUFFIX}")
            if part.wanted
            else None
        )
        layout = without_file_details(part.cube.layout)
        grids.append(TileGrid(part.window, layout, data, observed, wanted, plan, scratch))
    job = _fingerprint(grids, options)
    folders = [scratch / f"tiles-{job}-{number}" for number in range(len(grids))]
    for stale in set(scratch.glob("tiles-*")) - set(folders):
        shutil.rmtree(stale, ignore_errors=True)
    for folder in folders:
        folder.mkdir(exist_ok=True)
    return [replace(tiles, folder=folder) for tiles, folder in zip(grids, folders, strict=True)]


def _fingerprint(grids: list[TileGrid], options: Options) -> str:
    settings = asdict(options) | {
        "threads": None,  # so that a job can be resumed on other workers
        "transform": np.asarray(options.transform).tolist(),
    }
    digest = hashlib.sha256(repr((__version__, settings)).encode())
    for tiles in grids:
        layout, stores = tiles.layout, (tiles.data, tiles.observed, tiles.wanted)
        facts = (tiles.place, tiles.plan, layout.shape, layout.dtype.str, tiles.wanted is None)
        digest.update(repr((facts, layout.coding, layout.positions)).encode())
        for path in dict.fromkeys(store.path for store in stores if store):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:32]


def solve_tiles(
    cube: Cube,
    grids: list[TileGrid],
    options: Options,
    executor: Executor,
    estimate: bool,
    progress: OnProgress | None,
    trying: OnProgress,
    consumer: Consumer | None = None,
) -> Recovery:
    """`consumer` reads the result while it is solved, before warnings and errors are known."""
    executor.check_shared(grids[0].folder, grids[0].data.path)
    surveys = [survey_tiles(tiles, options) for tiles in grids]
    work = [survey.tiles[index] for survey in surveys for index in survey.solvable]
    unfinished = [tile for tile in work if tile.record(options) is None]
    unfinished.sort(key=lambda tile: tile.tiles.place[2].start + tile.box[2].start)
    check_disk_space(
        grids[0].folder, sum(s.size for tile in unfinished for s in tile.stores(options))
    )

    started = time.perf_counter()
    row = find_method(options)
    choice, choosing = Choice(LINEAR.name if row.chooses else row.name), 0.0
    if work and (estimate or options.uncertainty or row.chooses or row.load().pilot):
        choice = _choose_once(grids, surveys, options, executor, trying)
        choosing = time.perf_counter() - started if row.chooses else 0.0

    if progress:
        progress(0)
    recovery = Recovery(
        cube,
        choice.method,
        seconds=choosing,
        estimated_rmse=choice.estimated_rmse,
        trials=choice.trials,
        blended_with=choice.partner,
        tiles=sum(tiles.plan.count for tiles in grids),
        resumed_tiles=len(work) - len(unfinished),
    )
    with ConcurrentReader(unfinished, progress) as reader:
        results = [_blended(*pair, options, reader) for pair in zip(grids, surveys, strict=True)]
        recovery = recovery.with_results(results)
        if consumer:
            reader.start(consumer, recovery)
        _solve_each(unfinished, options, choice, executor, reader)
        recovery = _with_records(recovery, work, options)
    return replace(recovery, notes=_notes(recovery, grids, surveys, executor))


def _choose_once(
    grids: list[TileGrid],
    surveys: list[Survey],
    options: Options,
    executor: Executor,
    trying: OnProgress,
) -> Choice:
    """One method, with one set of settings, for all tiles: different ones would meet in seams."""
    saved = grids[0].folder / f"choice{RECORD_SUFFIX}"
    with suppress(OSError, ValueError):
        return Choice.from_json(saved.read_text())
    samples = draw_samples(surveys)
    distinct = {id(tile): tile for tile in samples}.values()
    trying(0)
    pilots, fair = learn_from_all(grids, options, executor)
    choose = methodcaller("choose", options, pilots if fair else None)
    chosen = executor.map_unordered(choose, distinct)
    choices: dict[int, Choice] = {}
    for tile, choice in chosen:
        choices[id(tile)] = choice
        trying(len(choices) / len(distinct))
    choice = pool_choices([choices[id(tile)] for tile in samples])
    models = choice.pilots.outcomes | pilots.outcomes if keep_spectra(grids) else {}
    choice = replace(choice, pilots=Pilots(models))
    write_text(saved, choice.to_json())
    return choice


def _solve_each(
    work: list[Tile], options: Options, choice: Choice, executor: Executor, reader: ConcurrentReader
) -> None:
    sizes = {id(tile): math.prod(extent(tile.box)) for tile in work}
    total, done = sum(sizes.values()), dict.fromkeys(sizes, 0.0)

    def report(tile: Tile, fraction: float) -> None:
        executor.check_running()
        done[id(tile)] = fraction * sizes[id(tile)]
        reader.solving(sum(done.values()) / total)

    def solve_here(tile: Tile) -> None:
        tile.solve(options=options, choice=choice, callback=solver_callback(partial(report, tile)))

    on_a_worker = partial(Tile.solve, options=options, choice=choice)
    for tile, _ in executor.map_unordered(
        on_a_worker if executor.distributed else solve_here, work
    ):
        reader.solved(tile)
        report(tile, 1)


def _blended(
    tiles: TileGrid, survey: Survey, options: Options, reader: ConcurrentReader
) -> WindowResult:
    has_empty_tiles = len(survey.solvable) < len(survey.tiles)
    blend = Blend(tiles, survey, make_overview(tiles) if has_empty_tiles else None, reader.wait)
    replaced = None if options.keeps_observed else blend.replaced
    uncertainty = blend.uncertainty if options.uncertainty else None
    return WindowResult(tiles.place, blend.values, replaced, uncertainty)


def _with_records(recovery: Recovery, work: list[Tile], options: Options) -> Recovery:
    warnings: dict[str, list[str]] = {}
    errors, counts = [], []
    for tile in work:
        record = tile.record(options)
        if record is None:
            raise TcompleteError(
                f"{tile.tiles.folder}: a solved tile is not there; "
                "workers must write to shared storage"
            )
        converged = recovery.converged and record.converged
        seconds = recovery.seconds + record.seconds
        recovery = replace(recovery, converged=converged, seconds=seconds)
        if record.estimated_rmse is not None:
            errors.append(record.estimated_rmse * math.sqrt(record.changed))
            counts.append(record.changed)
        if len(history := tuple(record.history)) > recovery.iterations:
            recovery = replace(recovery, iterations=len(history), history=history)
        for warning in record.warnings:  # those that differ only in their figures are one
            warnings.setdefault(re.sub(r"\d[\d.,e+-]*", "", warning), []).append(warning)
    if sum(counts):
        recovery = replace(recovery, estimated_rmse=math.hypot(*errors) / math.sqrt(sum(counts)))
    texts = (f"in {len(same)} of {recovery.tiles} tiles: {same[0]}" for same in warnings.values())
    return replace(recovery, warnings=tuple(texts))


def _notes(
    recovery: Recovery, grids: list[TileGrid], surveys: list[Survey], executor: Executor
) -> tuple[str, ...]:
    if all(tiles.plan.count == 1 for tiles in grids):
        return ()
    with_gaps = sum(len(survey.tiles) for survey in surveys)
    solved = sum(len(survey.solvable) for survey in surveys)
    counts = {
        "without gaps, copied": recovery.tiles - with_gaps,
        "without observations, interpolated from around": with_gaps - solved,
        "resumed from an earlier run": recovery.resumed_tiles,
    }
    largest = max((tiles.plan.tile_shape for tiles in grids), key=math.prod)
    notes = [
        f"solved in {recovery.tiles} overlapping tiles of up to {format_shape(largest)}, "
        f"each within {format_memory(executor.memory)} of memory"
        + "".join(f"; {count} {what}" for what, count in counts.items() if count)
    ]
    if (method := recovery.method) in METHODS and METHODS[method].low_rank:
        notes.append(f"{method} in tiles is not the whole-tensor optimum; that needs more --memory")
    return tuple(notes)
