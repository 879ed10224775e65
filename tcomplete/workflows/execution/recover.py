"""Recovering a cube: whole where it fits in memory, else in tiles."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tcomplete.box import Box, whole
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Cube, Layout
from tcomplete.solvers.catalog import METHODS, find_method
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution import categorical
from tcomplete.workflows.execution.executor import Executor, two_at_once
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.reach import WHOLE_ENTRIES, has_frames, is_local
from tcomplete.workflows.execution.result import Consumer, OnProgress, Recovery
from tcomplete.workflows.execution.seam import Cut, choose_cut
from tcomplete.workflows.execution.storage.scratch import open_scratch
from tcomplete.workflows.execution.tiling.job import open_tiles, solve_tiles
from tcomplete.workflows.execution.tiling.plan import (
    BASE_BYTES,
    CODEC_BASE_BYTES,
    TilePlan,
    check_frames_fit,
    codec_bytes,
    needed_bytes,
    plan_tiles,
)
from tcomplete.workflows.execution.tiling.thickness import gap_thickness
from tcomplete.workflows.execution.whole import solve_whole


def fits(layout: Layout, options: Options, executor: Executor) -> bool:
    """Whether it is solved whole. Raises InputError if not even a tile would fit."""
    categorical.check_classes(layout, options)
    check_frames_fit(layout, executor.memory)
    if _needed(layout, options) <= executor.memory:
        return True
    plan_tiles(layout, options, executor.memory)
    return False


def may_be_cut(layout: Layout, options: Options, executor: Executor) -> bool:
    """Whether some method would solve it in tiles."""
    return any(_needed(layout, replace(options, method=m)) > executor.memory for m in METHODS)


def _needed(layout: Layout, options: Options, tile: tuple[int, ...] | None = None) -> int:
    shape = (*tile, layout.shape[3]) if tile else layout.shape
    return needed_bytes(shape, Scaling.of(layout).dtype, options)


@contextmanager
def recover(
    cube: Cube,
    observed: Cube,
    options: Options,
    executor: Executor,
    *,
    scratch: Path,
    wanted: Cube | None = None,
    progress: OnProgress | None = None,
) -> Iterator[Recovery]:
    """Fill the missing entries, or the `wanted` ones among them; the others stay as they are.

    It takes and gives stored numbers, and solves in physical units, which errors are in too.
    The result can be read until the context ends. Finished tiles in `scratch` survive a failure.
    """
    parts = [Part(whole(cube.layout.shape[:3]), cube, observed, wanted)]
    with recover_parts(cube, parts, options, executor, scratch, progress) as recovery:
        yield recovery


@contextmanager
def recover_parts(
    cube: Cube,
    parts: list[Part],
    options: Options,
    executor: Executor,
    scratch: Path,
    progress: OnProgress | None,
    *,
    estimate: bool = False,
    prefer_tiles: bool = False,
    consumer: Consumer | None = None,
    trying: OnProgress = lambda share: None,
) -> Iterator[Recovery]:
    """As `recover`, in windows that do not overlap, with one choice of method for all.

    `estimate` asks for the estimated error of a named method too; auto always gives one.
    With `prefer_tiles`, a large input is cut for a local method even if it would fit in memory.
    `consumer` reads the result while later tiles are solved, if there is memory for both.
    `trying` is told the progress of the trials, which come before that of `progress`.
    """
    again = partial(
        recover_parts,
        options=options,
        executor=executor,
        scratch=scratch,
        progress=progress,
        trying=trying,
        prefer_tiles=prefer_tiles,
    )
    if cube.layout.coding.categorical:
        encoding = categorical.encode_classes(cube, parts)
        with again(encoding.cube, encoding.parts) as recovery:
            yield categorical.decode_classes(recovery, cube, parts, encoding)
        return
    cuts = [choose_cut(part, options) for part in parts]
    if set(cuts) != {Cut()}:
        flat_cube = Cut(margin=max(cut.margin for cut in cuts)).flat_cube(cube)
        flat_parts = list(map(Cut.flatten, cuts, parts))
        with again(flat_cube, flat_parts, estimate=estimate) as flat:
            results = [cut.restore(flat, part) for cut, part in zip(cuts, parts, strict=True)]
            yield replace(flat, cube=cube).with_results(results)
        return
    prefer_tiles = prefer_tiles and _is_worth_cutting(cube.layout, options)
    whole_solve = partial(
        solve_whole, cube, parts[0], options, executor, estimate, progress, trying
    )
    if _is_solved_whole([part.cube.layout for part in parts], options, executor, prefer_tiles):
        yield whole_solve()
        return
    plans = [_plan(part, options, executor.memory, prefer_tiles) for part in parts]
    if len(parts) == 1 == plans[0].count and parts[0].wanted is None:
        yield whole_solve()
        return
    layout, largest = cube.layout, max((plan.tile_shape for plan in plans), key=math.prod)
    needed = _needed(layout, options, largest)
    needed_by_two = 2 * needed - BASE_BYTES
    in_pairs = (
        prefer_tiles
        and not (has_frames(layout) or executor.distributed)
        and min(executor.threads, sum(plan.count for plan in plans)) > 1
        and needed_by_two <= executor.memory
    )
    solving = needed_by_two if in_pairs else needed
    if solving + (codec_bytes(layout) or CODEC_BASE_BYTES) > executor.memory:
        consumer = None
    with open_scratch(scratch) as folder:
        grids = open_tiles(parts, plans, options, folder)
        with two_at_once(executor) if in_pairs else nullcontext(executor) as runner:
            own = replace(options, threads=runner.threads)
            recovery = solve_tiles(cube, grids, own, runner, estimate, progress, trying, consumer)
        yield recovery


def result_bytes(cube: Cube, windows: list[Box], options: Options, executor: Executor) -> int:
    """The scratch space that `recover_parts` takes with `prefer_tiles`, if gaps are everywhere."""
    layout, layouts = cube.layout, [cube.part(window).layout for window in windows]
    if _is_solved_whole(layouts, options, executor, _is_worth_cutting(layout, options)):
        return 0
    entry = np.result_type(layout.dtype, np.float16).itemsize + 4 * options.uncertainty
    return entry * sum(math.prod(part.shape) for part in layouts)


def _is_worth_cutting(layout: Layout, options: Options) -> bool:
    return is_local(options) and math.prod(layout.shape) > WHOLE_ENTRIES


def _is_solved_whole(
    parts: list[Layout], options: Options, executor: Executor, prefer_tiles: bool
) -> bool:
    small = math.prod(parts[0].shape) <= WHOLE_ENTRIES
    return len(parts) == 1 and fits(parts[0], options, executor) and (small or not prefer_tiles)


def _plan(part: Part, options: Options, memory: int, prefer_tiles: bool) -> TilePlan:
    """In a video, what a thin gap hides may still have moved far."""
    layout, reach, thickness = part.cube.layout, find_method(options).reach, None
    if prefer_tiles and reach and not has_frames(layout):
        thickness = gap_thickness(part, reach.pixels)
    return plan_tiles(layout, options, memory, small=prefer_tiles, thickness=thickness)
