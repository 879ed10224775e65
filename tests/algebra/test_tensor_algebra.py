"""Products and decompositions against explicit matrices."""

import doctest
import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dct
from scipy.linalg import dft
from scipy.optimize import minimize

from tcomplete import InputError, algebra
from tcomplete.algebra import t_identity, t_product, t_svd, t_transpose

KINDS = ("dct", "dft", "tph", "real matrix", "complex matrix")
SHAPES = [(4, 3, 5), (3, 5, 4), (3, 3, 1), (1, 2, 2)]


def random(*shape, complex_values=False):
    real, imaginary = np.random.default_rng(shape).normal(size=(2, *shape))
    return real + 1j * imaginary if complex_values else real


def transform_and_matrix(kind, depth):
    if kind.endswith("matrix"):
        matrix = random(depth, depth, complex_values="complex" in kind) + 3 * np.eye(depth)
        return matrix, matrix
    c = dct(np.eye(depth), axis=0, norm="ortho")
    return kind, {"dct": c, "dft": dft(depth), "tph": c / c[:, :1]}[kind]


def product(transform, *tensors):
    return reduce(lambda x, y: t_product(x, y, transform), tensors)


def close(actual, expected):
    assert actual.shape == expected.shape
    assert_allclose(actual, expected, atol=1e-10)


@pytest.mark.parametrize("depth", [1, 2, 5, 6])
@pytest.mark.parametrize("complex_values", [False, True])
def test_products_equal_the_block_matrices(depth, complex_values):
    x, y = random(3, 4, depth), random(4, 2, depth, complex_values=complex_values)
    for name, matrix in (("dft", algebra.bcirc(x)), ("tph", algebra.btph(algebra.split(x)))):
        close(t_product(x, y, name), algebra.fold(matrix @ algebra.unfold(y), depth))
        close(t_identity(3, depth, name), np.eye(3)[:, :, None] * np.eye(1, depth))
    close(algebra.bcirc(t_transpose(y, "dft")), algebra.bcirc(y).conj().T)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("complex_values", [False, True])
class TestEveryTransform:
    @pytest.fixture(autouse=True)
    def _set_up(self, kind, shape, complex_values):
        self.x = random(*shape, complex_values=complex_values)
        self.depth = shape[2]
        self.transform, self.matrix = transform_and_matrix(kind, self.depth)
        self.real = not complex_values and kind != "complex matrix"

    def blocks(self, tensor):
        return algebra.bdiag(tensor @ self.matrix.T)

    def test_product_transpose_and_identity(self):
        x, y = self.x, random(self.x.shape[1], 2, self.depth)
        close(self.blocks(t_product(x, y, self.transform)), self.blocks(x) @ self.blocks(y))
        close(self.blocks(t_transpose(x, self.transform)), self.blocks(x).conj().T)
        close(self.blocks(t_identity(2, self.depth, self.transform)), np.eye(2 * self.depth))

    @pytest.mark.parametrize("full", [False, True])
    def test_t_svd(self, full):
        u, s, v = t_svd(self.x, self.transform, full=full)
        sides = self.x.shape[:2] if full else (min(self.x.shape[:2]),) * 2
        assert s.shape == (*sides, self.depth)
        assert all(map(np.isrealobj, (u, s, v))) == self.real
        assert not s[~np.eye(*sides, dtype=bool)].any()
        left, middle, right = map(self.blocks, (u, s, v))
        close(left @ middle @ right.conj().T, self.blocks(self.x))
        for factor in (left, right):
            close(factor.conj().T @ factor, np.eye(factor.shape[1]))

    def test_threshold_and_norm(self):
        u, values, vh = np.linalg.svd(self.blocks(self.x), full_matrices=False)
        tau = np.median(values)
        shrunk = algebra.threshold(self.x, tau, self.transform)
        close(self.blocks(shrunk), (u * np.maximum(values - tau, 0)) @ vh)
        expected = values.sum() * self.depth / np.linalg.norm(self.matrix) ** 2
        assert algebra.nuclear_norm(self.x, self.transform) == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_planted_ranks(kind, unit):
    transform, matrix = transform_and_matrix(kind, 6)
    ranks = [3, 2, 0, 1, 0, 2]  # symmetric, as a real tensor's must be under the DFT
    left = random(7, 3, 6) @ matrix.T * (np.arange(3)[:, None] < ranks)
    x = product(transform, np.real_if_close(left @ np.linalg.inv(matrix).T), random(3, 5, 6)) * unit
    assert_array_equal(algebra.multi_rank(x, transform), ranks)
    assert algebra.tubal_rank(x, transform) == 3
    assert algebra.tubal_rank(x, transform, tol=1e9 * unit) == 0


