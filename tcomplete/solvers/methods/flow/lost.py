"""Frames that are lost whole, from the motion between the frames around them."""

import cv2
import numpy as np

from tcomplete.solvers.methods.flow import motion
from tcomplete.solvers.methods.flow.clip import Clip
from tcomplete.solvers.methods.flow.membrane import membrane
from tcomplete.solvers.methods.flow.motion import CELL
from tcomplete.solvers.methods.flow.planes import blur, enlarge, mean_square, shrink, whole
from tcomplete.solvers.methods.flow.variational import improved
from tcomplete.solvers.methods.flow.warping import landing, sample, sample_sharply, sample_weight

_ACC, _ODD, _OCC, _EB, _EF, _EP, _SOFT, _SYM, _OF = 0.85, 4.0, 0.5, 3.0, 1e-4, 1.0, 0.0, 1, 1e-3
_DAMPING = 0.8  # the share of its speed that extrapolated motion keeps from frame to frame


def restore(clip: Clip, lost: range, levels: tuple[int, ...]) -> None:
    """Fill a run of lost frames. Each level of the search gives two guesses at the motion."""
    before, after = lost.start - 1, lost.stop
    guesses = []
    if before >= 0 and after < len(clip.frames) and clip.wanted[lost.start : lost.stop].any():
        for level in levels:
            guesses += [
                (0, _flow(clip, before, after, level)),
                (1, _flow(clip, after, before, level)),
            ]
    guesses = [(end, flow) for end, flow in guesses if flow is not None]
    speeds = {
        end: _speed(clip, end, step, levels[0])
        for end, step in ((before, -1), (after, 1))
        if 0 <= end < len(clip.frames)
    }
    for frame in lost:
        if guesses:
            values, variance = _interpolate(clip, frame, before, after, guesses, speeds)
        else:
            nearest = min(speeds, key=lambda end: abs(end - frame))
            values, variance = _extrapolate(clip, frame, nearest, speeds[nearest])
        observed = clip.observed[frame]
        if observed.any():
            values += membrane(clip.frames[frame] - values, observed)
        clip.frames[frame], clip.variance[frame] = values, variance + 1e-6


def _flow(clip: Clip, start: int, end: int, level: int) -> np.ndarray | None:
    """The flow between two frames, or None across a cut."""
    a, b, box = clip.picture(start), clip.picture(end), whole(clip.known.shape)
    if not clip.can_warp:
        return None
    grid = motion.refine(motion.search(a, b, box, level), a, b, box, (1, 0))
    return None if motion.is_cut(grid, a, b, box) else enlarge(grid, a.grey.shape)


def _speed(clip: Clip, frame: int, step: int, level: int) -> np.ndarray | None:
    """A frame's motion forward in time, in pixels a frame, from its neighbour on one side."""
    other = clip.neighbour(frame, step)
    if other is None or (flow := _flow(clip, frame, other, level)) is None:
        return None
    return flow / (other - frame)


def _extrapolate(
    clip: Clip, frame: int, source: int, speed: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    values, steps = clip.frames[source], abs(frame - source)
    if speed is not None:
        travel = _DAMPING**0.5 * (1 - _DAMPING**steps) / (1 - _DAMPING)
        places = landing(
            blur(speed, 2) * (travel if frame < source else -travel), whole(values.shape)
        )
        values = sample_sharply(values, places)
        change = values - clip.frames[source]
    else:
        change = values - blur(values, 3)
    return values.copy(), blur(mean_square(change), 3) * 0.5 + clip.variance[source]


def _interpolate(clip, frame, before, after, guesses, speeds):
    share, span = (frame - before) / (after - before), after - before
    box, ones = whole(clip.known.shape), np.ones(clip.known.shape[1:], np.float32)
    a, b = clip.picture(before).grey, clip.picture(after).grey
    total, squares, errors, mass = 0, 0, 0, 0
    for end, flow in guesses:
        grid = -_project(flow, b, a, 1 - share) if end else _project(flow, a, b, share)
        for _ in range(_SYM):
            path = enlarge(grid, a.shape)
            back, ahead = landing(-share * path, box), landing((1 - share) * path, box)
            trust = sample_weight(ones, back) * sample_weight(ones, ahead)
            grid = improved(
                grid,
                sample(a, back, cv2.INTER_CUBIC),
                sample(b, ahead, cv2.INTER_CUBIC),
                trust,
                CELL,
            )
        path = enlarge(grid, a.shape)
        back, ahead = landing(-share * path, box), landing((1 - share) * path, box)
        weights = [
            (1 - share) * (sample_weight(ones, back) + 0.01),
            share * (sample_weight(ones, ahead) + 0.01),
        ]
        if speeds[before] is not None and speeds[after] is not None:
            early, late = sample(speeds[before], back), sample(speeds[after], ahead)
            odd = ((path / span - (early + late) / 2) ** 2).sum(0)
            bend = blur((late - early) / (1 + odd / _ODD), 2) * (
                _ACC * share * (1 - share) * span**2 / (2 * span + 2)
            )
            for k, (source, step, places) in enumerate(((before, -1, back), (after, 1, ahead))):
                outer = clip.neighbour(source, step)
                further = sample(
                    clip.picture(outer).grey, places + path * ((outer - source) / span)
                )
                weights[k] /= (
                    blur((further - sample(clip.picture(source).grey, places)) ** 2, 3) + _OF
                ) ** _OCC
            back, ahead = back + bend, ahead + bend
        first, second = (
            sample_sharply(clip.frames[before], back),
            sample_sharply(clip.frames[after], ahead),
        )
        values = first + weights[1] / (weights[0] + weights[1]) * (second - first)
        error = blur(mean_square(second - first), _EB)
        weight = (error + _EF) ** -_EP
        total, squares = total + weight * values, squares + weight * mean_square(values)
        errors, mass = errors + weight * error, mass + weight
    values = total / mass
    scatter = blur(np.maximum(squares / mass - mean_square(values), 0), 2)
    if _SOFT:
        values += scatter / (scatter + _SOFT) * (blur(values, 1.5) - values)
    return values, errors / mass / 4 + scatter + (clip.variance[before] + clip.variance[after]) / 2


def _project(flow: np.ndarray, a: np.ndarray, b: np.ndarray, share: float) -> np.ndarray:
    """The flow grid as seen part of the way along. Where vectors meet, the best match wins."""
    error = shrink(blur((sample(b, landing(flow, whole(a.shape))) - a) ** 2, 2), 2)
    half, (height, width) = shrink(flow, 2), error.shape
    x, y = np.rint(landing(half * (share / 2), whole(error.shape))).astype(np.intp)
    index = (y.clip(0, height - 1) * width + x.clip(0, width - 1)).ravel()
    weight = 1 / (error + 1e-4)
    sums = np.array(
        [np.bincount(index, part.ravel(), error.size) for part in (*(half * weight), weight)],
        np.float32,
    )
    sums = shrink(sums.reshape(3, height, width), CELL // 2)
    return membrane(sums[:2] / (sums[2] + 1e-9), sums[2] > 0)
