"""The conditional mean of Gaussian patches, given their observed entries.

With covariance C, ridge s², observed entries o, missing entries m and a centred patch y:

    y[m] = C[m, o]·(C[o, o] + s²I)⁻¹·y[o]  =  −Q[m, m]⁻¹·Q[m, o]·y[o],  where Q = (C + s²I)⁻¹.

Each patch takes the form with the smaller system. Without its noise, an observed entry is
C[o, o]·(C[o, o] + s²I)⁻¹·y[o] = (y − s²Q·y)[o].

Both forms take a `batch` of patches from `work.given` to `work.found`. It lists as many as there
are `lanes` in use, by rising count.
"""

import math

import numpy as np

from tcomplete.algebra.compiled import subroutine
from tcomplete.solvers.methods.kriging import systems
from tcomplete.solvers.methods.kriging.lanes import (
    LANES,
    Pointer,
    beyond,
    known_bits,
    load,
    load_double,
    load_word,
    lowest_bit,
    splat,
    store,
    total,
    where_less,
)
from tcomplete.solvers.methods.kriging.register_blocks import TILE_ROWS, multiply_tile
from tcomplete.solvers.methods.kriging.workspace import Workspace

_OBSERVED, _MISSING = np.int64(0), np.int64(-1)  # Plain numbers would each be compiled for.


@subroutine
def by_covariance(work: Workspace, batch: Pointer, lanes: int, size: int, ridge: float) -> None:
    """The first form, for patches that observe at most half of their entries."""
    pitch, entries, targets = work.pitch, work.entries, work.targets
    unknowns = work.counts[batch[lanes - 1]]
    end = unknowns * LANES
    _list_entries(work, lanes, size, unknowns, _OBSERVED)
    for lane in range(lanes):
        for i in range(lane, work.counts[batch[lane]] * LANES, LANES):
            targets[i] = work.given[lane * pitch + entries[i]] - work.mean[entries[i]]
    systems.solve(work.covariance, pitch, entries, unknowns, ridge, targets, work.triangle)

    # A strip of the covariance serves all patches while it is in the cache.
    for k in range(0, size, 2 * LANES):
        for lane in range(lanes):
            found = load_double(work.mean, k)
            for i in range(lane, end, LANES):
                found += load_double(work.covariance, entries[i] * pitch + k) * targets[i]
            store(work.found, lane * pitch + k, found)


@subroutine
def by_precision(work: Workspace, batch: Pointer, lanes: int, size: int, noise: float) -> None:
    """The second form. The observed entries lose `noise`·Q·y."""
    pitch, width, entries, targets = work.pitch, work.width, work.entries, work.targets
    unknowns = size - work.counts[batch[0]]
    _list_entries(work, lanes, size, unknowns, _MISSING)
    for lane in range(lanes):
        row = beyond(work.given, lane * pitch)
        for k in range(0, width, LANES):
            centred = load(row, k) - load(work.mean, k)
            store(row, k, where_less(centred, splat(math.inf), centred, splat(0)))
        for i in range(lane, unknowns * LANES, LANES):
            terms = splat(0)
            for k in range(0, width, LANES):
                terms -= load(work.precision, entries[i] * width + k) * load(row, k)
            targets[i] = total(terms)
    systems.solve(work.precision, width, entries, unknowns, 1e-6, targets, work.triangle)
    for lane in range(lanes):
        for i in range(lane, (size - work.counts[batch[lane]]) * LANES, LANES):
            work.given[lane * pitch + entries[i]] = targets[i]

    for k in range(0, width, LANES):
        for first in range(0, lanes * pitch, TILE_ROWS * pitch):
            rows, columns = beyond(work.given, first), beyond(work.precision, k)
            multiply_tile(work.tile, rows, (pitch, 1), columns, width, width * (noise > 0))
            for i in range(TILE_ROWS):
                clean = load(rows, i * pitch + k) - load(work.tile, i * LANES) * noise
                store(work.found, first + i * pitch + k, clean + load(work.mean, k))


@subroutine
def _list_entries(work: Workspace, lanes: int, size: int, unknowns: int, flip: np.int64) -> None:
    """List the `_OBSERVED` or the `_MISSING` entries of each patch, and clear the targets."""
    for i in range(unknowns * LANES):
        work.entries[i], work.targets[i] = -1, 0
    for lane in range(lanes):
        at = lane
        for k in range(0, size, 64):
            word = known_bits(load_word(work.given, lane * work.pitch + k)) ^ flip
            if size - k < 64:
                word &= (1 << size - k) - 1
            while word:
                work.entries[at] = k + lowest_bit(word)
                word &= word - 1
                at += LANES
