"""Singular value thresholding of one matrix, from the subspace that the last call found.

Few singular values survive the threshold, and their vectors move little between the iterations of
a solver. One step of subspace iteration therefore replaces the decomposition of the whole matrix.
"""

import numpy as np

from tcomplete.algebra import blas
from tcomplete.algebra.blas import ADJOINT, PLAIN
from tcomplete.algebra.compiled import kernel, subroutine

FAILED = -1
SPARE = 6
WARM_SHARE = 0.8  # A subspace larger than this share of the whole saves nothing.


@subroutine
def _normalize(rows: np.ndarray) -> None:
    for i in range(len(rows)):
        row = rows[i]
        total = np.float32(1e-30)
        for j in range(len(row)):
            total += row[j].real * row[j].real + row[j].imag * row[j].imag
        _scale(row, np.float32(1) / np.sqrt(total))


@subroutine
def _scale(row: np.ndarray, factor: float) -> None:
    for j in range(len(row)):
        row[j] *= factor


@subroutine
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@subroutine
def _orthonormalize(rows: np.ndarray) -> bool:
    """Cholesky QR, repeated if the rows were far from orthogonal. False if they are dependent."""
    factor = np.empty((len(rows), len(rows)), rows.dtype)
    for _ in range(3):
        _normalize(rows)
        blas.gram(rows, True, factor)
        if not blas.cholesky(factor):
            return False
        least_pivot = 1.0
        for i in range(len(rows)):
            least_pivot = min(least_pivot, factor[i, i].real)
        blas.divide_by_lower(factor, rows)
        if least_pivot > 0.3:
            return True
    return False


@subroutine
def _principal_axes(
    matrix: np.ndarray, of_rows: bool, axes: np.ndarray, values: np.ndarray
) -> bool:
    """The Gram matrix's eigenvectors and the singular values, largest first."""
    size = len(axes)
    vectors = np.empty((size, size), matrix.dtype)
    squares = np.empty(size, type(matrix[0, 0].real))
    blas.gram(matrix, of_rows, vectors)
    converged = blas.eigh(vectors, squares)
    for i in range(size):
        values[i] = np.sqrt(max(squares[size - 1 - i], 0.0))
        for j in range(size):
            axes[i, j] = vectors[size - 1 - i, j]
    return converged and np.isfinite(values[0])


@subroutine
def _extend(basis: np.ndarray, known: int) -> None:
    """Fill the rows after the `known` orthonormal ones with noise that is orthogonal to them."""
    old, new = basis[:known], basis[known:]
    state = np.uint32(known)
    for i in range(new.shape[0]):
        for j in range(new.shape[1]):
            state = np.uint32(state * np.uint32(1664525) + np.uint32(1013904223))
            new[i, j] = state / 2.0**32 - 0.5
    overlap = np.empty((len(new), known), basis.dtype)
    blas.multiply(new, PLAIN, old, ADJOINT, overlap, 1.0, 0.0)
    blas.multiply(overlap, PLAIN, old, PLAIN, new, -1.0, 1.0)


@kernel
def shrink_matrix(
    matrix: np.ndarray,
    threshold: float,
    basis: np.ndarray,
    size: int,
    double: np.ndarray,
    values: np.ndarray,
) -> tuple[int, int]:
    """Threshold a matrix that is no wider than tall, in place.

    The first `size` rows of `basis` guess the leading left singular vectors; 0 asks for the whole
    decomposition. They are replaced by better ones, and `values` gets the singular values. A
    non-empty `double`, a flat buffer of the matrix's size, has the Gram matrix made in its
    precision.

    Returns the rank of the result and the next call's `size`. FAILED leaves the matrix as it was.
    """
    height, width = matrix.shape
    right = np.empty((size, width), matrix.dtype)
    warm = size > 0
    if warm:
        blas.multiply(basis[:size], PLAIN, matrix, PLAIN, right, 1.0, 0.0)
        warm = _orthonormalize(right)
    if warm:
        projected = np.empty((size, height), matrix.dtype)
        blas.multiply(right, PLAIN, matrix, ADJOINT, projected, 1.0, 0.0)
    else:
        size, projected = width, matrix

    axes = np.empty((size, size), matrix.dtype)
    if double.size:
        precise = double[: projected.size].reshape(projected.shape)
        _copy(projected, precise)
        converged = _principal_axes(precise, warm, axes, values)
    else:
        converged = _principal_axes(projected, warm, axes, values)
    if not converged:
        return FAILED, 0

    rank = 0
    while rank < size and values[rank] > threshold:
        rank += 1
    # Spare vectors find the singular values that are about to cross the threshold.
    next_size = min(width, rank + SPARE + rank // (2 if rank >= size - 1 else 8))
    known = min(size, next_size)
    if warm:
        blas.multiply(axes[:known], PLAIN, projected, PLAIN, basis[:known], 1.0, 0.0)
        kept = np.empty((rank, width), matrix.dtype)
        blas.multiply(axes[:rank], PLAIN, right, PLAIN, kept, 1.0, 0.0)
    else:
        blas.multiply(axes[:known], PLAIN, matrix, ADJOINT, basis[:known], 1.0, 0.0)
        kept = axes[:rank]
    for i in range(rank):
        _scale(kept[i], type(values[0])(1 - threshold / values[i]))
    blas.multiply(basis[:rank], ADJOINT, kept, PLAIN, matrix, 1.0, 0.0)

    if next_size > WARM_SHARE * width:
        return rank, 0
    if next_size > known:
        _normalize(basis[:known])
        _extend(basis[:next_size], known)
    return rank, next_size
