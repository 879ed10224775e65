"""The mean, covariance and precision of a group of patches."""

import math

import numpy as np

from tcomplete.algebra import blas
from tcomplete.algebra.compiled import subroutine
from tcomplete.solvers.methods.kriging.lanes import (
    HALF,
    LANES,
    Pointer,
    beyond,
    load,
    splat,
    store,
    total,
)
from tcomplete.solvers.methods.kriging.register_blocks import (
    TILE_ROWS,
    multiply_tile,
    transpose_block,
)
from tcomplete.solvers.methods.kriging.workspace import Workspace


@subroutine
def centre(work: Workspace, size: int, count: int) -> float:
    """Set the weighted mean, take it from the samples, and scale each by its weight's root.

    `work.roots` holds the weights at first. Returns the variance, summed over the entries.
    """
    samples, roots, pitch = work.samples, work.roots, work.pitch
    weight, squares = 0.0, splat(0)
    for n in range(count):
        weight += roots[n]
    for n in range(count):
        roots[n] = math.sqrt(roots[n] / weight)
    for k in range(0, size, LANES):
        mean = splat(0)
        for n in range(count):
            mean += load(samples, n * pitch + k) * (roots[n] * roots[n])
        store(work.mean, k, mean)
        for n in range(count):
            centred = (load(samples, n * pitch + k) - mean) * roots[n]
            store(samples, n * pitch + k, centred)
            squares += centred * centred
    return total(squares)


@subroutine
def set_covariance(work: Workspace, size: int, count: int, nugget: Pointer) -> None:
    """samplesᵀ·samples plus the nugget."""
    samples, pitch = work.samples, work.pitch
    for first in range(0, size, TILE_ROWS):
        # The blocks that `_mirror` leaves, on the diagonal, lie within these columns.
        for k in range(0, first + TILE_ROWS, LANES):
            rows, columns = beyond(samples, first), beyond(samples, k)
            multiply_tile(work.tile, rows, (1, pitch), columns, pitch, count)
            for i in range(TILE_ROWS):
                at, learned = (first + i) * pitch + k, load(work.tile, i * LANES)
                store(work.covariance, at, learned + load(nugget, at))
    _mirror(work.covariance, pitch, size)


@subroutine
def set_precision(work: Workspace, size: int, ridge: float, matrix: np.ndarray) -> None:
    """(covariance + ridge·I)⁻¹, padded with the identity. `matrix` is `work.precision`."""
    width, precision = work.width, work.precision
    for _ in range(12):
        for i in range(width):
            for k in range(0, i + 1, LANES):
                store(precision, i * width + k, load(work.covariance, i * work.pitch + k))
            precision[i * width + i] += ridge if i < size else 1.0
        if blas.cholesky(matrix):
            break
        ridge *= 10  # Rounding left the covariance slightly indefinite.
    blas.invert_from_cholesky(matrix)
    for i in range(width):
        for j in range(i - i % HALF, i):
            precision[j * width + i] = precision[i * width + j]
    _mirror(precision, width, width)


@subroutine
def _mirror(matrix: Pointer, pitch: int, size: int) -> None:
    """Copy the blocks that lie below the diagonal to those above."""
    for i in range(0, size, HALF):
        for j in range(0, i, HALF):
            transpose_block(beyond(matrix, i * pitch + j), beyond(matrix, j * pitch + i), pitch)
