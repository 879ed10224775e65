"""The kernels that methods share, against their definitions."""

import numpy as np
import pytest
from scipy import optimize, stats

from tcomplete.solvers.methods.shared.conditional import condition, pattern_order
from tcomplete.solvers.methods.shared.geostatistics import likelihood
from tcomplete.solvers.methods.shared.geostatistics.covariance import NUGGET, Covariance, Term
from tcomplete.solvers.methods.shared.geostatistics.equations import krige
from tcomplete.solvers.methods.shared.geostatistics.neighbours import Neighbours

TERMS = (NUGGET, Term(4.5, smooth=True), Term(64), Term(16, guided=True))


def written_out(points, weights):
    """The covariance of the columns of `points`: two coordinates, and then features."""
    d, unlike = (np.linalg.norm(x.T[:, None] - x.T, axis=2) for x in (points[:2], points[2:]))

    def askey(reach):
        return np.maximum(0, 1 - d / reach) ** 4

    terms = [d == 0, askey(4.5) * (1 + 4 * d / 4.5), askey(64), askey(16) / (1 + unlike) ** 4]
    return np.tensordot(weights, terms, 1)


def scattered(count, rng):
    return np.r_[rng.uniform(0, 10, (2, count)), rng.normal(0, 0.1, (3, count))]


def test_tubes_follow_the_gaussian_conditional():
    rng = np.random.default_rng(0)
    root, mean = rng.normal(size=(9, 9)), rng.normal(size=9)
    covariance = root @ root.T + 0.1 * np.eye(9)
    seen = rng.random((600, 9)) < rng.random((600, 1))
    seen = seen[pattern_order(seen)]
    tubes = np.where(seen, rng.multivariate_normal(mean, covariance, 600), np.nan).astype("f4")

    means = np.empty(tubes.shape)
    for p, i in np.ndindex(tubes.shape):
        given = seen[p] & (np.arange(9) != i)
        slopes = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, i])
        means[p, i] = mean[i] + slopes @ (tubes[p] - mean)[given]
    np.testing.assert_allclose(condition(tubes, mean, covariance), means, atol=1e-4)


@pytest.mark.parametrize(("size", "dtype"), [(48, "f4"), (1, "f8"), (37, "f8"), (150, "f8")])
def test_kriging_follows_the_gaussian_conditional(size, dtype):
    rng, weights = np.random.default_rng(0), np.array([0.1, 0.3, 0.2, 0.4])
    points, data = scattered(size + 20, rng), rng.normal(size=(size, 2))
    found = krige(Covariance(TERMS, weights), points[None].astype(dtype), data[None])

    covariance = written_out(points, weights)
    slopes = np.linalg.solve(covariance[:size, :size], covariance[:size, size:])
    left = covariance.diagonal()[size:] - (slopes * covariance[:size, size:]).sum(axis=0)
    np.testing.assert_allclose(found.means[0], slopes.T @ data, atol=2e-3)
    np.testing.assert_allclose(found.variances[0], left, rtol=2e-3)


@pytest.mark.parametrize("term", [0, 1, 3])
def test_the_fit_finds_the_term_that_made_the_field(term):
    rng = np.random.default_rng(0)
    points = scattered(48, rng)
    root = np.linalg.cholesky(written_out(points, 0.02 + 2 * np.eye(4)[term]))
    sets, fields = np.tile(points, (80, 1, 1)), root @ rng.normal(size=(80, 48, 1))
    found = likelihood.fit(Covariance(TERMS, np.ones(4)), sets, fields, np.ones((80, 48), bool), 8)
    assert found.weights[term] == pytest.approx(2, rel=0.2)


def test_the_deviance_is_scipys_log_likelihood_at_the_best_scale():
    rng, weights = np.random.default_rng(0), np.array([0.1, 0.3, 0.2, 0.4])
    points, data = scattered(30, rng), rng.normal(0, 3, 30)
    covariance = written_out(points, weights)
    best = optimize.minimize_scalar(
        lambda log: -stats.multivariate_normal.logpdf(data, cov=np.exp(log) * covariance)
    )
    sample = points[None], data[None, :, None], np.ones((1, 30), bool)
    found = likelihood.deviance(Covariance(TERMS, weights), *sample)
    assert found + 1 + np.log(2 * np.pi) == pytest.approx(2 * best.fun / 30)


@pytest.mark.parametrize("seed", range(20))
def test_the_bounded_step_is_scipys_nonnegative_least_squares(seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(9, 7)) + rng.normal(size=(9, 1)), rng.normal(size=9)
    found = likelihood.least_not_negative(matrix.T @ matrix, matrix.T @ target)
    np.testing.assert_allclose(found, optimize.nnls(matrix, target)[0], atol=1e-9)


def test_neighbours_are_the_nearest_known_pixels_and_then_distinct_ones_however_far():
    known = np.random.default_rng(0).random((45, 301)) < 0.5
    known[:, 60:] = False
    centres = np.array([[20, 30], [0, 0], [44, 300]])
    found = Neighbours(known).around(centres, 24, 3)
    for centre, pixels in zip(centres[:2], found, strict=False):
        distances = np.hypot(*(np.indices(known.shape).T + 0.5 - centre).T)
        assert np.array_equal(distances.flat[pixels[:12]], np.sort(distances[known])[:12])
    for pixels in found:
        pixels = pixels[pixels >= 0]
        assert known.flat[pixels].all() and len(set(pixels)) == len(pixels) > 0
