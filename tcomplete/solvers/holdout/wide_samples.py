"""Crops that hold whole copies of wide gaps, with enough around them for any method."""

import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from tcomplete.box import Box
from tcomplete.parallel import Pool
from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.geometry import Geometry
from tcomplete.solvers.holdout import gap_points, wide_masks
from tcomplete.solvers.holdout.samples import Sample
from tcomplete.solvers.problem import Problem

_RARE = 0.05  # A kind with a smaller share of the gaps gets no trials of its own.
_BUDGET = (400_000, 2_000_000)  # the least and the most entries in all crops
_SIDES = (64, 320)
_SURROUNDINGS = 24
_CELL = 32
_DEEP = 32  # slices


class _Cut(NamedTuple):
    most: int  # crops
    depth: int
    unscored: int  # pixels at a cut edge, where a method lacks what it would have in the whole


_DATES = _Cut(3, _DEEP, 6)  # A date is learned from many others.
_FRAMES = _Cut(3, 12, 18)
_FRAMES_UNDER_A_STILL_GAP = _Cut(4, _DEEP, 6)
_SHALLOWEST = 16  # under a still gap


def draw_wide_samples(problem: Problem, share: float, rng: np.random.Generator) -> list[Sample]:
    """Crops for each kind of gap, together about `share` of the volume around the gaps.

    The weights of a kind's samples add up to its share of the gaps.
    """
    geometry, points = problem.geometry, gap_points.draw_points(problem, rng)
    unseen = geometry.unseen_pixels[points[:, 0], points[:, 1]]
    lost = geometry.lost_slices[points[:, 2]] & ~unseen
    members = {Gap.HOLE: ~unseen & ~lost, Gap.SLICE: lost, Gap.UNSEEN: unseen}
    # A few holes may be all that the user cares about, so they are tried however rare they are.
    kinds = {k: of for k, of in members.items() if of.mean() > (0 if k is Gap.HOLE else _RARE)}
    budget = float(np.clip(share * _volume(problem, points), *_BUDGET))
    portions = {kind: (2 if kind is Gap.HOLE else 1) for kind in kinds}
    samples = []
    for kind, of_kind in kinds.items():
        portion = portions[kind] / sum(portions.values())
        own = _draw_kind(problem, kind, points[of_kind], portion, budget, rng)
        total = sum(sample.weight for sample in own)
        for sample in own:
            sample.weight *= of_kind.mean() / total
        samples += own
    return samples


def _volume(problem: Problem, points: np.ndarray) -> int:
    """The entries that a local method has to look at."""
    cells = problem.geometry.footprint
    for axis in (0, 1):
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], _CELL), axis)
    depth = min(problem.data.shape[2], np.ptp(points[:, 2]) + _DEEP)
    return int(problem.data.size * cells.mean() * depth / problem.data.shape[2])


