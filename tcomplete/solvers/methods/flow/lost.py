"""Frames that are lost whole or in large part, from the motion between the frames around them."""

from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.flow.clip import Clip
from tcomplete.solvers.methods.flow.holes import Hole
from tcomplete.solvers.methods.flow.membrane import local_mean, membrane
from tcomplete.solvers.methods.flow.motion import measure
from tcomplete.solvers.methods.flow.planes import (
    blur,
    crop,
    enlarge,
    mean_square,
    shrink,
    whole,
    widen,
)
from tcomplete.solvers.methods.flow.variational import improved
from tcomplete.solvers.methods.flow.warping import beyond, landing, sample, sample_sharply

_LARGE_FRAME = 500_000  # pixels, beyond which the search runs one level coarser
_ACCELERATION = 0.85  # the share of the measured one that is believed
_DAMPING = 0.8  # the share of its speed that extrapolated motion keeps from frame to frame
_SHOWN = 0.7  # the least share of a hole that both neighbours must show, for a bridge

Flow = tuple[int, int, np.ndarray]  # from one frame, to another
Guess = tuple[np.ndarray, np.ndarray]  # values, and their variance


class End(NamedTuple):
    """A frame next to a run of lost ones."""

    frame: int
    outer: int | None  # the next frame, away from the run
    speed: np.ndarray | None  # in pixels a frame, forward in time, from the flow to `outer`


def restore(clip: Clip, lost: range, levels: tuple[int, ...]) -> None:
    """Fill a run of lost frames. Each level of the search gives two guesses at the motion."""
    if not (clip.can_warp and clip.wanted[lost.start : lost.stop].any()):
        levels = ()
    ends, flows = _motion_across(clip, lost.start - 1, lost.stop, levels)
    for frame in lost:
        if flows:
            values, variance = _between(clip, frame, ends, flows)
        else:  # the clip's first or last frames, or a cut
            nearest = min(ends, key=lambda end: abs(end.frame - frame))
            values, variance = _extrapolate(clip, frame, nearest)
            if len(ends) == 2:  # The cut may lie on the other side.
                variance += mean_square(np.subtract(*(clip.frames[end.frame] for end in ends))) / 3
        if (observed := clip.observed[frame]).any():
            values = values + membrane(np.where(observed, clip.frames[frame] - values, 0), observed)
        inherited = np.mean([clip.variance[end.frame] for end in ends], axis=0)
        clip.frames[frame], clip.variance[frame] = values, variance + inherited + clip.floor


def bridge(clip: Clip, hole: Hole) -> Guess | None:
    """A hole as if its frame were lost, if the frames on both sides show its place.

    The flow between those tells more about the middle of the hole than the flow on its rim does.
    """
    before, after = (clip.neighbour(hole.frame, step) for step in (-1, 1))
    if before is None or after is None:
        return None
    if (
        min(
            clip.known[end, hole.box[0], hole.box[1]][hole.missing].mean()
            for end in (before, after)
        )
        < _SHOWN
    ):
        return None
    box = widen(hole.surroundings, 16, clip.known.shape)
    part = clip.cropped(box)
    ends, flows = _motion_across(part, before, after, (1,))
    if not flows:
        return None
    values, variance = (crop(x, box, hole.box) for x in _between(part, hole.frame, ends, flows))
    residual = hole.inpainted - values
    on_rim = local_mean(mean_square(residual), (hole.with_ring & ~hole.missing).astype(np.float32))
    return values + membrane(residual, hole.observed), variance + on_rim + clip.floor


def _motion_across(
    clip: Clip, before: int, after: int, levels: tuple[int, ...]
) -> tuple[list[End], list[Flow]]:
    """Those of two frames that exist, and the flows between them, both ways at each level."""
    levels = tuple(level + (clip.known[0].size > _LARGE_FRAME) for level in levels)
    sides = [
        (frame, step) for frame, step in ((before, -1), (after, 1)) if 0 <= frame < len(clip.frames)
    ]
    flows = [
        (start, stop, flow)
        for start, stop in ((before, after), (after, before))
        for level in levels
        if len(sides) == 2 and (flow := _flow(clip, start, stop, level)) is not None
    ]
    return [_end(clip, *side, levels) for side in sides], flows


def _flow(clip: Clip, start: int, stop: int, level: int) -> np.ndarray | None:
    grid = measure(clip.picture(start), clip.picture(stop), whole(clip.known.shape), level)
    return None if grid is None else enlarge(grid, clip.known.shape)


def _end(clip: Clip, frame: int, step: int, levels: tuple[int, ...]) -> End:
    outer = clip.neighbour(frame, step)
    if outer is None or not levels or (flow := _flow(clip, frame, outer, levels[0])) is None:
        return End(frame, None, None)
    return End(frame, outer, flow / (outer - frame))


