"""Drawing trials: crops that hold copies of the gaps, and all that a method would use on them."""

import math
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from tcomplete.box import Box, extent, intersection, shift, whole, within
from tcomplete.parallel import Pool
from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.validation import gap_points, parameters, wide_copies
from tcomplete.solvers.validation.scattered_copies import hide_like_gaps
from tcomplete.solvers.validation.trial import Trial

_CELL = 32  # pixels, the grain at which the area around the gaps is measured


def draw_trials(problem: Problem, share: float, rng: np.random.Generator) -> list[Trial]:
    """Crops for each kind of gap, together about `share` of the entries around the gaps.

    The weights of a kind's trials add up to its share of the gaps. The list is empty if nothing
    can be hidden.
    """
    if not problem.gaps.any():
        return []
    points = gap_points.draw_points(problem, rng)
    kinds = gap_points.points_by_kind(problem, points)
    budget = min(share * _entries_around(problem, points), parameters.MOST_ENTRIES) / len(kinds)
    fewest = math.ceil(parameters.FEWEST_CROPS / len(kinds))
    trials = []
    for kind, own in kinds.items():
        drawn = _draw_kind(problem, kind, own, budget, fewest, rng)
        if kind is Gap.SLICE and Gap.HOLE in kinds:  # The holes' trials choose the method.
            drawn = drawn[: math.ceil(len(drawn) / 2)]
        total = sum(trial.weight for trial in drawn) * len(points) / len(own)
        trials += [replace(trial, weight=trial.weight / total) for trial in drawn]
    if not trials and Gap.SCATTERED not in kinds:  # No whole copy has room, but a fringe may.
        return _draw_kind(problem, Gap.SCATTERED, points, budget, fewest, rng)
    return trials


def kinds_of_gap(problem: Problem) -> set[Gap]:
    """Those that would get trials."""
    if not problem.gaps.any():
        return set()
    points = gap_points.draw_points(problem, np.random.default_rng(0))
    return set(gap_points.points_by_kind(problem, points))


def trial_in(problem: Problem, box: Box, share: float, rng: np.random.Generator) -> Trial | None:
    """A box in which about `share` of the observed entries are hidden as scattered gaps."""
    observed, gaps = problem.observed[box], problem.gaps[box]
    if not (gaps.any() and (hidden := hide_like_gaps(observed, gaps, rng, share)).any()):
        return None
    crop = problem.part(box, observed & ~hidden, Pool(1))
    return Trial(crop, box, _scored(hidden, box, problem.data.shape))


def _entries_around(problem: Problem, points: np.ndarray) -> float:
    """The entries that a local method has to look at."""
    cells, depth = problem.geometry.footprint, problem.data.shape[2]
    for axis in (0, 1):
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], _CELL), axis)
    slices = min(depth, np.ptp(points[:, 2]) + parameters.CROP_SLICES)
    return problem.data.size * cells.mean() * slices / depth


def _draw_kind(
    problem: Problem,
    kind: Gap,
    points: np.ndarray,
    budget: float,
    fewest: int,
    rng: np.random.Generator,
) -> list[Trial]:
    persistent = kind is Gap.UNSEEN or (kind is Gap.HOLE and gap_points.persists(problem, points))
    usual = min(_usual_entries(kind), problem.data.size)
    budget = max(budget, fewest * usual)
    trials: list[Trial] = []
    spent = 0
    attempts = 2 * math.ceil(budget / usual)
    moves = wide_copies.find_moves(problem.observed, points, rng) if persistent else []
    centres = islice(gap_points.centres(problem, points, rng), attempts)
    for (point, weight), move in zip(centres, cycle(moves or [()])):
        box = _crop(problem, kind, point, move)
        if kind is Gap.SCATTERED:
            trial = trial_in(problem, box, parameters.HIDDEN_SHARE, rng)
        else:
            trial = _wide_trial(problem, kind, box, point, move, rng)
        if trial:
            _add(trials, replace(trial, weight=weight))
            spent += trial.hidden.size
            if spent > trial.hidden.size and spent + trial.hidden.size / 2 > budget:
                break
    return trials


def _add(trials: list[Trial], new: Trial) -> None:
    """A small input has room for few copies. One that is drawn again only gains weight."""
    for trial in trials:
        if trial.box == new.box and np.array_equal(trial.problem.observed, new.problem.observed):
            trial.weight += new.weight
            return
    trials.append(new)


