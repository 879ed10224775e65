"""Crops that hold whole copies of wide gaps, with enough around them for any method."""

import math

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.holdout import wide_masks
from tcomplete.solvers.holdout.geometry import Geometry
from tcomplete.solvers.holdout.samples import Sample
from tcomplete.solvers.problem import Box, Problem

_POINTS = 600  # gaps that stand for all
_RARE = 0.05  # A kind with a smaller share of the gaps gets no trials of its own.
_BUDGET = (350_000, 2_000_000)  # the least and the most entries in all crops
_MOST_CROPS = (3, 8)  # of dates, which are learned from wide crops, and of frames
_SHORTEST, _LONGEST = 16, 32
_SIDES = (64, 320)
_SURROUNDINGS = 24
_UNSCORED = (6, 6, 2)  # at a cut edge, where a method lacks what it would have in the whole
_CELL = 32


def draw_wide_samples(
    problem: Problem, geometry: Geometry, share: float, rng: np.random.Generator
) -> list[Sample]:
    """Crops for each kind of gap, together about `share` of the volume around the gaps.

    The weights of a kind's samples add up to its share of the gaps.
    """
    points = _draw_points(problem, geometry, rng)
    unseen = geometry.unseen_pixels[points[:, 0], points[:, 1]]
    lost = geometry.lost_slices[points[:, 2]] & ~unseen
    members = {Gap.HOLE: ~unseen & ~lost, Gap.SLICE: lost, Gap.UNSEEN: unseen}
    # A few holes may be all that the user cares about, so they are tried however rare they are.
    kinds = {k: of for k, of in members.items() if of.mean() > (0 if k is Gap.HOLE else _RARE)}
    budget = float(np.clip(share * _volume(problem, geometry, points), *_BUDGET))
    portions = {kind: (2 if kind is Gap.HOLE else 1) for kind in kinds}
    samples = []
    for kind, of_kind in kinds.items():
        portion = portions[kind] / sum(portions.values())
        own = _draw_kind(problem, geometry, kind, points[of_kind], portion, budget, rng)
        for sample in own:
            sample.weight = of_kind.mean() / len(own)
        samples += own
    return samples


def _draw_points(problem: Problem, geometry: Geometry, rng: np.random.Generator) -> np.ndarray:
    """Gaps at even steps through all of them, as rows of (row, column, slice)."""
    gaps = problem.gaps[geometry.box]
    counts = np.array([np.count_nonzero(row) for row in gaps])
    marks = ((np.arange(_POINTS) + rng.random(_POINTS)) * counts.sum() / _POINTS).astype(int)
    rows = np.searchsorted(np.cumsum(counts), marks, side="right")
    points = []
    for row in np.unique(rows):
        places = np.flatnonzero(gaps[row])[marks[rows == row] - counts[:row].sum()]
        columns, slices, _ = np.unravel_index(places, gaps.shape[1:])
        points.append(np.c_[np.full_like(columns, row), columns, slices])
    return np.concatenate(points) + np.array([geometry.box[0].start, geometry.box[1].start, 0])


def _volume(problem: Problem, geometry: Geometry, points: np.ndarray) -> int:
    """The entries that a local method has to look at."""
    cells = geometry.footprint
    for axis in (0, 1):
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], _CELL), axis)
    depth = min(problem.data.shape[2], np.ptp(points[:, 2]) + _LONGEST)
    return int(problem.data.size * cells.mean() * depth / problem.data.shape[2])


