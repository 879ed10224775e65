"""Carrying a picture through the holes, frame by frame, and merging what arrives."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.flow.clip import Clip, Hole
from tcomplete.solvers.methods.flow.membrane import local_mean, membrane
from tcomplete.solvers.methods.flow.planes import blur, crop, enlarge, gradient, mean_square
from tcomplete.solvers.methods.flow.warping import landing, sample, sample_sharply

_FV, _F0, _CORR, _WS, _UN, _TR, _SP = 0.3, 0.01, 1.0, 0.2, 0.5, 0.5, 2
_MEET, _MT, _TV, _SOFTR = (), 1, 0, 1


class Prediction(NamedTuple):
    values: np.ndarray  # channels × height × width
    variance: np.ndarray  # gathered on the way
    support: np.ndarray  # 1 where the way began on an observed pixel, 0 where on a smooth fill


def sweep(clip: Clip, step: int) -> list[Prediction]:
    """Predict every hole from the frames before it (step -1), or from those after it (1)."""
    predictions: list[Prediction] = []
    last, state = None, None
    for frame, holes in groupby(clip.holes[::-step], lambda hole: hole.frame):
        origin = clip.neighbour(frame, step)
        source = state if origin == last else None if origin is None else _start(clip, origin)
        last, state = frame, _start(clip, frame)
        for hole in holes:
            if source is not None and step in hole.flows:
                found = _predict(hole, clip.observed[frame, :, *hole.box], hole.flows[step], source)
            else:
                found = Prediction(hole.smooth, 0 * hole.depth, np.float32(1) * ~hole.missing)
            predictions.append(found)
            for planes, part in zip(state, found, strict=True):
                planes[..., *hole.box] = part
    return predictions[::-step]


def merge(clip: Clip, hole: Hole, before: Prediction, after: Prediction) -> None:
    """Fill a hole with the mean of its predictions and its smooth fill, by inverse variance."""
    if _MEET:
        before, after = _meet(hole, before, after)
    prior = hole.smooth_variance + 1e-9
    base = _WS / prior
    weights = [p.support**2 / (p.variance + 1e-9) + _UN * base for p in (before, after)]
    mass = base + weights[0] + weights[1]
    shares = [weight / mass for weight in (base, *weights)]
    choices = hole.smooth, before.values, after.values
    values = sum(share * choice for share, choice in zip(shares, choices, strict=True))
    scatter = sum(share * mean_square(choice - values) for share, choice in zip(shares, choices, strict=True))
    unseen = np.maximum(1 - np.maximum(before.support, after.support), 0)
    variance = (
        blur(scatter, 2.5)
        + 0.15 * (shares[1] ** 2 * before.variance + shares[2] ** 2 * after.variance)
        + prior * (1.7 * shares[0] + unseen)
    )
    least = np.minimum(prior, np.minimum(*(p.variance + (1 - p.support) * prior for p in (before, after))))
    clip.fill(hole, values, variance * hole.missing, _TR * (1 - (np.minimum(variance, prior) if _TV else least) / prior))


def _meet(hole, before, after):
    from tcomplete.solvers.methods.flow.variational import improved
    from tcomplete.solvers.methods.flow.planes import whole, shrink
    box, shape = whole(hole.depth.shape), hole.depth.shape
    trust = (before.support * after.support) ** 2 * np.where(hole.missing, np.float32(_MT), np.float32(1))
    share = (before.variance + 1e-9) / (before.variance + after.variance + 2e-9)
    grid, a, b = np.zeros((2, *shrink(trust, 4).shape), np.float32), before.values, after.values
    for width in _MEET:
        grid = improved(grid, a.mean(0), b.mean(0), trust, 4, width)
        d = enlarge(grid, shape) * np.minimum(1, hole.depth / 3)
        a, b = sample_sharply(before.values, landing(-share * d, box)), sample_sharply(after.values, landing((1 - share) * d, box))
    return before._replace(values=a), after._replace(values=b)


def _start(clip: Clip, frame: int) -> Prediction:
    known = clip.known[frame]
    return Prediction(
        clip.frames[frame].copy(), np.zeros(known.shape, np.float32), known.astype(np.float32)
    )


def _predict(hole: Hole, observed: np.ndarray, grid: np.ndarray, source: Prediction) -> Prediction:
    """Warp the neighbouring frame into a hole, and bend its brightness to meet the rim."""
    size = tuple(run.stop - run.start for run in hole.surroundings)
    places = landing(crop(enlarge(grid, size), hole.surroundings, hole.box), hole.box)
    warped = sample_sharply(source.values, places, hole.with_ring)
    carried, support = sample(source.variance, places), sample(source.support, places)
    height, width = source.support.shape
    beyond = np.maximum(
        abs(places[0] - (width - 1) / 2) - width / 2, abs(places[1] - (height - 1) / 2) - height / 2
    )
    inside, residual = beyond < 0.5, hole.smooth - warped
    ring = observed & hole.with_ring & inside
    values = np.where(observed, hole.smooth, warped + membrane(residual, ring * np.float32(_SOFTR)))
    if not inside[hole.missing].all():
        values = membrane(values, observed | inside)
        support *= np.clip(1 - beyond / 3, 0, 1)

    checked = ring.mean(axis=0, dtype=np.float32) * np.where(
        carried > 0, np.float32(0.01), np.maximum(support, 0.01)
    )
    error = (
        local_mean(mean_square(residual * ring), checked) if ring.any() else hole.smooth_variance
    )
    centred = grid - grid.mean(axis=(1, 2), keepdims=True)
    scatter = np.maximum(blur((centred**2).sum(0), 1.5) - (blur(centred, 1.5) ** 2).sum(0), 0)
    scatter = crop(enlarge(_FV * scatter + _F0, size), hole.surroundings, hole.box)
    x, y = gradient(values.mean(axis=0))
    error = error + blur(x * x + y * y, 1.5) * scatter + 1e-6
    variance = error + carried + _CORR * np.sqrt(error * carried)
    variance *= np.minimum(1, (hole.depth + 2) / 6) * hole.missing
    return Prediction(values, np.minimum(variance, 1), np.maximum(support, ~hole.missing))
