"""The conditional mean of Gaussian patches, given their observed entries.

With covariance C, ridge s², observed entries o, missing entries m and a centred patch y:

    y[m] = C[m, o]·(C[o, o] + s²I)⁻¹·y[o]  =  −Q[m, m]⁻¹·Q[m, o]·y[o],  where Q = (C + s²I)⁻¹.

Each patch takes the form with the smaller system. Without its noise, an observed entry is
C[o, o]·(C[o, o] + s²I)⁻¹·y[o] = (y − s²Q·y)[o].

Both forms take a `batch` of patches from `room.given` to `room.found`. It lists as many as there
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
from tcomplete.solvers.methods.kriging.room import Room
from tcomplete.solvers.methods.kriging.tiles import TILE_ROWS, multiply_tile

_MOST_UNDONE = 0.5
_OBSERVED, _MISSING = np.int64(0), np.int64(-1)  # Plain numbers would each be compiled for.


@subroutine
def by_covariance(
    room: Room, batch: Pointer, lanes: int, size: int, ridge: float, left_out: float
) -> None:
    """A patch is one of the samples, and so pulls its prediction toward the present estimate.

    Its share in the prediction is its leverage h = weight·y[o]ᵀ·(C[o, o] + s²I)⁻¹·y[o], and without
    it the prediction would be (found − h·sample) / (1 − h). `left_out` scales h.
    """
    pitch, entries, targets = room.pitch, room.entries, room.targets
    unknowns = room.counts[batch[lanes - 1]]
    end = unknowns * LANES
    _list_entries(room, lanes, size, unknowns, _OBSERVED)
    for lane in range(lanes):
        for i in range(lane, room.counts[batch[lane]] * LANES, LANES):
            targets[i] = room.given[lane * pitch + entries[i]] - room.mean[entries[i]]
    systems.solve(room.covariance, pitch, entries, unknowns, ridge, targets, room.triangle)

    steps, pulls = room.tile, beyond(room.tile, LANES)
    for lane in range(lanes):
        root = room.roots[batch[lane]]
        undone = left_out * targets[end + lane] * root * root
        steps[lane] = 1 / (1 - (undone if undone < _MOST_UNDONE else _MOST_UNDONE))
        pulls[lane] = (1 - steps[lane]) / root
    for i in range(0, end, LANES):
        store(targets, i, load(targets, i) * load(steps, 0))

    # A strip of the covariance serves all patches while it is in the cache.
    for k in range(0, size, 2 * LANES):
        for lane in range(lanes):
            sample = load_double(room.samples, batch[lane] * pitch + k)
            found = load_double(room.mean, k) + sample * pulls[lane]
            for i in range(lane, end, LANES):
                found += load_double(room.covariance, entries[i] * pitch + k) * targets[i]
            store(room.found, lane * pitch + k, found)


@subroutine
def by_precision(room: Room, batch: Pointer, lanes: int, size: int, noise: float) -> None:
    """The observed entries lose `noise`·Q·y."""
    pitch, width, entries, targets = room.pitch, room.width, room.entries, room.targets
    unknowns = size - room.counts[batch[0]]
    _list_entries(room, lanes, size, unknowns, _MISSING)
    for lane in range(lanes):
        row = beyond(room.given, lane * pitch)
        for k in range(0, width, LANES):
            centred = load(row, k) - load(room.mean, k)
            store(row, k, where_less(centred, splat(math.inf), centred, splat(0)))
        for i in range(lane, unknowns * LANES, LANES):
            terms = splat(0)
            for k in range(0, width, LANES):
                terms -= load(room.precision, entries[i] * width + k) * load(row, k)
            targets[i] = total(terms)
    systems.solve(room.precision, width, entries, unknowns, 1e-6, targets, room.triangle)
    for lane in range(lanes):
        for i in range(lane, (size - room.counts[batch[lane]]) * LANES, LANES):
            room.given[lane * pitch + entries[i]] = targets[i]

    for k in range(0, width, LANES):
        for first in range(0, lanes * pitch, TILE_ROWS * pitch):
            rows, columns = beyond(room.given, first), beyond(room.precision, k)
            multiply_tile(room.tile, rows, (pitch, 1), columns, width, width * (noise > 0))
            for i in range(TILE_ROWS):
                clean = load(rows, i * pitch + k) - load(room.tile, i * LANES) * noise
                store(room.found, first + i * pitch + k, clean + load(room.mean, k))


@subroutine
def _list_entries(room: Room, lanes: int, size: int, unknowns: int, flip: np.int64) -> None:
    """List the `_OBSERVED` or the `_MISSING` entries of each patch, and clear the targets."""
    for i in range(unknowns * LANES):
        room.entries[i], room.targets[i] = -1, 0
    for lane in range(lanes):
        at = lane
        for k in range(0, size, 64):
            word = known_bits(load_word(room.given, lane * room.pitch + k)) ^ flip
            if size - k < 64:
                word &= (1 << size - k) - 1
            while word:
                room.entries[at] = k + lowest_bit(word)
                word &= word - 1
                at += LANES
