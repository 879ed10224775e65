"""Many small symmetric systems at once, with the pixels along the processor's vector lanes.

A symmetric matrix is packed as its lower triangle, row by row, as `numpy.tril_indices` lists it.
"""

import numpy as np

from tcomplete.algebra.compiled import kernel


def invert_and_solve(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Invert packed × pixels positive definite `matrices` in place; solve for rank × pixels."""
    solutions = np.zeros_like(sides)
    _sweep(matrices, sides, solutions, np.empty((len(sides) + 2, sides.shape[1])))
    return solutions


def unpacked(packed: np.ndarray, rank: int) -> np.ndarray:
    """Whole matrices from triangles that lie along the last axis."""
    rows, columns = np.tril_indices(rank)
    matrices = np.empty((*packed.shape[:-1], rank, rank))
    matrices[..., rows, columns] = matrices[..., columns, rows] = packed
    return matrices


@kernel
def _sweep(matrices: np.ndarray, sides: np.ndarray, solutions: np.ndarray, row: np.ndarray) -> None:
    """Sweeping a matrix on every variable leaves minus its inverse. `row` is scratch."""
    rank, pixels = sides.shape
    inverse, factor = row[rank], row[rank + 1]
    for k in range(rank):
        for j in range(rank):
            at = max(j, k) * (max(j, k) + 1) // 2 + min(j, k)
            for p in range(pixels):
                row[j, p] = matrices[at, p]
        for p in range(pixels):
            inverse[p] = 1 / row[k, p]
        for i in range(rank):
            for p in range(pixels):
                factor[p] = row[i, p] * inverse[p]
            for j in range(i + 1):
                at = i * (i + 1) // 2 + j
                for p in range(pixels):
                    matrices[at, p] -= factor[p] * row[j, p]
        for j in range(rank):
            at = max(j, k) * (max(j, k) + 1) // 2 + min(j, k)
            for p in range(pixels):
                matrices[at, p] = (-1.0 if j == k else row[j, p]) * inverse[p]
    for i in range(rank):
        for j in range(i + 1):
            at, mirrored = i * (i + 1) // 2 + j, 1.0 if j < i else 0.0
            for p in range(pixels):
                matrices[at, p] = -matrices[at, p]
                solutions[i, p] += matrices[at, p] * sides[j, p]
            for p in range(pixels):
                solutions[j, p] += mirrored * matrices[at, p] * sides[i, p]