def test_the_worked_examples_singular_values():
    x = np.dstack([[[1, 2], [3, 4]], [[5, 6], [7, 8]]])
    printed = np.array([[[6, 8], [10, 12]], [[-4, -4], [-4, -4]]])
    first, second = np.diagonal(t_svd(x, "tph")[1])
    close(np.array([first + second, first - second]), np.linalg.svdvals(printed))
    assert_array_equal(algebra.multi_rank(x, "tph"), [2, 1])


@pytest.mark.parametrize("name", ["dct", "dft", "tph"])
def test_truncation_leaves_the_smallest_singular_values(name):
    x = random(6, 5, 4)
    u, s, v = t_svd(x, name, rank=2)
    assert (u.shape, s.shape, v.shape) == ((6, 2, 4), (2, 2, 4), (5, 2, 4))
    slices = np.fft.fft(x, norm="ortho") if name == "dft" else dct(x, norm="ortho")
    dropped = np.linalg.svdvals(slices.transpose(2, 0, 1))[:, 2:]
    error = x - product(name, u, s, t_transpose(v, name))
    assert np.linalg.norm(error) == pytest.approx(np.linalg.norm(dropped))


@pytest.mark.parametrize("name", ["dct", "dft"])
def test_threshold_is_the_proximal_operator(name):
    x, tau = random(2, 2, 3), 0.4

    def objective(y):
        y = y.reshape(x.shape)
        return tau * algebra.nuclear_norm(y, name) + np.sum((y - x) ** 2) / 2

    found = minimize(objective, x.ravel(), method="BFGS")
    shrunk = algebra.threshold(x, tau, name)
    assert objective(shrunk) <= found.fun + 1e-9
    assert_allclose(shrunk.ravel(), found.x, atol=0.02)


@pytest.mark.parametrize("kind", KINDS[:4])
def test_precision_is_kept_and_the_input_is_not_changed(kind):
    transform, _ = transform_and_matrix(kind, 4)
    for given, expected in (("f4", "f4"), ("u1", "f8"), ("f2", "f8")):
        x = np.asfortranarray(abs(random(3, 3, 4)) * 60, given)
        x.flags.writeable = False
        results = [*t_svd(x, transform), t_product(x, x, transform), t_transpose(x, transform)]
        results.append(algebra.threshold(x, 1, transform))
        assert {result.dtype for result in results} == {np.dtype(expected)}
        assert not any(np.shares_memory(result, x) for result in results)


def test_a_failed_svd_falls_back(monkeypatch):
    x = random(4, 3, 4)
    expected = algebra.threshold(x, 1, "dft")

    def fail(*_, **__):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "svd", fail)
    close(algebra.threshold(x, 1, "dft"), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: t_svd(x[0]), "3 axes"),
        (lambda x: t_svd(x.astype(str)), "give numbers"),
        (lambda x: t_svd(x * np.nan), "NaN"),
        (lambda x: t_svd(x, "haar"), "unknown transform"),
        (lambda x: t_svd(x, np.eye(3)), "4 × 4"),
        (lambda x: t_svd(x, np.ones((4, 4))), "no inverse"),
        (lambda x: t_svd(x, rank=0), "rank is 0"),
        (lambda x: t_svd(x, rank=1, full=True), "full or rank"),
        (lambda x: t_product(x, x), "cannot multiply"),
        (lambda x: algebra.threshold(x, -1), "tau"),
        (lambda x: t_identity(2, 0), "depth"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(random(2, 3, 4))


@pytest.mark.parametrize("name", algebra.__all__)
def test_docstring_examples(name):
    (example,) = doctest.DocTestFinder().find(getattr(algebra, name))
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_importing_loads_no_compiler():
    code = "import sys, tcomplete.algebra; print({'numba', 'scipy.fft'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
