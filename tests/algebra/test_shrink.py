import numpy as np
import pytest

from tcomplete.algebra import shrink
from tcomplete.parallel import Pool


def plain(matrix, threshold):
    u, s, vh = np.linalg.svd(matrix.astype(np.result_type(matrix, float)), full_matrices=False)
    return (u * np.maximum(s - threshold, 0)) @ vh


def with_spectrum(height, values):
    rng = np.random.default_rng(0)
    u, v = (np.linalg.qr(rng.normal(size=(n, len(values))))[0] for n in (height, len(values)))
    return (u * values) @ v.T


def settled(slices, threshold, groups, calls=40):
    shrinker = shrink.Shrinker(groups, 0.1, Pool(1))
    for _ in range(calls):
        shrinker(result := slices.copy(), threshold)
    return result


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-4), (np.float64, 1e-9)])
@pytest.mark.parametrize("shape", [(12, 9), (70, 48), (5, 1)])
@pytest.mark.parametrize("threshold", [0.02, 1.0, 100.0])
def test_agrees_with_a_plain_svd(dtype, tolerance, shape, threshold):
    matrix = with_spectrum(shape[0], np.geomspace(30, 0.01, shape[1])).astype(dtype)
    result = settled(matrix[None], threshold, [(0,)])[0]
    np.testing.assert_allclose(result, plain(matrix, threshold), atol=tolerance)


@pytest.mark.parametrize(("shape", "threshold"), [((20, 14), 3.0), ((60, 48), 10.0)])
def test_a_pair_of_slices_is_one_complex_slice(shape, threshold):
    parts = np.random.default_rng(0).normal(size=(2, *shape))
    real, imaginary = settled(parts, threshold, [(0, 1)], 150) / 2**0.5
    expected = plain((parts[0] + 1j * parts[1]) / 2**0.5, threshold)
    np.testing.assert_allclose(real + 1j * imaginary, expected, atol=1e-6)


def test_single_precision_resolves_values_far_below_the_largest():
    matrix = with_spectrum(24, np.array([5000, 3, 2, 1.2, 0.8, 0.1])).astype(np.float32)
    np.testing.assert_allclose(
        settled(matrix[None], 1.0, [(0,)], 1)[0], plain(matrix, 1), atol=2e-3
    )


def test_equal_singular_values_on_both_sides_of_the_threshold():
    matrix = with_spectrum(60, np.repeat([900, 2, 1.05, 0.95, 0.1], [1, 6, 4, 4, 35]))
    np.testing.assert_allclose(settled(matrix[None], 1, [(0,)], 80)[0], plain(matrix, 1), atol=1e-6)


@pytest.mark.parametrize("rank", [0, 1])
def test_a_rank_below_the_subspace_is_no_trouble(rank):
    matrix = with_spectrum(50, np.r_[[7.0] * rank, np.zeros(40 - rank)])
    np.testing.assert_allclose(settled(matrix[None], 1.0, [(0,)], 3)[0], matrix * 6 / 7, atol=1e-9)


def test_falls_back_when_lapack_does_not_converge(monkeypatch):
    def fail(matrix):
        raise np.linalg.LinAlgError("Eigenvalues did not converge")

    monkeypatch.setattr(np.linalg, "eigh", fail)
    matrix = np.random.default_rng(0).normal(size=(9, 7))
    np.testing.assert_allclose(settled(matrix[None], 1.5, [(0,)], 1)[0], plain(matrix, 1.5))
