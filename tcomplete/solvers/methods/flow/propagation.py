"""Carrying a picture through the holes, frame by frame, and merging what arrives."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from tcomplete.box import extent
from tcomplete.solvers.methods.flow import parameters
from tcomplete.solvers.methods.flow.footage import Footage
from tcomplete.solvers.methods.flow.holes import Hole
from tcomplete.solvers.methods.flow.membrane import local_mean, membrane
from tcomplete.solvers.methods.flow.parameters import BLUR, SMOOTHING
from tcomplete.solvers.methods.flow.planes import average, blur, enlarge, gradient, mean_square
from tcomplete.solvers.methods.flow.warping import beyond, landing, sample, sample_sharply


class Prediction(NamedTuple):
    values: np.ndarray  # channels × height × width
    variance: np.ndarray  # gathered on the way
    support: np.ndarray  # 1 where the way began on an observed pixel, 0 where on an inpainted one


def sweep(footage: Footage, step: int) -> list[Prediction]:
    """Predict every hole from the frames before it (step -1), or from those after it (1)."""
    predictions = []
    latest: dict[int, Prediction] = {}
    for frame, holes in groupby(footage.holes[::-step], lambda hole: hole.frame):
        origin = footage.neighbour(frame, step)
        source = None if origin is None else latest.get(origin) or _as_it_stands(footage, origin)
        latest = {frame: _as_it_stands(footage, frame)}
        for hole in holes:
            if source and step in hole.flows:
                found = _predict(hole, hole.flows[step], source, footage.floor)
            else:
                found = Prediction(hole.inpainted, 0 * hole.prior, np.float32(1) - hole.missing)
            predictions.append(found)
            for planes, part in zip(latest[frame], found, strict=True):
                planes[..., hole.box[0], hole.box[1]] = part
    return predictions[::-step]


def merge(footage: Footage, hole: Hole, before: Prediction, after: Prediction) -> None:
    """Fill a hole with the mean of its predictions and its inpainting, by inverse variance."""
    gain = np.maximum(*(p.support - p.variance / hole.prior for p in (before, after)))
    base = parameters.INPAINTED_WEIGHT / hole.prior
    # Without support, a prediction is other frames' inpainting. Averaging it in stops flicker.
    weights = [p.support**2 / (p.variance + footage.floor) + base / 2 for p in (before, after)]
    mass = base + weights[0] + weights[1]
    own, early, late = (weight / mass for weight in (base, *weights))
    parts = (own, hole.inpainted), (early, before.values), (late, after.values)
    values = np.add.reduce([share * part for share, part in parts])

    disagreement = np.add.reduce([share * mean_square(part - values) for share, part in parts])
    travelled = early**2 * before.variance + late**2 * after.variance
    unseen = np.maximum(1 - np.maximum(before.support, after.support), 0)
    variance = blur(disagreement, BLUR) + travelled / 2 + hole.prior * (own + unseen)
    trust = np.maximum(parameters.FILL_TRUST * gain, hole.trust)
    footage.fill(hole, values, variance * hole.missing, trust)


def _as_it_stands(footage: Footage, frame: int) -> Prediction:
    support = footage.known[frame].astype(np.float32)
    return Prediction(footage.frames[frame].copy(), np.zeros_like(support), support)


def _predict(hole: Hole, grid: np.ndarray, source: Prediction, floor: float) -> Prediction:
    """Warp the neighbouring frame into a hole, and bend its brightness to meet the rim."""
    places = landing(_over_box(hole, grid), hole.box)
    warped = sample_sharply(source.values, places)
    carried, support = sample(source.variance, places), sample(source.support, places)
    outside = beyond(places, source.support.shape)
    inside = outside < 1
    ring = hole.observed & hole.with_ring & inside
    residual = (hole.inpainted - warped) * ring
    values = warped + membrane(residual, ring)
    np.copyto(values, hole.inpainted, where=hole.observed)
    if (hole.missing & ~inside).any():
        values = membrane(values, hole.observed | inside)
        support *= np.clip(1 - outside / parameters.RING, 0, 1)

    # The ring shows the error of one step where its source was observed too.
    checked = average(ring) * (support * (carried == 0) + parameters.UNCHECKED)
    error = local_mean(mean_square(residual), checked) if checked.any() else hole.prior
    # An error in the flow matters where the picture has a slope.
    x, y = gradient(average(values))
    flow_error = _over_box(hole, _scatter(grid))
    error = error + floor + blur(x * x + y * y, SMOOTHING) * flow_error
    variance = error + carried + 2 * parameters.ERROR_CORRELATION * np.sqrt(error * carried)
    # The correction at the rim takes away most of the error near it.
    variance *= np.minimum((hole.depth + 1) / parameters.RING, hole.missing)
    return Prediction(values, variance, np.maximum(support, ~hole.missing))


def _scatter(grid: np.ndarray) -> np.ndarray:
    """The variance of the flow among neighbouring cells."""
    centred = grid - grid.mean(axis=(1, 2), keepdims=True)
    squares = blur((centred**2).sum(axis=0), SMOOTHING)
    return np.maximum(squares - (blur(centred, SMOOTHING) ** 2).sum(axis=0), 0)


def _over_box(hole: Hole, grid: np.ndarray) -> np.ndarray:
    """The values of a grid at each pixel of the hole's box."""
    return hole.cut(enlarge(grid, extent(hole.surroundings)))