def _extrapolate(clip: Clip, frame: int, end: End) -> Guess:
    source = clip.frames[end.frame]
    if end.speed is None:
        return source, blur(mean_square(source - blur(source, 3)), 3) / 2
    travel = _DAMPING**0.5 * (1 - _DAMPING ** abs(frame - end.frame)) / (1 - _DAMPING)
    flow = blur(end.speed, 2) * (travel if frame < end.frame else -travel)
    values = sample_sharply(source, landing(flow, whole(source.shape)))
    return values, blur(mean_square(values - source), 3) / 2


def _project(clip: Clip, frame: int, start: int, stop: int, flow: np.ndarray) -> np.ndarray:
    """The flow, forward in time, as a grid on the lost frame. Where vectors meet, the best wins."""
    a, b = clip.picture(start).grey, clip.picture(stop).grey
    error = shrink(blur((sample(b, landing(flow, whole(a.shape))) - a) ** 2, 2), 2)
    half, (height, width) = shrink(flow, 2), error.shape
    share = (frame - start) / (stop - start)
    x, y = np.rint(landing(half * (share / 2), whole(error.shape))).astype(np.intp)
    index = (y.clip(0, height - 1) * width + x.clip(0, width - 1)).ravel()
    weight = 1 / (error + 1e-4)
    totals = [np.bincount(index, part.ravel(), error.size) for part in (*(half * weight), weight)]
    sums = shrink(np.array(totals, np.float32).reshape(3, height, width), 2)
    return membrane(sums[:2] / (sums[2] + 1e-9), sums[2] > 0) * (1 if start < stop else -1)


def _interpolate(clip: Clip, frame: int, ends: list[End], grid: np.ndarray) -> Guess:
    """The lost frame under one guess at the motion, and how far its two sources differ."""
    shape, span = clip.known.shape[1:], ends[1].frame - ends[0].frame
    share = (frame - ends[0].frame) / span

    def places_at(path: np.ndarray) -> list[np.ndarray]:
        return [landing(part * path, whole(shape)) for part in (-share, 1 - share)]

    greys = [clip.picture(end.frame).grey for end in ends]
    back, ahead = places_at(enlarge(grid, shape))
    inside = np.maximum(beyond(back, shape), beyond(ahead, shape)) < 0.5
    seen = (
        sample_sharply(grey[None], at)[0] for grey, at in zip(greys, (back, ahead), strict=True)
    )
    path = enlarge(improved(grid, next(seen), next(seen), inside.astype(np.float32)), shape)
    places = places_at(path)
    weights = [
        nearness / (1 + (2 * beyond(at, shape)) ** 2)
        for nearness, at in zip((1 - share, share), places, strict=True)
    ]
    speeds = []
    for end, grey, at in zip(ends, greys, places, strict=True):
        if end.speed is not None and end.outer is not None:
            further = sample(
                clip.picture(end.outer).grey, at + path * ((end.outer - end.frame) / span)
            )
            speeds.append((sample(end.speed, at), blur((further - sample(grey, at)) ** 2, 3)))
    if len(speeds) == 2:
        # Where the path fails on one side only, something covers it there.
        weights = [w / np.sqrt(error + 1e-3) for w, (_, error) in zip(weights, speeds, strict=True)]
        places = [at + _bend(path, speeds[0][0], speeds[1][0], share, span) for at in places]
    first, second = (
        sample_sharply(clip.frames[e.frame], at) for e, at in zip(ends, places, strict=True)
    )
    change = second - first
    values = first + weights[1] / (weights[0] + weights[1]) * change
    return values, blur(mean_square(change), 3)


def _bend(
    path: np.ndarray, early: np.ndarray, late: np.ndarray, share: float, span: int
) -> np.ndarray:
    """How far a path of constant acceleration lags the straight one, where the speeds fit one."""
    misfit = ((path / span - (early + late) / 2) ** 2).sum(axis=0)
    acceleration = blur((late - early) / (1 + misfit / 4), 2) / (span + 1)
    return acceleration * (_ACCELERATION * share * (1 - share) * span**2 / 2)


def _between(clip: Clip, frame: int, ends: list[End], flows: list[Flow]) -> Guess:
    """The mean of each flow's guess, weighted by how well its two sources agree."""
    guesses = [_interpolate(clip, frame, ends, _project(clip, frame, *flow)) for flow in flows]
    frames, errors = (np.array(part) for part in zip(*guesses, strict=True))
    weights = 1 / (errors + 100 * clip.floor)
    weights /= weights.sum(axis=0)
    values = np.einsum("kij,kcij->cij", weights, frames)
    scatter = np.array([mean_square(guess - values) for guess in frames])
    return values, blur((weights * (errors / 2 + 2 * scatter)).sum(axis=0), 1.5)
