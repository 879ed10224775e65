"""Solving an interlaced clip as two clips: its even rows, and its odd rows.

The two fields of a frame show different moments. Apart, each moves as one picture; together,
they hold twice the detail. Which is better depends on the motion, so held-out entries decide.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from tcomplete.box import Box, extent, shift
from tcomplete.media.cube import Cube, Layout
from tcomplete.parallel import Pool
from tcomplete.solvers.catalog import METHODS, find_method
from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.options import Options
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.validation.crops import draw_trials
from tcomplete.solvers.validation.trial import root_mean_square
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.result import Recovery, WindowResult
from tcomplete.workflows.execution.storage.mosaic import Mosaic, Reader

_NOTE = "the clip is interlaced, and held-out entries are filled better field by field"

_FRAMES = 24  # that the trials are drawn from
_MOST_ENTRIES = 1 << 24  # Larger frames leave room for fewer.
_TRIED_SHARE = 0.25  # of the entries around the gaps
_COMBED = 1.1  # In a combed frame, neighbouring rows differ this many times as much as every other.
_FEWEST_ROWS = 8
_FOLLOWER = next(method for method in METHODS.values() if method.follows_motion)


@dataclass(frozen=True)
class Fields:
    """What is to be solved. If `apart`, the rows are sorted so that each field is a window."""

    cube: Cube
    parts: list[Part]
    options: Options
    apart: bool = False

    @classmethod
    def where_better(cls, cube: Cube, parts: list[Part], options: Options) -> Self:
        method, clip = find_method(options), cube.layout.clip
        rows = min((part.cube.layout.shape[0] for part in parts), default=0)
        follows = method is _FOLLOWER or (method.chooses and options.keeps_observed)
        if not (clip and follows) or rows < _FEWEST_ROWS:
            return cls(cube, parts, options)
        largest = max(parts, key=lambda part: math.prod(extent(part.window)))
        # Captures and files that were coded again often lose their flag.
        interlaced = clip.field_order != "prog" or _is_combed(largest)
        if not (interlaced and _fields_fill_better(largest, options)):
            return cls(cube, parts, options)
        return cls(cube, parts, replace(options, method=_FOLLOWER.name), apart=True)

    def to_solve(self) -> tuple[Cube, list[Part], Options]:
        if not self.apart:
            return self.cube, self.parts, self.options
        halves = [half for part in self.parts for half in _halves(part)]
        pieces = [(half.window, half.cube.fetch) for half in halves]
        return Cube(self.cube.layout, Mosaic(self.cube.fetch, pieces)), halves, self.options

    def woven(self, found: Recovery) -> Recovery:
        """The recovery of what `to_solve` gave, with the rows in their places."""
        if not self.apart:
            return found
        results = []
        for part in self.parts:
            back = np.argsort(_row_order(part.cube.layout), axis=0)
            readers: Any = (
                cube and partial(_read_rows, cube.part(part.window).fetch, back)
                for cube in (found.cube, found.replaced, found.uncertainty)
            )
            results.append(WindowResult(part.window, *readers))
        return replace(found, cube=self.cube, notes=(*found.notes, _NOTE)).with_results(results)


def _row_order(layout: Layout) -> np.ndarray:
    """For each channel, the rows of one field and then those of the other: rows × channels."""
    height, _, _, channels = layout.shape
    rows = np.arange(height) + layout.origin[0]
    order = np.repeat(np.argsort(rows % 2, kind="stable")[:, None], channels, axis=1)
    if layout.chroma_step[0] == 2 and channels >= 3 and height % 4 == 0:
        # Rows of 4:2:0 colour take turns too, and each is held as two rows of pixels.
        order[:, 1:3] = np.argsort(rows // 2 % 2, kind="stable")[:, None]
    return order


def _halves(part: Part) -> list[Part]:
    layout = part.cube.layout
    order, (height, width, depth, _) = _row_order(layout), layout.shape
    middle = (height + 1 - layout.origin[0] % 2) // 2

    def field(cube: Cube, rows: slice) -> Cube:
        ordered = Cube(cube.layout, partial(_read_rows, cube.fetch, order))
        return ordered.part((rows, slice(0, width), slice(0, depth)))

    return [
        Part(
            (shift(rows, part.window[0].start), *part.window[1:]),
            field(part.cube, rows),
            field(part.observed, rows),
            part.wanted and field(part.wanted, rows),
        )
        for rows in (slice(0, middle), slice(middle, height))
    ]


def _read_rows(read: Reader, order: np.ndarray, window: Box) -> np.ndarray:
    """A window of the cube whose row r is, in channel c, the row order[r, c] of another."""
    rows = order[window[0]]
    first = int(rows.min())
    block = read((slice(first, int(rows.max()) + 1), *window[1:]))
    planes = [block[rows[:, channel] - first, :, :, channel] for channel in range(block.shape[3])]
    return np.moveaxis(np.array(planes), 0, 3)


def _is_combed(part: Part) -> bool:
    height, width, depth, _ = part.cube.layout.shape
    for frame in {depth // 4, depth // 2, 3 * depth // 4}:
        window = slice(0, height), slice(0, width), slice(frame, frame + 1)
        plane = part.cube.read(window)[:, :, 0, 0].astype(np.float32)
        plane[~part.observed.read(window)[:, :, 0, 0]] = np.nan
        next_row, own_field = plane[1:-1] - plane[:-2], plane[2:] - plane[:-2]
        both = ~np.isnan(next_row + own_field)
        if abs(next_row[both]).sum() > _COMBED * abs(own_field[both]).sum():
            return True
    return False


def _fields_fill_better(part: Part, options: Options) -> bool:
    """Hide copies of the gaps, and fill the same entries both ways along the motion."""
    window = _frames_with_gaps(part)
    values, observed = (cube.read(window)[..., :1] for cube in (part.cube, part.observed))
    plain = Options(_FOLLOWER.name, effort=options.effort, seed=options.seed)
    if not observed.any():
        return False
    with Pool(options.threads) as pool:
        problem = Problem(values, observed, plain, pool, stated_depths=frozenset({Depth.FRAMES}))
        trials = draw_trials(problem, _TRIED_SHARE, np.random.default_rng(options.seed))
        if not trials or any(trial.kind is Gap.SCATTERED for trial in trials):
            return False
        by_frames = pool.map(lambda trial: trial.errors_of(_FOLLOWER), trials)
        if root_mean_square(trials, by_frames) * problem.extent < 1:
            return False  # They are already right to the stored level.
        by_fields = pool.map(lambda t: t.errors(_by_fields(t.problem)), trials)
    return root_mean_square(trials, by_fields) < root_mean_square(trials, by_frames)


def _frames_with_gaps(part: Part) -> Box:
    """The run of frames around the gap that is nearest to the part's middle."""
    height, width, depth, _ = part.cube.layout.shape
    count = min(depth, max(_FRAMES // 3, min(_FRAMES, _MOST_ENTRIES // (height * width))))
    plane = slice(0, height), slice(0, width)
    from_middle = sorted(range(depth), key=lambda frame: abs(frame - depth // 2))
    gapped = (k for k in from_middle if not part.observed.read((*plane, slice(k, k + 1))).all())
    first = min(max(0, next(gapped, 0) - count // 2), depth - count)
    return *plane, slice(first, first + count)


def _by_fields(problem: Problem) -> np.ndarray:
    estimate = np.zeros(problem.data.shape)
    for rows in (np.s_[::2], np.s_[1::2]):
        if (observed := problem.observed[rows]).any():
            field = Problem(problem.data[rows], observed, problem.options, Pool(1))
            estimate[rows] = _FOLLOWER.run(field).estimate
    return estimate
