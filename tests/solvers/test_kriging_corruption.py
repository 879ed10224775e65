"""Kriging on observed values that are wrong or noisy."""

import numpy as np
import pytest
from skimage.restoration import denoise_nl_means

from tcomplete import complete
from tcomplete.parallel import Pool
from tcomplete.solvers.api import choose, solve
from tcomplete.solvers.methods.kriging.denoising import denoise
from tcomplete.solvers.methods.kriging.noise import estimate_noise
from tcomplete.solvers.options import Options


def krige(data, observed=None, effort="fast", **settings):
    return complete(data, observed, method="kriging", effort=effort, threads=1, **settings)


def rmse(truth, estimate):
    return np.sqrt(np.mean((truth - estimate) ** 2))


def plant(kind, shape, rng):
    """Where the values are wrong."""
    wrong = np.zeros(shape, bool)
    if kind == "entries":
        return rng.random(shape) < 0.05
    for y, x, k in rng.integers(np.subtract(shape, (3, 3, 0)), size=(12, 3)):
        wrong[(slice(y, y + 3), slice(x, x + 3), k) if kind == "clumps" else (y, x)] = True
    return wrong


@pytest.mark.parametrize("share", [0.4, 1])
@pytest.mark.parametrize("kind", ["entries", "clumps", "stuck pixels"])
def test_planted_outliers_are_found_and_only_they_change(clip, sample, kind, share):
    observed = sample(clip.shape, share)
    found = []
    for seed in (1, 2, 3) if kind == "clumps" else (1,):  # A dozen clumps are too few to judge by.
        wrong = plant(kind, clip.shape, np.random.default_rng(seed)) & observed
        data = np.where(wrong, (clip + 128) % 256, clip)
        result = krige(data, observed, outliers=True)
        found.append(result.outliers[wrong].mean())
        assert result.outliers[~wrong].mean() < 0.003
        assert not result.outliers[~observed].any()
        kept = observed & ~result.outliers
        assert np.array_equal(result.tensor[kept], data[kept])
        # Those that are missed keep their wrong value. Their share is bounded below.
        assert np.median(abs(result.tensor - clip)[wrong & result.outliers]) < 4
    assert np.mean(found) > (0.85 if kind == "clumps" else 0.9)


def test_a_small_ball_in_flight_and_a_highlight_survive(clip):
    data, real = 0.5 * clip, np.zeros(clip.shape, bool)
    for k in range(clip.shape[2]):
        real[6 + k : 8 + k, 4 + 2 * k : 6 + 2 * k, k] = True
    real[45:47, 10:12] = True
    data[real] = 255
    assert krige(data, outliers=True).outliers[real].mean() < 0.05


def test_values_far_outside_the_range_do_no_more_harm_than_gaps(clip, sample):
    observed = sample(clip.shape, 0.4)
    wrong = (np.random.default_rng(1).random(clip.shape) < 0.01) & observed
    result = krige(np.where(wrong, 30_000, clip), observed, outliers=True)
    assert result.outliers[wrong].all()
    assert rmse(clip, result.tensor) < 1.15 * rmse(clip, krige(clip, observed & ~wrong).tensor)


@pytest.mark.parametrize("share", [0.3, 1])
@pytest.mark.parametrize("sigma", [10.0, np.linspace(5, 20, 20)], ids=["even", "by band"])
def test_the_planted_level_of_noise_is_found(clip, sample, posed, share, sigma):
    data = (clip + sigma * np.random.default_rng(1).normal(size=clip.shape))[..., None]
    found = estimate_noise(posed(data, sample(data.shape, share), "kriging"))[:, 0]
    assert np.median(abs(np.log(found / sigma))) < 0.12
    assert (found.min() == found.max()) == np.isscalar(sigma)


@pytest.mark.parametrize(("share", "noise"), [(0.4, "auto"), (1, 15.0)])
def test_noise_leaves_the_observed_entries(clip, sample, share, noise):
    observed = sample(clip.shape, share)
    data = clip + np.random.default_rng(1).normal(0, 15, clip.shape)
    result = krige(data, observed, effort="normal", noise=noise)
    assert rmse(clip[observed], result.tensor[observed]) < 0.5 * 15


@pytest.mark.parametrize("depth", [1, 5])
def test_the_denoiser_for_other_methods_keeps_up_with_non_local_means(clip, depth):
    images = clip[:, :, :depth] / 25
    noisy = images + np.random.default_rng(1).normal(size=images.shape)
    peer = np.dstack([denoise_nl_means(noisy[..., k], 5, 6, 0.7, sigma=1) for k in range(depth)])
    with Pool(1) as pool:
        assert rmse(images, denoise(noisy, 1, pool)) < 1.1 * rmse(images, peer)


def test_noise_and_outliers_together(clip):
    rng = np.random.default_rng(1)
    noisy = clip + rng.normal(0, 8, clip.shape)
    data = np.where(rng.random(clip.shape) < 0.05, rng.uniform(0, 255, clip.shape), noisy)
    both = krige(data, outliers=True, noise="auto")
    assert rmse(clip, both.tensor) < 0.75 * 8


def test_a_tile_with_other_slices_than_the_trials_measures_its_own_noise(clip, sample):
    data = clip + np.repeat([3, 15], 10) * np.random.default_rng(1).normal(size=clip.shape)
    observed, options = sample(clip.shape, 0.8), Options("kriging", effort="fast", noise="auto")
    choice = choose(data[..., :10], observed[..., :10], options)
    options = Options("kriging", threads=1, noise="auto")
    result = solve(data[..., 10:], observed[..., 10:], options, choice=choice)
    assert rmse(clip[..., 10:], result.tensor) < 0.5 * 15


@pytest.mark.parametrize("shape", [(1, 1, 2), (1, 9, 1), (2, 2, 2), (9, 7, 3), (6, 5, 5, 16)])
def test_tiny_and_nearly_constant_inputs_give_finite_values(shape):
    data = np.zeros(shape)
    data.flat[-1] = 1
    for settings in ({"outliers": True}, {"noise": "auto"}, {"outliers": True, "noise": 0.1}):
        assert np.isfinite(krige(data, **settings).tensor).all()