def _crop(problem: Problem, kind: Gap, point: np.ndarray, move: tuple[int, ...]) -> Box:
    """Around the gap at a point, or where `move` takes it."""
    shape, entries = problem.data.shape, _usual_entries(kind)
    depth = min(shape[2], _slices_needed(problem, kind, persistent=bool(move)))
    narrowest = parameters.NARROWEST * (1 if kind is Gap.SCATTERED else 2)
    side = max(narrowest, math.isqrt(entries // (depth * shape[3])))
    spans = [(point[axis] - side // 2, side) for axis in (0, 1)]
    if kind in (Gap.HOLE, Gap.UNSEEN):
        # A part of a cloud can be laid on another date, but what stays must be moved whole.
        half = max(2 * narrowest, math.isqrt(shape[0] * shape[1]) // 2)
        widest = max(side, parameters.WIDEST if move else min(half, parameters.WIDEST))
        spans = [_across_gap(problem.observed, point, axis, side, widest) for axis in (0, 1)]
    area = math.prod(min(length, size) for (_, length), size in zip(spans, shape, strict=False))
    depth = max(depth, entries // (area * shape[3]))  # A small picture leaves room for more.
    spans.append((point[2] - depth // 2, depth))
    box = []
    for (start, length), by, size in zip(spans, move or (0, 0, 0), shape, strict=False):
        length = size if length > (1 - parameters.UNSCORED_EDGE) * size else length
        start = int(np.clip(start + by, 0, size - length))
        box.append(slice(start, start + length))
    return tuple(box)


def _usual_entries(kind: Gap) -> int:
    return parameters.SCATTERED_CROP if kind is Gap.SCATTERED else parameters.WIDE_CROP


def _slices_needed(problem: Problem, kind: Gap, *, persistent: bool) -> int:
    if Depth.BANDS in problem.depths and problem.data.shape[2] <= parameters.LONGEST_SPECTRUM:
        return parameters.LONGEST_SPECTRUM
    passing = Depth.FRAMES in problem.depths and kind is not Gap.SCATTERED and not persistent
    needed = parameters.CROP_FRAMES if passing else parameters.CROP_SLICES
    if kind is Gap.SLICE:  # There must be room for the longest run, and for a copy on each side.
        longest = np.diff(wide_copies.runs_of(problem.geometry.lost_slices)).max()
        return needed + 3 * int(longest - 1)
    return needed


def _across_gap(
    observed: np.ndarray, point: np.ndarray, axis: int, side: int, widest: int
) -> tuple[int, int]:
    """The start and length of a span that reaches data on both sides of the gap, or the nearer."""
    row, column, k, channel = point
    line = observed[:, column, k, channel] if axis == 0 else observed[row, :, k, channel]
    at, known = point[axis], np.flatnonzero(line)
    if not len(known):  # Along a stripe, any part is as good as the whole.
        return at - side // 2, side
    before = known[known < at].max(initial=0) - parameters.SURROUNDINGS
    after = known[known > at].min(initial=len(line)) + parameters.SURROUNDINGS
    length = int(np.clip(after - before, side, widest))
    if after - before <= length:
        return (before + after - length) // 2, length
    if at - before < after - at:
        return max(before, at - length + 1), length
    return min(after - length, at), length


def _wide_trial(
    problem: Problem,
    kind: Gap,
    box: Box,
    point: np.ndarray,
    move: tuple[int, ...],
    rng: np.random.Generator,
) -> Trial | None:
    geometry, observed, shape = problem.geometry, problem.observed[box], problem.data.shape
    if move:
        origin = tuple(shift(span, -by) for span, by in zip(box, move, strict=True))
        source = intersection(origin, whole(shape[:3]))
        hidden = np.zeros_like(observed)
        if all(extent(source)):
            hidden[within(source, origin)] = geometry.of_kind(kind, source)
        place = point[:2] - [span.start for span in origin[:2]]
        hidden = wide_copies.cut_down(hidden & observed, observed, place)
    elif kind is Gap.SLICE:
        hidden = wide_copies.lose_other_slices(observed, geometry.lost_slices[box[2]], rng)
    else:
        hidden = wide_copies.lay_on_other_slices(observed, geometry.of_kind(kind, box), rng)
    if not hidden.any() or not (left := observed & ~hidden).any():
        return None
    crop = replace(problem.part(box, left, Pool(1)), wanted=hidden)
    return Trial(crop, box, _scored(hidden, box, shape), kind)


def _scored(hidden: np.ndarray, box: Box, shape: tuple[int, ...]) -> np.ndarray:
    """The hidden entries that lie away from the crop's cut edges, if there are any."""
    edges = [math.ceil(parameters.UNSCORED_EDGE * length) for length in extent(box)]
    inner = tuple(
        slice(edge if span.start else 0, -edge if span.stop < size else None)
        for span, size, edge in zip(box, shape, edges, strict=False)
    )
    scored = np.zeros_like(hidden)
    scored[inner] = hidden[inner]
    return scored if scored.any() else hidden
