"""Sorting the patches of one region into groups that look alike and lie near each other."""

import math

import numpy as np

from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.methods.kriging import parameters as tuned
from tcomplete.solvers.methods.kriging.lanes import (
    HALF,
    LANES,
    Pointer,
    aligned,
    beyond,
    inverse_root,
    load,
    padded,
    pointers,
    splat,
    store,
    total,
    where_less,
)
from tcomplete.solvers.methods.kriging.patches import Patches, gather
from tcomplete.solvers.methods.kriging.register_blocks import (
    TILE_ROWS,
    multiply_tile,
    transpose_block,
)

_LOOKS = LANES - 3  # A patch is one vector: these coordinates, and three for its place.
_ROUNDS = 2


def find_axes(sample: np.ndarray) -> np.ndarray:
    """Columns that span the main ways in which the rows differ. Destroys the sample."""
    sample -= sample.mean(axis=0)
    sample -= (1 - tuned.BRIGHTNESS_WEIGHT) * sample.mean(axis=1, keepdims=True)
    principal = np.linalg.qr(sample.T @ (sample @ sample[:_LOOKS].T))[0]
    size, count = principal.shape
    axes = aligned(size, LANES)
    axes[:, :count] = principal - (1 - tuned.BRIGHTNESS_WEIGHT) * principal.mean(axis=0)
    return axes


def label_patches(
    guide: np.ndarray, patches: Patches, axes: np.ndarray, places: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    """A group for each patch, from a short k-means that starts at the patches in `seeds`.

    `places` holds the patches' three coordinates, as rows.
    """
    count, groups, pitch = len(patches.origins), len(seeds), padded(patches.size) + LANES
    points, rows = aligned(count + LANES, LANES), aligned(LANES + 2 * TILE_ROWS, pitch)
    centres, labels = aligned(2, groups + TILE_ROWS, LANES), aligned(count + LANES)
    _label(
        (guide, axes, places, seeds, points, rows, *centres, labels), patches, count, groups, pitch
    )
    return labels[:count].astype(np.uint16)


@kernel
def _label(
    arrays: tuple[np.ndarray, ...], patches: Patches, count: int, groups: int, pitch: int
) -> None:
    guide, axes, places, seeds, points, scratch, centres, members, labels = pointers(arrays)
    for n in range(count):
        i = n % TILE_ROWS
        gather(guide, pointers(patches), n, beyond(scratch, i * pitch))
        if (i == TILE_ROWS - 1) | (n == count - 1):
            out = beyond(points, (n - i) * LANES)
            multiply_tile(out, scratch, (pitch, 1), axes, LANES, patches.size)
    _balance(points, places, count, scratch)
    for c in range(groups):
        store(centres, c * LANES, load(points, seeds[c] * LANES))
    for done in range(_ROUNDS + 1):
        if done:
            groups = _move_centres(points, count, centres, groups, members, labels)
        _assign(points, count, centres, groups, members, scratch, labels)


@subroutine
def _balance(points: Pointer, places: Pointer, count: int, scales: Pointer) -> None:
    """Add the places, centre the points, and scale the places to spread as far as the looks."""
    mean = squares = splat(0)
    for n in range(count):
        for k in range(3):
            points[n * LANES + _LOOKS + k] = places[k * count + n]
    for n in range(count):
        mean += load(points, n * LANES) * (1 / count)
    for n in range(count):
        centred = load(points, n * LANES) - mean
        squares += centred * centred
    store(scales, 0, squares)
    spread = scales[_LOOKS] + scales[_LOOKS + 1] + scales[_LOOKS + 2]
    scales[_LOOKS] = scales[_LOOKS + 1] = scales[_LOOKS + 2] = 0
    store(scales, 0, splat(total(load(scales, 0))))
    scales[_LOOKS] = scales[_LOOKS + 1] = scales[_LOOKS + 2] = spread
    gains = inverse_root(load(scales, 0) + 1e-20)
    for n in range(count):
        store(points, n * LANES, (load(points, n * LANES) - mean) * gains)


@subroutine
def _assign(
    points: Pointer,
    count: int,
    centres: Pointer,
    groups: int,
    half_norms: Pointer,
    scratch: Pointer,
    labels: Pointer,
) -> None:
    """The nearest centre of each point, with one point in each lane."""
    block, tile = scratch, beyond(scratch, LANES * LANES)
    for c in range(groups + TILE_ROWS):
        centre = load(centres, c * LANES)
        half_norms[c] = total(centre * centre) / 2 if c < groups else math.inf
    for first in range(0, count, LANES):
        for quarter in range(4):
            i, j = quarter // 2 * HALF, quarter % 2 * HALF
            source = beyond(points, (first + i) * LANES + j)
            transpose_block(source, beyond(block, j * LANES + i), LANES)
        least, nearest = splat(math.inf), splat(0)
        for c in range(0, groups, TILE_ROWS):
            multiply_tile(tile, beyond(centres, c * LANES), (LANES, 1), block, LANES, LANES)
            for i in range(TILE_ROWS):
                distance = splat(half_norms[c + i]) - load(tile, i * LANES)
                nearest = where_less(distance, least, splat(c + i), nearest)
                least = where_less(distance, least, distance, least)
        store(labels, first, nearest)


@subroutine
def _move_centres(
    points: Pointer, count: int, centres: Pointer, groups: int, members: Pointer, labels: Pointer
) -> int:
    """To the mean of their points. Returns how many are kept: small groups give no covariance."""
    for c in range(groups):
        members[c] = 0
        store(centres, c * LANES, splat(0))
    for n in range(count):
        label = np.intp(labels[n])
        members[label] += 1
        store(centres, label * LANES, load(centres, label * LANES) + load(points, n * LANES))
    kept = 0
    for c in range(groups):
        if 3 * groups * members[c] >= count:
            store(centres, kept * LANES, load(centres, c * LANES) * (1 / members[c]))
            kept += 1
    return kept
