"""The block matrices against the paper's printed layouts and its worked example."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dct
from scipy.linalg import block_diag, dft

from tcomplete import InputError, algebra

EXAMPLE = np.dstack([[[1, 2], [3, 4]], [[5, 6], [7, 8]]])


def test_the_papers_worked_example():
    a = algebra.split(EXAMPLE)
    assert_array_equal(a, np.dstack([[[-4, -4], [-4, -4]], [[5, 6], [7, 8]]]))
    # The paper prints -3 at the start of the second row; its own sum needs -4.
    toeplitz = [[-4, -4, 5, 6], [-4, -4, 7, 8], [5, 6, -4, -4], [7, 8, -4, -4]]
    assert_array_equal(algebra.bt(a), toeplitz)
    assert_array_equal(algebra.bh(a), [[5, 6, 0, 0], [7, 8, 0, 0], [0, 0, 5, 6], [0, 0, 7, 8]])
    assert_array_equal(algebra.btph(a), [[1, 2, 5, 6], [3, 4, 7, 8], [5, 6, 1, 2], [7, 8, 3, 4]])
    c = np.kron(np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.eye(2))
    printed = [[6, 8, 0, 0], [10, 12, 0, 0], [0, 0, -4, -4], [0, 0, -4, -4]]
    assert_allclose(c @ algebra.btph(a) @ c.T, printed, atol=1e-12)


def test_layouts_as_printed():
    x = np.random.default_rng(0).normal(size=(2, 3, 4))
    a, b, c, d = x.transpose(2, 0, 1)
    z = np.zeros_like(a)
    assert_array_equal(algebra.unfold(x), np.vstack([a, b, c, d]))
    assert_array_equal(algebra.fold(np.vstack([a, b, c, d]), 4), x)
    assert_array_equal(algebra.bdiag(x), block_diag(a, b, c, d))
    assert_array_equal(algebra.shift(x), np.dstack([b, c, d, z]))
    for function, blocks in (
        (algebra.bcirc, [[a, d, c, b], [b, a, d, c], [c, b, a, d], [d, c, b, a]]),
        (algebra.bt, [[a, b, c, d], [b, a, b, c], [c, b, a, b], [d, c, b, a]]),
        (algebra.bh, [[b, c, d, z], [c, d, z, d], [d, z, d, c], [z, d, c, b]]),
    ):
        assert_array_equal(function(x), np.block(blocks))


@pytest.mark.parametrize("depth", [1, 2, 5, 6])
def test_block_diagonalisation(depth):
    x = np.random.default_rng(depth).normal(size=(2, 3, depth))

    def diagonalised(unitary, matrix):
        return np.kron(unitary, np.eye(2)) @ matrix @ np.kron(unitary.conj().T, np.eye(3))

    fourier = diagonalised(dft(depth, "sqrtn"), algebra.bcirc(x))
    assert_allclose(fourier, algebra.bdiag(np.fft.fft(x)), atol=1e-12)
    c = dct(np.eye(depth), axis=0, norm="ortho")
    cosine = diagonalised(c, algebra.btph(algebra.split(x)))
    assert_allclose(cosine, algebra.bdiag(x @ (c / c[:, :1]).T), atol=1e-12)
    # Theorem 3 as printed, with C in place of M, holds only at depth 1.
    assert np.allclose(cosine, algebra.bdiag(x @ c.T)) == (depth == 1)


def test_unsigned_integers_do_not_wrap():
    x = np.array([[[10, 250, 200]]], np.uint8)
    a = algebra.split(x)
    assert_array_equal(a, [[[-40, 50, 200]]])
    assert_array_equal(a + algebra.shift(a), x)
    assert algebra.btph(x)[0, 0] == 260


def test_fold_refuses_a_depth_that_does_not_divide():
    with pytest.raises(InputError, match="5 rows"):
        algebra.fold(np.ones((5, 2)), 2)