def _draw_kind(
    problem: Problem,
    kind: Gap,
    points: np.ndarray,
    portion: float,
    budget: float,
    rng: np.random.Generator,
) -> list[Sample]:
    shape, geometry, budget = problem.data.shape, problem.geometry, portion * budget
    stays = kind is Gap.UNSEEN or (kind is Gap.HOLE and gap_points.persists(problem, points))
    cut = (
        (_FRAMES_UNDER_A_STILL_GAP if stays else _FRAMES)
        if problem.depths & {Depth.FRAMES, Depth.SINGLE}
        else _DATES
    )
    most = math.ceil(portion * cut.most)
    small = most * problem.data.size <= budget
    depth = shape[2] if small or shape[2] <= 1.25 * cut.depth else cut.depth
    if kind is Gap.SLICE:  # room for a lost run, and for its copy on either side
        runs = np.diff(np.flatnonzero(np.diff(np.r_[False, geometry.lost_slices, False])))[::2]
        depth = min(shape[2], max(depth, 3 * int(runs.max()) + 7))
    side = max(_SIDES[0], math.isqrt(int(budget / most / depth / shape[3])))
    # A part of a huge cloud can be laid on another date, but a logo must be moved whole.
    half = math.isqrt(shape[0] * shape[1]) // 2
    widest = _SIDES[1] if stays else int(np.clip(half, 1.6 * _SIDES[0], _SIDES[1]))
    samples: list[Sample] = []
    spent = 0
    centres = gap_points.centres(problem, points, cut is _FRAMES, rng)
    for point, weight in islice(centres, 2 * most + 2):
        spans = [(point[axis] - side // 2, side) for axis in (0, 1)]
        if kind is not Gap.SLICE:
            spans = [_around_gap(problem.observed, point, axis, side, widest) for axis in (0, 1)]
        slices, shift = depth, (0, 0, 0)
        if stays:  # A crop that is wider than planned pays for it in depth.
            room = budget / 2 / (spans[0][1] * spans[1][1] * shape[3])
            slices = int(min(max(room, _SHALLOWEST), depth))
            shift = (*wide_masks.find_shift(problem.observed, points, rng), 0)
        spans.append((point[2] - slices // 2, slices))
        box = _inside([(a + by, n) for (a, n), by in zip(spans, shift, strict=True)], shape)
        observed = problem.observed[box]
        if stays:
            hidden = _moved(geometry, kind, box, shift, shape) & observed
        elif kind is Gap.SLICE:
            hidden = wide_masks.lose_other_slices(observed, geometry.lost_slices[box[2]], rng)
        else:
            hidden = wide_masks.lay_on_other_slices(observed, geometry.of_kind(kind, box), rng)
        if not hidden.any() or not (left := observed & ~hidden).any():
            continue
        crop = replace(problem.part(box, left, Pool(1)), wanted=hidden)
        scored = _scored(hidden, box, shape, cut.unscored)
        samples.append(Sample(crop, scored, weight, kind, of_dates=cut is _DATES))
        spent += hidden.size
        # A moved copy lands on other content each time, so one says little.
        fewest = (3 if hidden.size < _BUDGET[0] else 2) if stays else 1
        if len(samples) >= fewest and (len(samples) >= most or spent + hidden.size / 2 > budget):
            break
    return samples


def _around_gap(
    observed: np.ndarray, point: np.ndarray, axis: int, side: int, widest: int
) -> tuple[int, int]:
    """The start and length of a span that reaches data on both sides of the gap, or the nearer."""
    row, column, k = point
    line = observed[:, column, k, 0] if axis == 0 else observed[row, :, k, 0]
    at, known = point[axis], np.flatnonzero(line)
    before = known[known < at].max(initial=0) - _SURROUNDINGS
    after = known[known > at].min(initial=len(line)) + _SURROUNDINGS
    length = int(np.clip(after - before, side, max(side, widest)))
    if after - before <= length:
        return (before + after - length) // 2, length
    if at - before < after - at:
        return max(before, at - length + 1), length
    return min(after - length, at), length


def _inside(spans: list[tuple[int, int]], shape: tuple[int, ...]) -> Box:
    box = []
    for (start, length), size in zip(spans, shape, strict=False):
        length = size if length > 0.85 * size else length
        start = int(np.clip(start, 0, size - length))
        box.append(slice(start, start + length))
    return tuple(box)


def _moved(
    geometry: Geometry, kind: Gap, box: Box, shift: tuple[int, ...], shape: tuple[int, ...]
) -> np.ndarray:
    """The gaps that the shift brings into the box."""
    moved = np.zeros((*(at.stop - at.start for at in box), shape[3]), bool)
    starts = [at.start - by for at, by in zip(box, shift, strict=True)]
    source = tuple(
        slice(max(0, a), max(0, a + n)) for a, n in zip(starts, moved.shape, strict=False)
    )
    gaps = geometry.of_kind(kind, source)
    moved[
        tuple(slice(max(0, -a), max(0, -a) + n) for a, n in zip(starts, gaps.shape, strict=False))
    ] = gaps
    return moved


def _scored(hidden: np.ndarray, box: Box, shape: tuple[int, ...], margin: int) -> np.ndarray:
    inner = tuple(
        slice(edge if at.start else 0, -edge if at.stop < size else None)
        for at, size, edge in zip(box, shape, (margin, margin, 2), strict=False)
    )
    scored = np.zeros_like(hidden)
    scored[inner] = hidden[inner]
    return scored if scored.any() else hidden
