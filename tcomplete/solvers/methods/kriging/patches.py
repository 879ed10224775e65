"""Patches in a flat array: where their entries lie, and copying them to rows and back."""

from typing import Any, NamedTuple

import numpy as np

from tcomplete.algebra.compiled import subroutine
from tcomplete.solvers.methods.kriging.lanes import LANES, load, load_first, splat, store


class Patches(NamedTuple):
    """A patch is layers of equal shape: one, or one a slice where it follows motion."""

    origins: np.ndarray  # patches × layers
    runs: np.ndarray  # a layer is runs of consecutive floats, at these offsets from its origin
    length: int  # of a run

    def take(self, chosen: np.ndarray) -> "Patches":
        return Patches(self.origins.take(chosen, axis=0), self.runs, self.length)


# Masked stores are slow on some processors, so both copies write whole lanes.


@subroutine
def gather(source: np.ndarray, patches: Patches, first: int, count: int, rows: np.ndarray) -> None:
    """Copy `count` patches to rows, padded with zeros. A spare row must follow."""
    origins, runs, length = patches
    width = rows.shape[1]
    for n in range(count):
        store(rows, (n + 1) * width - LANES, splat(0))
        at = n * width
        for layer in range(origins.shape[1]):
            origin = origins[first + n, layer]
            if length <= LANES:
                for run in runs:
                    store(rows, at, load_first(source, origin + run, length))
                    at += length
                continue
            for run in runs:
                for k in range(0, length, LANES):
                    store(rows, at + k, load_first(source, origin + run + k, length - k))
                at += length


@subroutine
def scatter(
    row: np.ndarray, share: Any, window: np.ndarray, patches: Patches, n: int, sums: np.ndarray
) -> None:
    """Add share·window·row to patch `n` of sums[0], and share·window to that of sums[1].

    Spare lanes must follow each.
    """
    origins, runs, length = patches
    at, second = 0, sums.shape[1]
    for layer in range(origins.shape[1]):
        origin = origins[n, layer]
        for run in runs:
            for k in range(0, length, LANES):
                where, rest = origin + run + k, length - k
                gain = share * load_first(window, at + k, rest)
                store(sums, where, load(sums, where) + gain * load_first(row, at + k, rest))
                store(sums, second + where, load(sums, second + where) + gain)
            at += length
