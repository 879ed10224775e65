"""Patches in a flat array: where their entries lie, and copying them to rows and back.

Copies move pieces of HALF floats, and so overrun: spare floats must follow arrays and rows.
"""

from typing import NamedTuple, Self

import numpy as np

from tcomplete.algebra.compiled import subroutine
from tcomplete.solvers.methods.kriging.lanes import (
    HALF,
    Pointer,
    beyond,
    count_bits,
    known_bits,
    load_half,
    splat,
    store,
)

# The columns of `pieces`. The offset is from the layer's origin, and the entry is that of a row.
_LAYER, _OFFSET, _ENTRY, _USED_BITS, _COLUMNS = range(5)


class Patches(NamedTuple):
    """A patch is layers of equal shape: one, or one a slice where it follows motion."""

    origins: np.ndarray  # patches × layers
    pieces: np.ndarray
    layers: int
    piece_count: int
    size: int

    @classmethod
    def of_runs(cls, origins: np.ndarray, runs: np.ndarray, length: int) -> Self:
        """Each layer is runs of `length` consecutive floats, at these offsets from its origin."""
        layers, starts = origins.shape[1], np.arange(0, length, HALF)
        size = layers * len(runs) * length
        pieces = np.empty((layers, len(runs), len(starts), _COLUMNS), np.intp)
        pieces[..., _LAYER] = np.arange(layers)[:, None, None]
        pieces[..., _OFFSET] = runs[:, None] + starts
        pieces[..., _ENTRY] = np.arange(0, size, length).reshape(layers, -1, 1) + starts
        pieces[..., _USED_BITS] = (1 << np.minimum(length - starts, HALF)) - 1
        return cls(origins, pieces.reshape(-1, _COLUMNS), layers, pieces.size // _COLUMNS, size)

    def take(self, chosen: np.ndarray) -> Self:
        return self._replace(origins=self.origins.take(chosen, axis=0))

    def cut(self, row: np.ndarray) -> np.ndarray:
        """A row's values piece by piece, with zeros where a piece overruns its run."""
        lanes = np.arange(HALF)
        used = self.pieces[:, _USED_BITS, None] >> lanes & 1 > 0
        return row.take(self.pieces[:, _ENTRY, None] + lanes, mode="clip") * used


@subroutine
def gather(source: Pointer, patches: Patches, n: int, row: Pointer) -> None:
    """Copy a patch to a row, with a lane's worth of zeros after it."""
    origins, piece = beyond(patches.origins, n * patches.layers), patches.pieces
    for _ in range(patches.piece_count):
        store(row, piece[_ENTRY], load_half(source, origins[piece[_LAYER]] + piece[_OFFSET]))
        piece = beyond(piece, _COLUMNS)
    store(row, patches.size, splat(0))


@subroutine
def count_known(source: Pointer, patches: Patches, n: int) -> int:
    origins, piece, known = beyond(patches.origins, n * patches.layers), patches.pieces, 0
    for _ in range(patches.piece_count):
        bits = known_bits(load_half(source, origins[piece[_LAYER]] + piece[_OFFSET]))
        known += count_bits(bits & piece[_USED_BITS])
        piece = beyond(piece, _COLUMNS)
    return known


@subroutine
def scatter(
    row: Pointer,
    share: float,
    window: Pointer,
    patches: Patches,
    n: int,
    sums: Pointer,
    weights: Pointer,
) -> None:
    """Add share·window·row to a patch of `sums`, and share·window to that of `weights`.

    The window is `cut`.
    """
    origins, piece = beyond(patches.origins, n * patches.layers), patches.pieces
    for k in range(patches.piece_count):
        at, gain = origins[piece[_LAYER]] + piece[_OFFSET], load_half(window, HALF * k) * share
        store(sums, at, load_half(sums, at) + gain * load_half(row, piece[_ENTRY]))
        store(weights, at, load_half(weights, at) + gain)
        piece = beyond(piece, _COLUMNS)
