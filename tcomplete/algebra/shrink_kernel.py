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
def _orthonormalize(rows: np.ndarray, factor: np.ndarray) -> bool:
    """Cholesky QR, repeated if the rows were far from orthogonal. False if they are dependent."""
    shift = 0.0  # Where the factorisation fails, a shifted one still spreads the rows apart.
    for _ in range(4):
        _normalize(rows)
        blas.gram(rows, factor)
        for i in range(len(rows)):
            factor[i, i] += shift
        if not blas.cholesky(factor):
            shift = 1e-4
            continue
        settled = not shift
        for i in range(len(rows)):
            settled &= factor[i, i].real > 0.3
        blas.divide_by_lower(factor, rows)
        if settled:
            return True
        shift = 0.0
    return False


@subroutine
def _find_turn(gram: np.ndarray, threshold: float, turn: np.ndarray, lists: np.ndarray) -> bool:
    """Rows that are nearer to the eigenvectors of a Gram matrix's lower triangle, largest first.

    They make all of Jacobi's rotations at once. False if the matrix is too far from diagonal.
    """
    size = len(gram)
    squares, overlaps, places, least = lists[0], lists[1], lists[2], threshold * threshold
    for i in range(size):
        squares[i], overlaps[i] = gram[i, i].real, 0
    for i in range(size):
        place = 0
        for j in range(size):
            place += (squares[j] > squares[i]) | ((squares[j] == squares[i]) & (j < i))
        places[i] = place
        for j in range(i):
            entry, gap = gram[i, j], squares[i] - squares[j]
            power = 1.0 * entry.real * entry.real + 1.0 * entry.imag * entry.imag
            angle = entry * (gap / (gap * gap + 4 * power + 1e-300))  # entry / gap, at most 1/4
            turn[place, j], turn[np.intp(places[j]), i] = angle, -angle.conjugate()
            overlap = power / (max(squares[i], least) * max(squares[j], least))
            overlaps[i] += overlap
            overlaps[j] += overlap
        turn[place, i] = 1
    loose = True
    for i in range(size):
        loose &= overlaps[i] <= _MOST_OVERLAP
    return loose


@subroutine
def _find_gains(gram: np.ndarray, threshold: float, lists: np.ndarray) -> int:
    """Replace the lower triangle of G by all of max(0, 1 − threshold·G^-½), and count the rank.

    This is exact to first order in the entries off the diagonal (Daleckii and Krein), even
    between equal singular values.
    """
    size, rank = len(gram), 0
    values, gains = lists[0], lists[1]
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
def _extend(basis: np.ndarray, known: int, square: np.ndarray) -> None:
    """Fill the rows after the `known` orthonormal ones with noise that is orthogonal to them."""
    old, new = basis[:known], basis[known:]
    state = np.uint32(known)
    for i in range(new.shape[0]):
        for j in range(new.shape[1]):
            state = np.uint32(state * np.uint32(1664525) + np.uint32(1013904223))
            new[i, j] = state / 2.0**32 - 0.5
    overlap = square[known:]
    blas.multiply(new, PLAIN, old, ADJOINT, overlap, 1.0, 0.0)
    blas.multiply(overlap, PLAIN, old, PLAIN, new, -1.0, 1.0)


def shrink_in_subspace(
    matrix: np.ndarray, threshold: float, basis: np.ndarray, known: int, right: np.ndarray
) -> int:
    """Threshold a matrix in place within a subspace, and return the rank of the result.

    The first `known` rows of `basis` guess the leading left singular vectors, and the rest is
    room for more. All are replaced by better ones. `right` gets an orthonormal basis of the
    subspace, unless the guesses are DEPENDENT. That and TANGLED leave the matrix as it was.
    """
    size = len(basis)
    room = np.empty_like(basis), np.empty_like(right), np.empty((2, size, size), matrix.dtype)
    return _shrink(matrix, threshold, basis, known, right, *room, np.empty((3, size)))


@kernel
def _shrink(
    matrix: np.ndarray,
    threshold: float,
    basis: np.ndarray,
    known: int,
    right: np.ndarray,
    projected: np.ndarray,
    kept: np.ndarray,
    squares: np.ndarray,
    lists: np.ndarray,
) -> int:
    """The last four are scratch: allocating them here would take longer to compile."""
    gains, turn = squares[0], squares[1]
    if len(basis) > known:
        _normalize(basis[:known])
        _extend(basis, known, gains)
    blas.multiply(basis, PLAIN, matrix, PLAIN, right, 1.0, 0.0)
    if not _orthonormalize(right, gains):
        return DEPENDENT
    blas.multiply(right, PLAIN, matrix, ADJOINT, projected, 1.0, 0.0)
    blas.gram(projected, gains)
    if not _find_turn(gains, threshold, turn, lists):
        return TANGLED
    rank = _find_gains(gains, threshold, lists)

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
