"""Sorting the patches of one region into groups that look alike and lie near each other."""

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.kriging.conditional import aligned
from tcomplete.solvers.methods.kriging.lanes import (
    LANES,
    load,
    load_each,
    splat,
    store,
    transpose_block,
    where_less,
)
from tcomplete.solvers.methods.kriging.patches import Patches

_LOOKS = LANES - 3  # A patch is one vector: these coordinates, and three for its place.
_ROUNDS = 2
_BRIGHTNESS = 0.3  # A Gaussian copes with a change of level better than with one of pattern.
_LOCALITY = 0.85  # the spread of the places, next to that of the looks


def find_axes(sample: np.ndarray) -> np.ndarray:
    """Columns that span the main ways in which the rows differ. Destroys the sample."""
    sample -= sample.mean(axis=0)
    sample -= (1 - _BRIGHTNESS) * sample.mean(axis=1, keepdims=True)
    principal = np.linalg.qr(sample.T @ (sample @ sample[:_LOOKS].T))[0]
    size, count = principal.shape
    axes = np.zeros((size, LANES), np.float32)
    axes[:, :count] = principal - (1 - _BRIGHTNESS) * principal.mean(axis=0)
    return axes


@kernel
def label_patches(
    guide: np.ndarray, patches: Patches, axes: np.ndarray, places: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    """A group for each patch, from a short k-means that starts at the patches in `seeds`.

    `places` holds the three coordinates of each patch.
    """
    points = _project(guide, patches, axes)
    for n in range(len(points)):
        for k in range(3):
            points[n, _LOOKS + k] = places[n, k]
    _balance(points)
    centres = np.empty((len(seeds), LANES), np.float32)
    for c, n in enumerate(seeds):
        store(centres, c * LANES, load(points, n * LANES))
    return _k_means(points, centres)


@subroutine
def _project(guide: np.ndarray, patches: Patches, axes: np.ndarray) -> np.ndarray:
    """Each patch times the axes, four at a time. Past the last patch, it is done again."""
    origins, runs, length = patches
    offsets = np.empty(len(runs) * length, np.intp)
    for k in range(len(offsets)):
        offsets[k] = runs[k // length] + k % length
    last = len(origins) - 1
    points = np.empty((len(origins), LANES), np.float32)
    for a in range(0, len(origins), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        sum_a = sum_b = sum_c = sum_d = splat(0)
        at = 0
        for layer in range(origins.shape[1]):
            from_a, from_b = origins[a, layer], origins[b, layer]
            from_c, from_d = origins[c, layer], origins[d, layer]
            for offset in offsets:
                row = load(axes, at)
                sum_a = sum_a + row * load_each(guide, from_a + offset)
                sum_b = sum_b + row * load_each(guide, from_b + offset)
                sum_c = sum_c + row * load_each(guide, from_c + offset)
                sum_d = sum_d + row * load_each(guide, from_d + offset)
                at += LANES
        store(points, a * LANES, sum_a)
        store(points, b * LANES, sum_b)
        store(points, c * LANES, sum_c)
        store(points, d * LANES, sum_d)
    return points


@subroutine
def _balance(points: np.ndarray) -> None:
    """Centre the points, and scale the places to their share of the spread."""
    mean = squares = splat(0)
    for at in range(0, points.size, LANES):
        mean = mean + load(points, at)
    mean = mean * splat(1 / len(points))
    for at in range(0, points.size, LANES):
        centred = load(points, at) - mean
        squares = squares + centred * centred
    scales = np.empty(LANES, np.float32)
    store(scales, 0, squares)
    looks = places = 1e-20
    for k in range(LANES):
        looks, places = (looks + scales[k], places) if k < _LOOKS else (looks, places + scales[k])
    for k in range(LANES):
        scales[k] = looks**-0.5 if k < _LOOKS else _LOCALITY * places**-0.5
    for at in range(0, points.size, LANES):
        store(points, at, (load(points, at) - mean) * load(scales, 0))


@subroutine
def _k_means(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    labels, members = np.empty(len(points), np.intp), np.empty(len(centres), np.intp)
    fewest = len(points) / len(centres) / 3  # Smaller groups give no covariance, and are dropped.
    for _ in range(_ROUNDS):
        _assign(points, centres, labels)
        for c in range(len(centres)):
            members[c] = 0
            store(centres, c * LANES, splat(0))
        for n, label in enumerate(labels):
            members[label] += 1
            store(centres, label * LANES, load(centres, label * LANES) + load(points, n * LANES))
        kept = 0
        for c in range(len(centres)):
            if members[c] >= fewest:
                store(centres, kept * LANES, splat(1 / members[c]) * load(centres, c * LANES))
                kept += 1
        centres = centres[:kept]
    _assign(points, centres, labels)
    return labels


@subroutine
def _assign(points: np.ndarray, centres: np.ndarray, labels: np.ndarray) -> None:
    """The nearest centre of each point, for sixteen points and three centres at a time."""
    last = len(centres) - 1
    half_norms, block = aligned(len(centres)), aligned(2 * LANES * LANES)
    for c in range(len(centres)):
        half_norms[c] = 0
        for k in range(LANES):
            half_norms[c] += centres[c, k] * centres[c, k] / 2
    for first in range(0, len(points), LANES):
        for n in range(LANES):
            store(block, (LANES + n) * LANES, load(points, min(first + n, len(points) - 1) * LANES))
        transpose_block(block, LANES * LANES, 0, LANES)
        least, nearest = splat(np.inf), splat(0)
        for a in range(0, len(centres), 3):
            b, c = min(a + 1, last), min(a + 2, last)
            to_a, to_b = load_each(half_norms, a), load_each(half_norms, b)
            to_c = load_each(half_norms, c)
            for k in range(LANES):
                row = load(block, k * LANES)
                to_a = to_a - row * load_each(centres, a * LANES + k)
                to_b = to_b - row * load_each(centres, b * LANES + k)
                to_c = to_c - row * load_each(centres, c * LANES + k)
            for label, distance in ((a, to_a), (b, to_b), (c, to_c)):
                nearest = where_less(distance, least, splat(label), nearest)
                least = where_less(distance, least, distance, least)
        store(block, 0, nearest)
        for n in range(min(LANES, len(points) - first)):
            labels[first + n] = block[n]