def _draw_kind(
    problem: Problem,
    geometry: Geometry,
    kind: Gap,
    points: np.ndarray,
    portion: float,
    budget: float,
    rng: np.random.Generator,
) -> list[Sample]:
    shape, most = problem.data.shape, math.ceil(portion * _MOST_CROPS[geometry.steady])
    # Frames tell most about the next few, so more and shorter crops are the better sample.
    longest = _SHORTEST if geometry.steady and kind is not Gap.UNSEEN else _LONGEST
    depth = shape[2] if shape[2] <= 1.25 * longest else longest
    side = max(_SIDES[0], math.isqrt(int(portion * budget / most / depth / shape[3])))
    stays = kind is Gap.UNSEEN or (kind is Gap.HOLE and _persists(problem, geometry, points))
    # A part of a huge cloud can be laid on another date, but a logo must be moved whole.
    widest = (
        _SIDES[1]
        if stays
        else int(np.clip(math.sqrt(shape[0] * shape[1]) / 2, 1.6 * _SIDES[0], _SIDES[1]))
    )
    # Dates hold unmasked cloud, which no method predicts and whose squares would drown the rest.
    power = 2 if geometry.steady else 1
    samples: list[Sample] = []
    spent = 0
    for point in _far_apart(points, 2 * most, shape, rng):
        spans = [
            _around_gap(problem.observed, point, axis, side, widest)
            if kind is not Gap.SLICE
            else (point[axis] - side // 2, side)
            for axis in (0, 1)
        ]
        # A crop that is wider than planned pays for it in depth.
        room = portion * budget / 2 / (spans[0][1] * spans[1][1] * shape[3])
        slices = int(np.clip(room, min(_SHORTEST, depth), depth)) if stays else depth
        spans.append((point[2] - slices // 2, slices))
        shift = (*wide_masks.find_shift(problem.observed, points, rng), 0) if stays else (0, 0, 0)
        box = _inside([(a + by, n) for (a, n), by in zip(spans, shift, strict=True)], shape)
        observed = problem.observed[box]
        if stays:
            hidden = _moved(geometry, kind, box, shift, shape) & observed
        elif kind is Gap.SLICE:
            hidden = wide_masks.lose_other_slices(observed, geometry.lost_slices[box[2]], rng)
        else:
            hidden = wide_masks.lay_on_other_slices(observed, geometry.of_kind(kind, box), rng)
        if hidden.any() and (left := observed & ~hidden).any():
            crop = problem.part(box, left, Pool(1))
            scored = _scored(hidden, box, shape)
            crop.wanted = hidden if stays else scored
            samples.append(Sample(crop, scored, 1.0, kind, power))
            spent += hidden.size
        # A moved copy lands on other content each time, so one says little.
        fewest = 3 if stays and hidden.size < _BUDGET[0] else 2 if stays else 1
        if len(samples) >= fewest and (
            len(samples) >= most or spent + hidden.size / 2 > portion * budget
        ):
            break
    return samples


def _persists(problem: Problem, geometry: Geometry, points: np.ndarray) -> bool:
    """Whether holes stay in place from slice to slice, as the mask of a moving object does."""
    rows, columns, slices = points.T
    kept = np.flatnonzero(~geometry.lost_slices)
    if len(kept) < 2:
        return True
    after = np.searchsorted(kept, slices) + 1
    following = kept[np.where(after < len(kept), after, after - 2)]
    elsewhere = problem.observed[rows, columns, :, 0][:, kept].mean()
    return bool(problem.observed[rows, columns, following, 0].mean() < 0.45 * elsewhere)


def _far_apart(
    points: np.ndarray, count: int, shape: tuple[int, ...], rng: np.random.Generator
) -> list[np.ndarray]:
    """Each is the best of a few draws, so that a handful of crops does not land in one place."""
    chosen = [rng.choice(points)]
    for _ in range(count - 1):
        draws = rng.choice(points, 3)
        apart = np.linalg.norm((draws[:, None] - np.array(chosen)) / shape[:3], axis=2)
        chosen.append(draws[apart.min(axis=1).argmax()])
    return chosen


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


def _scored(hidden: np.ndarray, box: Box, shape: tuple[int, ...]) -> np.ndarray:
    inner = tuple(
        slice(margin if at.start else 0, -margin if at.stop < size else None)
        for at, size, margin in zip(box, shape, _UNSCORED, strict=False)
    )
    scored = np.zeros_like(hidden)
    scored[inner] = hidden[inner]
    return scored if scored.any() else hidden
