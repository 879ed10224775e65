"""The block matrices that define the products. They are dense: use them on small tensors."""

import numpy as np
from numpy.typing import ArrayLike

from tcomplete.algebra.checks import as_numbers, as_tensor, check_count
from tcomplete.errors import InputError


def unfold(x: ArrayLike) -> np.ndarray:
    """Stack the frontal slices of an (m1, m2, m3) tensor as an (m1·m3, m2) matrix.

    Examples
    --------
    >>> unfold([[[1, 3], [2, 4]]])
    array([[1, 2],
           [3, 4]])
    """
    x = as_numbers(x)
    return _arrange(x, np.arange(x.shape[2])[:, None])


def fold(matrix: ArrayLike, depth: int) -> np.ndarray:
    """Undo `unfold`: cut an (m1·depth, m2) matrix into an (m1, m2, depth) tensor.

    Examples
    --------
    >>> fold([[1, 2], [3, 4]], 2)[:, :, 1]
    array([[3, 4]])
    """
    matrix = as_numbers(matrix, axes=2)
    check_count("depth", depth)
    if len(matrix) % depth:
        raise InputError(f"{len(matrix)} rows do not make {depth} equal slices; check the depth")
    return np.dstack(np.split(matrix, depth))


def bdiag(x: ArrayLike) -> np.ndarray:
    """The (m1·m3, m2·m3) matrix with the frontal slices of `x` along its diagonal.

    Examples
    --------
    >>> bdiag([[[1, 2]]])
    array([[1, 0],
           [0, 2]])
    """
    x, row, column = _with_block_indices(x)
    return _arrange(x, np.where(row == column, row, x.shape[2]))


def bcirc(x: ArrayLike) -> np.ndarray:
    """The (m1·m3, m2·m3) block circulant matrix whose first block column is ``unfold(x)``.

    Examples
    --------
    >>> bcirc([[[1, 2, 3]]])
    array([[1, 3, 2],
           [2, 1, 3],
           [3, 2, 1]])
    """
    x, row, column = _with_block_indices(x)
    return _arrange(x, (row - column) % x.shape[2])


def bt(a: ArrayLike) -> np.ndarray:
    """The (m1·m3, m2·m3) block Toeplitz matrix with slice ``|i - j|`` of `a` as block (i, j).

    Examples
    --------
    >>> bt([[[1, 2, 3]]])
    array([[1, 2, 3],
           [2, 1, 2],
           [3, 2, 1]])
    """
    a, row, column = _with_block_indices(a)
    return _arrange(a, abs(row - column))


def bh(a: ArrayLike) -> np.ndarray:
    """The (m1·m3, m2·m3) block Hankel matrix that adds a reflection at both ends to `bt`.

    Examples
    --------
    >>> bh([[[1, 2, 3]]])
    array([[2, 3, 0],
           [3, 0, 3],
           [0, 3, 2]])
    """
    a, row, column = _with_block_indices(a)
    depth = a.shape[2]
    return _arrange(a, depth - abs(row + column + 1 - depth))


def btph(a: ArrayLike) -> np.ndarray:
    """The block Toeplitz-plus-Hankel matrix ``bt(a) + bh(a)``, in floating point.

    The matrix that multiplies by a tensor x is ``btph(split(x))``.

    Examples
    --------
    >>> btph([[[1, 2, 3]]])
    array([[3., 5., 3.],
           [5., 1., 5.],
           [3., 5., 3.]])
    """
    a = as_tensor(a)
    return bt(a) + bh(a)


def shift(a: ArrayLike) -> np.ndarray:
    """σ(a): drop the first frontal slice, and add a slice of zeros at the end.

    Examples
    --------
    >>> shift([[[1, 2, 3]]])
    array([[[2, 3, 0]]])
    """
    return _with_zero_slice(as_numbers(a))[:, :, 1:]


def split(x: ArrayLike) -> np.ndarray:
    """The one tensor a, in floating point, for which ``x == a + shift(a)``.

    Examples
    --------
    >>> split([[[3, 5, 3]]])
    array([[[1., 2., 3.]]])
    """
    a = as_tensor(x).copy()
    for index in reversed(range(a.shape[2] - 1)):
        a[:, :, index] -= a[:, :, index + 1]
    return a


def _with_block_indices(x: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x = as_numbers(x)
    row, column = np.indices((x.shape[2],) * 2)
    return x, row, column


def _with_zero_slice(x: np.ndarray) -> np.ndarray:
    return np.pad(x, ((0, 0), (0, 0), (0, 1)))


def _arrange(x: np.ndarray, slices: np.ndarray) -> np.ndarray:
    """The matrix whose block (i, j) is slice `slices[i, j]`. Slice m3, past the end, is zero."""
    blocks = _with_zero_slice(x)[:, :, slices]
    return blocks.transpose(2, 0, 3, 1).reshape(len(slices) * len(x), -1)
