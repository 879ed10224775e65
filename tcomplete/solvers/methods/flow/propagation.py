"""Carrying a picture through the holes, frame by frame, and merging what arrives."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.flow.clip import Clip
from tcomplete.solvers.methods.flow.holes import Hole
from tcomplete.solvers.methods.flow.membrane import local_mean, membrane
from tcomplete.solvers.methods.flow.planes import (
    average,
    blur,
    crop,
    enlarge,
    gradient,
    mean_square,
)
from tcomplete.solvers.methods.flow.warping import beyond, landing, sample, sample_sharply

_FLOW_SCATTER = 1.5  # the flow's variance in a hole, over its variance from place to place
_FLOW_NOISE = 0.01  # the most that measuring it adds, in square pixels
_INPAINTED_WEIGHT = 0.2  # beside that of a prediction with the same variance
_FILL_TRUST = 0.5  # of a perfect fill, when the flow is measured again


class Prediction(NamedTuple):
    values: np.ndarray  # channels × height × width
    variance: np.ndarray  # gathered on the way
    support: np.ndarray  # 1 where the way began on an observed pixel, 0 where on an inpainted one


def sweep(clip: Clip, step: int) -> list[Prediction]:
    """Predict every hole from the frames before it (step -1), or from those after it (1)."""
    predictions = []
    latest: dict[int, Prediction] = {}
    for frame, holes in groupby(clip.holes[::-step], lambda hole: hole.frame):
        origin = clip.neighbour(frame, step)
        source = None if origin is None else latest.get(origin) or _as_it_stands(clip, origin)
        latest = {frame: _as_it_stands(clip, frame)}
        for hole in holes:
            if source and step in hole.flows:
                found = _predict(hole, hole.flows[step], source, clip.floor)
            else:
                found = Prediction(hole.inpainted, 0 * hole.prior, np.float32(1) - hole.missing)
            predictions.append(found)
            for planes, part in zip(latest[frame], found, strict=True):
                planes[..., hole.box[0], hole.box[1]] = part
    return predictions[::-step]


def merge(clip: Clip, hole: Hole, before: Prediction, after: Prediction) -> float:
    """Fill a hole with the mean of its predictions and its inpainting, by inverse variance.

    Returns the mean squared difference between the two predictions, where both have support.
    """
    gain = np.maximum(*(p.support - p.variance / hole.prior for p in (before, after)))
    base = _INPAINTED_WEIGHT / hole.prior * np.clip(2 * (1 - gain), 0.01, 1)
    # Without support, a prediction is other frames' inpainting. Averaging it in stops flicker.
    weights = [p.support**2 / (p.variance + 1e-3 * clip.floor) + base / 2 for p in (before, after)]
    mass = base + weights[0] + weights[1]
    own, early, late = (weight / mass for weight in (base, *weights))
    parts = (own, hole.inpainted), (early, before.values), (late, after.values)
    values = np.add.reduce([share * part for share, part in parts])

    disagreement = np.add.reduce([share * mean_square(part - values) for share, part in parts])
    travelled = early**2 * before.variance + late**2 * after.variance
    unseen = np.maximum(1 - np.maximum(before.support, after.support), 0)
    variance = blur(disagreement, 2.5) + 0.4 * travelled + hole.prior * (1.7 * own + unseen)
    clip.fill(hole, values, variance * hole.missing, np.maximum(_FILL_TRUST * gain, hole.trust))
    both = (before.support * after.support) ** 2 * hole.missing
    return float(np.vdot(both, mean_square(before.values - after.values)) / (both.sum() + 1))


def _as_it_stands(clip: Clip, frame: int) -> Prediction:
    support = clip.known[frame].astype(np.float32)
    return Prediction(clip.frames[frame].copy(), np.zeros_like(support), support)


def _predict(hole: Hole, grid: np.ndarray, source: Prediction, floor: float) -> Prediction:
    """Warp the neighbouring frame into a hole, and bend its brightness to meet the rim."""
    places = landing(_over_box(hole, grid), hole.box)
    warped = sample_sharply(source.values, places, hole.with_ring)
    carried, support = sample(source.variance, places), sample(source.support, places)
    outside = beyond(places, source.support.shape)
    inside = outside < 1
    ring = hole.observed & hole.with_ring & inside
    residual = (hole.inpainted - warped) * ring
    values = warped + membrane(residual, ring)
    np.copyto(values, hole.inpainted, where=hole.observed)
    if (hole.missing & ~inside).any():
        values = membrane(values, hole.observed | inside)
        support *= np.clip(1 - outside / 3, 0, 1)

    # The ring shows the error of one step where its source was observed too.
    checked = average(ring) * (support * (carried == 0) + 0.01)
    misfit = mean_square(residual)
    error = local_mean(misfit, checked) if ring.any() else hole.prior
    x, y = gradient(average(values))
    slope = x * x + y * y
    # The misfit of the ring bounds the error of the flow.
    noise = min(_FLOW_NOISE, 0.05 * np.vdot(checked, misfit) / (np.vdot(checked, slope) + floor))
    error = (
        error + floor + blur(slope, 1.5) * _over_box(hole, _FLOW_SCATTER * _scatter(grid) + noise)
    )
    variance = error + carried + 0.7 * np.sqrt(error * carried)  # Successive errors are correlated.
    variance *= np.minimum((hole.depth + 2) / 6, hole.missing)  # The rim holds what is near it.
    return Prediction(values, variance, np.maximum(support, ~hole.missing))


def _scatter(grid: np.ndarray) -> np.ndarray:
    centred = grid - grid.mean(axis=(1, 2), keepdims=True)
    scatter = blur((centred**2).sum(axis=0), 1.5) - (blur(centred, 1.5) ** 2).sum(axis=0)
    return np.maximum(scatter, 0)


def _over_box(hole: Hole, grid: np.ndarray) -> np.ndarray:
    """The values of a grid at each pixel of the hole's box."""
    size = tuple(run.stop - run.start for run in hole.surroundings)
    return crop(enlarge(grid, size), hole.surroundings, hole.box)
