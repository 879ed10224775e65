"""Frames that are lost whole or in large part, from the motion between the frames around them."""

from typing import NamedTuple

import numpy as np

from tcomplete.box import whole
from tcomplete.solvers.methods.flow import parameters
from tcomplete.solvers.methods.flow.footage import Footage
from tcomplete.solvers.methods.flow.holes import Hole
from tcomplete.solvers.methods.flow.membrane import local_mean, membrane
from tcomplete.solvers.methods.flow.motion import measure
from tcomplete.solvers.methods.flow.parameters import BLUR, DAMPING
from tcomplete.solvers.methods.flow.planes import blur, enlarge, mean_square
from tcomplete.solvers.methods.flow.warping import beyond, landing, sample, sample_sharply

Guess = tuple[np.ndarray, np.ndarray]  # values, and their variance


class Anchor(NamedTuple):
    """A frame just before or just after a run of lost ones."""

    frame: int
    speed: np.ndarray | None  # in pixels a frame, forward in time, on the side away from the run


def restore(footage: Footage, lost: range, level: int) -> None:
    """Fill a run of lost frames, from a search on pictures halved `level` times."""
    sides = [(lost.start - 1, -1)] * (lost.start > 0)
    sides += [(lost.stop, 1)] * (lost.stop < len(footage.frames))
    anchors, paths = [Anchor(frame, None) for frame, _ in sides], []
    if footage.can_warp and footage.wanted[lost.start : lost.stop].any():
        anchors = [_anchor(footage, *side, level) for side in sides]
        paths = _paths(footage, lost.start - 1, lost.stop, level) if len(sides) == 2 else []
    inherited = np.mean([footage.variance[anchor.frame] for anchor in anchors], axis=0)
    for frame in lost:
        if paths:
            values, variance = _between(footage, frame, anchors, paths)
        else:  # These are the clip's first or last frames, or they lie at a cut.
            nearest = min(anchors, key=lambda anchor: abs(anchor.frame - frame))
            values, variance = _extrapolate(footage, frame, nearest)
            if len(anchors) == 2:  # The cut may lie on the other side.
                first, second = (footage.frames[anchor.frame] for anchor in anchors)
                variance += mean_square(first - second) / 2
        if (observed := footage.observed[frame]).any():
            residual = np.where(observed, footage.frames[frame] - values, 0)
            values = values + membrane(residual, observed)
        footage.frames[frame] = values
        footage.variance[frame] = variance + inherited + footage.floor


def bridge(footage: Footage, hole: Hole) -> Guess | None:
    """A hole as if its frame were lost, if the frames on both sides show its place.

    The flow between those tells more about the middle of the hole than the flow on its rim does.
    """
    before, after = (footage.neighbour(hole.frame, step) for step in (-1, 1))
    if before is None or after is None:
        return None
    shown = (
        footage.known[end, hole.box[0], hole.box[1]][hole.missing].mean() for end in (before, after)
    )
    if min(shown) < parameters.BRIDGED_SHARE:
        return None
    part = footage.cropped(hole.surroundings)
    if not (paths := _paths(part, before, after, 1)):
        return None
    anchors = [_anchor(part, before, -1, 1), _anchor(part, after, 1, 1)]
    guess = _between(part, hole.frame, anchors, paths)
    values, variance = map(hole.cut, guess)
    residual = hole.inpainted - values
    on_rim = local_mean(mean_square(residual), (hole.with_ring & ~hole.missing).astype(np.float32))
    return values + membrane(residual, hole.observed), variance + on_rim + footage.floor


def _flow(footage: Footage, start: int, stop: int, level: int) -> np.ndarray | None:
    """The flow at every pixel of one frame, to another; None across a cut."""
    level += footage.known[0].size > parameters.LARGE_FRAME
    grid = measure(footage.brightness(start), footage.brightness(stop), whole(footage.size), level)
    return None if grid is None else enlarge(grid, footage.size)


def _paths(footage: Footage, before: int, after: int, level: int) -> list[np.ndarray]:
    """The motion from one frame to a later one, as it is measured from each of the two."""
    forward, backward = (
        _flow(footage, *pair, level) for pair in ((before, after), (after, before))
    )
    return [sign * flow for sign, flow in ((1, forward), (-1, backward)) if flow is not None]


def _anchor(footage: Footage, frame: int, step: int, level: int) -> Anchor:
    outer = footage.neighbour(frame, step)
    if outer is None or (flow := _flow(footage, frame, outer, level)) is None:
        return Anchor(frame, None)
    return Anchor(frame, flow / (outer - frame))


def _extrapolate(footage: Footage, frame: int, anchor: Anchor) -> Guess:
    source = footage.frames[anchor.frame]
    if anchor.speed is None:
        return source, blur(mean_square(source - blur(source, BLUR)), BLUR) / 2
    travel = np.sqrt(DAMPING) * (1 - DAMPING ** abs(frame - anchor.frame)) / (1 - DAMPING)
    flow = blur(anchor.speed, BLUR) * float(travel if frame < anchor.frame else -travel)
    values = sample_sharply(source, landing(flow, whole(footage.size)))
    return values, blur(mean_square(values - source), BLUR) / 2


def _interpolate(footage: Footage, frame: int, anchors: list[Anchor], path: np.ndarray) -> Guess:
    """The lost frame under one guess at the motion, and how far its two sources differ."""
    (before, early), (after, late) = anchors
    span = after - before
    share = (frame - before) / span
    places = [landing(part * path, whole(footage.size)) for part in (-share, 1 - share)]
    # What has left the picture in one frame is taken from the other.
    weights = [
        nearness / (1 + (2 * beyond(at, footage.size)) ** 2)
        for nearness, at in zip((1 - share, share), places, strict=True)
    ]
    if early is not None and late is not None:
        # Under constant acceleration a point lags behind where a steady speed would put it.
        acceleration = blur(sample(late, places[1]) - sample(early, places[0]), BLUR) / (span + 1)
        places = [at + acceleration * (share * (1 - share) * span**2 / 2) for at in places]
    first = sample_sharply(footage.frames[before], places[0])
    change = sample_sharply(footage.frames[after], places[1]) - first
    return first + weights[1] / (weights[0] + weights[1]) * change, blur(mean_square(change), BLUR)


def _between(footage: Footage, frame: int, anchors: list[Anchor], paths: list[np.ndarray]) -> Guess:
    """The mean of each path's guess, weighted by how well its two sources agree."""
    guesses = [_interpolate(footage, frame, anchors, path) for path in paths]
    frames, errors = (np.array(part) for part in zip(*guesses, strict=True))
    weights = 1 / (errors + footage.floor)
    weights /= weights.sum(axis=0)
    values = np.einsum("kij,kcij->cij", weights, frames)
    return values, (weights * errors).sum(axis=0) / 2
