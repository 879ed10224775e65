"""Sorting the patches of one region into groups that look alike and lie near each other."""

import math

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.solvers.methods.kriging.lanes import (
    LANES,
    aligned,
    beyond,
    load,
    padded,
    pointers,
    splat,
    store,
    total,
    where_less,
)
from tcomplete.solvers.methods.kriging.patches import Patches, gather
from tcomplete.solvers.methods.kriging.tiles import TILE_ROWS, multiply_tile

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
    axes = aligned(size, LANES)
    axes[:, :count] = principal - (1 - _BRIGHTNESS) * principal.mean(axis=0)
    return axes


def label_patches(
    guide: np.ndarray, patches: Patches, axes: np.ndarray, places: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    """A group for each patch, from a short k-means that starts at the patches in `seeds`.

    `places` holds the patches' three coordinates, as rows.
    """
    count, groups = len(patches.origins), len(seeds)
    points, pitch = aligned(padded(count) + TILE_ROWS, LANES), padded(patches.size) + LANES
    _project((guide, axes, aligned(TILE_ROWS, pitch), points), patches, count, pitch)
    points[:count, _LOOKS:] = places.T
    _balance(points[:count])
    blocks = points[:-TILE_ROWS].reshape(-1, LANES, LANES).transpose(0, 2, 1).copy()
    centres, labels = aligned(groups + TILE_ROWS, LANES), aligned(padded(count))
    centres[:groups] = points[seeds]
    room = *aligned(2, groups + TILE_ROWS), aligned(TILE_ROWS, LANES)
    _k_means((points, blocks, centres, labels, *room), count, groups)
    return labels[:count].astype(np.uint16)


@kernel
def _project(arrays: tuple[np.ndarray, ...], patches: Patches, count: int, pitch: int) -> None:
    """Each patch times the axes."""
    guide, axes, rows, points = pointers(arrays)
    for n in range(count):
        i = n % TILE_ROWS
        gather(guide, pointers(patches), n, beyond(rows, i * pitch))
        if (i == TILE_ROWS - 1) | (n == count - 1):
            out = beyond(points, (n - i) * LANES)
            multiply_tile(out, rows, (pitch, 1), axes, LANES, patches.size)


def _balance(points: np.ndarray) -> None:
    """Centre the points, and scale the places to their share of the spread."""
    some = points[:: 1 + len(points) // 400 * 2]
    middle = some.mean(axis=0)
    squares = np.square(some - middle).sum(axis=0)
    spreads = np.sqrt([squares[:_LOOKS].sum(), squares[_LOOKS:].sum() / _LOCALITY**2])
    points -= middle
    points *= (1 / (spreads + 1e-6)).astype(np.float32).repeat((_LOOKS, 3))


@kernel
def _k_means(arrays: tuple[np.ndarray, ...], count: int, groups: int) -> None:
    """The blocks are the points again, sixteen at a time, with one in each lane."""
    points, blocks, centres, labels, half_norms, members, tile = pointers(arrays)
    fewest = count / groups / 3  # Smaller groups give no covariance, and are dropped.
    for done in range(_ROUNDS + 1):
        for c in range(groups + TILE_ROWS):
            centre = load(centres, c * LANES)
            half_norms[c] = total(centre * centre) / 2 if c < groups else math.inf
        for first in range(0, count, LANES):
            block = beyond(blocks, first * LANES)
            least, nearest = splat(math.inf), splat(0)
            for c in range(0, groups, TILE_ROWS):
                multiply_tile(tile, beyond(centres, c * LANES), (LANES, 1), block, LANES, LANES)
                for i in range(TILE_ROWS):
                    distance = splat(half_norms[c + i]) - load(tile, i * LANES)
                    nearest = where_less(distance, least, splat(c + i), nearest)
                    least = where_less(distance, least, distance, least)
            store(labels, first, nearest)
        if done == _ROUNDS:
            break
        for c in range(groups):
            members[c] = 0
            store(centres, c * LANES, splat(0))
        for n in range(count):
            label = np.intp(labels[n])
            members[label] += 1
            store(centres, label * LANES, load(centres, label * LANES) + load(points, n * LANES))
        kept = 0
        for c in range(groups):
            if members[c] >= fewest:
                store(centres, kept * LANES, load(centres, c * LANES) * (1 / members[c]))
                kept += 1
        groups = kept
