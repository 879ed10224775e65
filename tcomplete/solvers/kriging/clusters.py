"""Sorting the patches of one region into groups that look alike and lie near each other."""

import numpy as np

from tcomplete.algebra import blas
from tcomplete.algebra.blas import PLAIN
from tcomplete.algebra.compiled import kernel, subroutine
from tcomplete.solvers.kriging.conditional import aligned, sort_by_key
from tcomplete.solvers.kriging.groups import gather
from tcomplete.solvers.kriging.lanes import LANES, load, splat, store, transpose_block, where_less

_LOOKS = LANES - 3  # A patch is one vector: these coordinates, and three for its place.
_SAMPLE = 192
_ROUNDS = 2
_BRIGHTNESS = 0.3  # A Gaussian copes with a change of level better than with one of pattern.
_LOCALITY = 0.85  # the spread of the places, next to that of the looks


def group_patches(
    guide: np.ndarray,
    origins: np.ndarray,
    places: np.ndarray,
    runs: np.ndarray,
    length: int,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The origins group by group, and the sizes of at most `count` groups, from a short k-means.

    `places` holds the three coordinates of each origin.
    """
    size = len(runs) * length
    rows = np.empty((_SAMPLE, -(-size // LANES) * LANES), np.float32)
    gather(guide, rng.choice(origins, _SAMPLE), runs, length, rows)
    sample = rows[:, :size] - rows[:, :size].mean(axis=0)
    sample -= (1 - _BRIGHTNESS) * sample.mean(axis=1, keepdims=True)
    principal = np.linalg.qr(sample.T @ (sample @ sample[:_LOOKS].T))[0]
    axes = np.zeros((rows.shape[1], LANES), np.float32)
    axes[:size, : principal.shape[1]] = principal - (1 - _BRIGHTNESS) * principal.mean(axis=0)

    points = np.empty((len(origins), LANES), np.float32)
    _project(guide, origins, runs, length, axes, rows, points)
    some = rng.integers(len(origins), size=4 * _SAMPLE)
    middle, variance = points[some].mean(axis=0), points[some].var(axis=0)[:_LOOKS].sum()
    points -= middle
    scale = _LOCALITY * np.sqrt((variance or 1) / places[some].var(axis=0).sum())
    np.multiply(places, scale, out=points[:, _LOOKS:])
    labels = _k_means(points, points[rng.choice(len(points), count, replace=False)])
    return origins[sort_by_key(labels, count)], np.bincount(labels)


@kernel
def _project(
    guide: np.ndarray,
    origins: np.ndarray,
    runs: np.ndarray,
    length: int,
    axes: np.ndarray,
    rows: np.ndarray,
    points: np.ndarray,
) -> None:
    for first in range(0, len(origins), 48):
        part = origins[first : first + 48]
        gather(guide, part, runs, length, rows)
        blas.multiply(rows[: len(part)], PLAIN, axes, PLAIN, points[first : first + 48], 1.0, 0.0)


@kernel
def _k_means(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    labels, members = np.empty(len(points), np.intp), np.empty(len(centres), np.intp)
    fewest = len(points) / len(centres) / 3  # Smaller groups give no covariance, and are dropped.
    for _ in range(_ROUNDS):
        _assign(points, centres, labels)
        for c in range(len(centres)):
            members[c] = 0
            store(centres, c * LANES, splat(0))
        for n, c in enumerate(labels):
            members[c] += 1
            store(centres, c * LANES, load(centres, c * LANES) + load(points, n * LANES))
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
