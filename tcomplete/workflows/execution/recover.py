"""Recovering a cube: whole where it fits in memory, else in tiles."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from tcomplete.box import whole
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Cube, Layout
from tcomplete.solvers.catalog import METHODS
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution import categorical
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.reach import WHOLE_ENTRIES, has_frames, is_local
from tcomplete.workflows.execution.result import Consumer, OnProgress, Recovery
from tcomplete.workflows.execution.seam import Cut, choose_cut
from tcomplete.workflows.execution.storage.scratch import open_scratch
from tcomplete.workflows.execution.tiling.job import open_tiles, solve_tiles
from tcomplete.workflows.execution.tiling.plan import (
    check_frames_fit,
    codec_bytes,
    needed_bytes,
    plan_tiles,
)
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
) -> Iterator[Recovery]:
    """As `recover`, in windows that do not overlap, with one choice of method for all.

    `estimate` asks for the estimated error of a named method too; auto always gives one.
    With `prefer_tiles`, a large input is cut for a local method even if it would fit in memory.
    `consumer` reads a video's result while later tiles are solved, if there is memory for both.
    """
    again = partial(
        recover_parts,
        options=options,
        executor=executor,
        scratch=scratch,
        progress=progress,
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
    prefer_tiles = (
        prefer_tiles and is_local(options) and math.prod(cube.layout.shape) > WHOLE_ENTRIES
    )
    first = parts[0].cube.layout
    small = math.prod(first.shape) <= WHOLE_ENTRIES
    if len(parts) == 1 and fits(first, options, executor) and (small or not prefer_tiles):
        yield solve_whole(cube, parts[0], options, executor, estimate, progress)
        return
    plans = [
        plan_tiles(p.cube.layout, options, executor.memory, in_runs=prefer_tiles) for p in parts
    ]
    if len(parts) == 1 == plans[0].count and parts[0].wanted is None:
        yield solve_whole(cube, parts[0], options, executor, estimate, progress)
        return
    with open_scratch(scratch) as folder:
        grids = open_tiles(parts, plans, options, folder)
        task_options = replace(options, threads=executor.threads)
        layout, largest = cube.layout, max((plan.tile_shape for plan in plans), key=math.prod)
        both = _needed(layout, options, largest) + codec_bytes(layout)
        if not has_frames(layout) or both > executor.memory:
            consumer = None
        yield solve_tiles(cube, grids, task_options, executor, estimate, progress, consumer)
