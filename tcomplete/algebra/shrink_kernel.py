"""Singular value thresholding of one matrix, from the subspace that the last call found.

Few singular values survive the threshold, and their vectors move little between the iterations of
a solver. One step of subspace iteration therefore replaces the decomposition of the whole matrix.
The Gram matrix within that subspace is nearly diagonal, and seldom needs one either.
"""

import numpy as np

from tcomplete.algebra import blas
from tcomplete.algebra.blas import ADJOINT, PLAIN
from tcomplete.algebra.compiled import kernel, subroutine

DEPENDENT, TANGLED = -1, -2
# Of one row with the others, in squared cosines. Beyond it, first-order errors can feed on
# themselves through the solver.
_MOST_OVERLAP = 0.15


@subroutine
def _normalize(rows: np.ndarray) -> None:
    for i in range(len(rows)):
        row = rows[i]
        total = np.float32(1e-30)
        for j in range(len(row)):
            total += row[j].real * row[j].real + row[j].imag * row[j].imag
        factor = np.float32(1) / np.sqrt(total)
        for j in range(len(row)):
            row[j] *= factor


@subroutine
def _orthonormalize(rows: np.ndarray) -> bool:
    """Cholesky QR, repeated if the rows were far from orthogonal. False if they are dependent."""
    factor = np.empty((len(rows), len(rows)), rows.dtype)
    shift = 0.0  # Where the factorisation fails, a shifted one still spreads the rows apart.
    for _ in range(4):
        _normalize(rows)
        blas.gram(rows, True, factor)
        for i in range(len(rows)):
            factor[i, i] += shift
        if not blas.cholesky(factor):
            shift = 1e-4
            continue
        least_pivot = 1.0
        for i in range(len(rows)):
            least_pivot = min(least_pivot, factor[i, i].real)
        blas.divide_by_lower(factor, rows)
        if least_pivot > 0.3 and not shift:
            return True
        shift = 0.0
    return False


@subroutine
def _find_turn(gram: np.ndarray, threshold: float, turn: np.ndarray) -> bool:
    """Rows that are nearer to the eigenvectors of a Gram matrix's lower triangle, largest first.

    They make all of Jacobi's rotations at once. False if the matrix is too far from diagonal.
    """
    size = len(gram)
    squares, overlaps, places = np.empty(size), np.empty(size), np.empty(size, np.int64)
    for i in range(size):
        squares[i], overlaps[i] = gram[i, i].real, 0
    for i in range(size):
        place = 0
        for j in range(size):
            place += (squares[j] > squares[i]) | ((squares[j] == squares[i]) & (j < i))
        places[i] = place
    for i in range(size):
        for j in range(i):
            entry, gap = gram[i, j], squares[i] - squares[j]
            power = 1.0 * entry.real * entry.real + 1.0 * entry.imag * entry.imag
            angle = entry * (gap / (gap * gap + 4 * power + 1e-300))  # entry / gap, at most 1/4
            turn[places[i], j], turn[places[j], i] = angle, -angle.conjugate()
            overlap = power / (max(squares[i], threshold**2) * max(squares[j], threshold**2))
            overlaps[i] += overlap
            overlaps[j] += overlap
        turn[places[i], i] = 1
    worst = 0.0
    for i in range(size):
        worst = max(worst, overlaps[i])
    return worst <= _MOST_OVERLAP


@subroutine
def _find_gains(gram: np.ndarray, threshold: float) -> int:
    """Replace the lower triangle of G by all of max(0, 1 − threshold·G^-½), and count the rank.

    This is exact to first order in the entries off the diagonal (Daleckii and Krein), even
    between equal singular values.
    """
    size, rank = len(gram), 0
    values, gains = np.empty(size), np.empty(size)
    for i in range(size):
        values[i] = np.sqrt(gram[i, i].real)
        gram[i, i] = gains[i] = 1 - threshold / values[i] if values[i] > threshold else 0.0
        rank += values[i] > threshold
        for j in range(i):
            total = values[i] + values[j]
            if gains[i] > 0 and gains[j] > 0:
                slope = threshold / (values[i] * values[j] * total)
            elif gains[i] > 0 or gains[j] > 0:
                slope = (gains[i] - gains[j]) / ((values[i] - values[j]) * total)
            else:
                slope = 0.0
            gram[i, j] *= slope
            gram[j, i] = gram[i, j].conjugate()
    return rank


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
def shrink_in_subspace(
    matrix: np.ndarray, threshold: float, basis: np.ndarray, known: int, right: np.ndarray
) -> int:
    """Threshold a matrix in place within a subspace, and return the rank of the result.

    The first `known` rows of `basis` guess the leading left singular vectors, and the rest is
    room for more. All are replaced by better ones. `right` gets an orthonormal basis of the
    subspace, unless the guesses are DEPENDENT. That and TANGLED leave the matrix as it was.
    """
    height, width = matrix.shape
    size = len(basis)
    if size > known:
        _normalize(basis[:known])
        _extend(basis, known)
    blas.multiply(basis, PLAIN, matrix, PLAIN, right, 1.0, 0.0)
    if not _orthonormalize(right):
        return DEPENDENT
    projected = np.empty((size, height), matrix.dtype)
    blas.multiply(right, PLAIN, matrix, ADJOINT, projected, 1.0, 0.0)
    gains, turn = np.empty((size, size), matrix.dtype), np.empty((size, size), matrix.dtype)
    blas.gram(projected, True, gains)
    if not _find_turn(gains, threshold, turn):
        return TANGLED
    rank = _find_gains(gains, threshold)

    kept = np.empty((size, width), matrix.dtype)
    blas.multiply(gains, PLAIN, right, PLAIN, kept, 1.0, 0.0)
    blas.multiply(projected, ADJOINT, kept, PLAIN, matrix, 1.0, 0.0)
    blas.multiply(turn, PLAIN, projected, PLAIN, basis, 1.0, 0.0)
    return rank


@kernel
def copy_pair(real: np.ndarray, imaginary: np.ndarray, pairs: np.ndarray, back: bool) -> None:
    """Interleave two flat arrays, or take them `back`. NumPy is several times slower at it."""
    if back:
        for i in range(len(real)):
            real[i], imaginary[i] = pairs[2 * i], pairs[2 * i + 1]
    else:
        for i in range(len(real)):
            pairs[2 * i], pairs[2 * i + 1] = real[i], imaginary[i]
