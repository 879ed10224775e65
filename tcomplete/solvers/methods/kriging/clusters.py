"""Sorting the patches of one region into groups that look alike and lie near each other."""

import numpy as np

from tcomplete.algebra import blas
from tcomplete.algebra.blas import PLAIN
from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.kriging.conditional import aligned
from tcomplete.solvers.methods.kriging.groups import gather
from tcomplete.solvers.methods.kriging.lanes import (
    LANES,
    load,
    padded,
    splat,
    store,
    transpose_block,
    where_less,
)

_LOOKS = LANES - 3  # A patch is one vector: these coordinates, and three for its place.
_SAMPLE = 384
_BATCH = 48
_ROUNDS = 2
_BRIGHTNESS = 0.3  # A Gaussian copes with a change of level better than with one of pattern.
_LOCALITY = 0.85  # the spread of the places, next to that of the looks


def find_axes(guide: np.ndarray, patch: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Columns that span the main ways in which patches differ, padded to whole lanes."""
    patches = np.lib.stride_tricks.sliding_window_view(guide, (*patch, guide.shape[3]))
    sample = patches[tuple(rng.integers(patches.shape[:4], size=(_SAMPLE, 4)).T)]
    sample = sample.reshape(_SAMPLE, -1)
    sample -= sample.mean(axis=0)
    sample -= (1 - _BRIGHTNESS) * sample.mean(axis=1, keepdims=True)
    principal = np.linalg.qr(sample.T @ (sample @ sample[:_LOOKS].T))[0]
    size, count = principal.shape
    axes = np.zeros((padded(size), LANES), np.float32)
    axes[:size, :count] = principal - (1 - _BRIGHTNESS) * principal.mean(axis=0)
    return axes


@kernel
def label_patches(
    guide: np.ndarray,
    origins: np.ndarray,
    runs: np.ndarray,
    length: int,
    axes: np.ndarray,
    places: np.ndarray,
    seeds: np.ndarray,
) -> np.ndarray:
    """A group for each patch, from a short k-means that starts at the patches in `seeds`.

    `places` holds the three coordinates of each origin.
    """
    count = len(origins)
    points = np.empty((count, LANES), np.float32)
    rows = np.empty((_BATCH + 1, len(axes)), np.float32)
    for first in range(0, count, _BATCH):
        part = origins[first : first + _BATCH]
        gather(guide, part, runs, length, rows)
        blas.multiply(rows[: len(part)], PLAIN, axes, PLAIN, points[first:][:_BATCH], 1.0, 0.0)
    for n in range(count):
        for k in range(3):
            points[n, _LOOKS + k] = places[n, k]
    _balance(points)
    centres = np.empty((len(seeds), LANES), np.float32)
    for c, n in enumerate(seeds):
        store(centres, c * LANES, load(points, n * LANES))
    return _k_means(points, centres)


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
    """The nearest centre of each point, for sixteen points at a time."""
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
        for c in range(np.uintp(len(centres))):
            distance = splat(half_norms[c])
            for k in range(LANES):
                distance = distance - splat(centres[c, k]) * load(block, k * LANES)
            nearest = where_less(distance, least, splat(c), nearest)
            least = where_less(distance, least, distance, least)
        store(block, 0, nearest)
        for n in range(min(LANES, len(points) - first)):
            labels[first + n] = block[n]
