"""What auto tries and picks for each kind of slice, through `complete` alone."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from tcomplete import InputError, complete

BASELINES = {"linear", "smooth"}


def rmse(truth, estimate, where):
    return np.sqrt(np.mean((truth - estimate)[where] ** 2))


def field(shape, width, seed=0):
    """Smooth random values with a standard deviation of 1."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return values / values.std()


@pytest.fixture(scope="module")
def cube():
    """Five materials in 120 bands, mixed anew in every few pixels, with a little noise."""
    shares = np.exp(field((40, 48, 5), (1, 1, 0)))
    spectra = 0.3 + 0.1 * field((5, 120), (0, 6), 1)
    clean = shares / shares.sum(axis=2, keepdims=True) @ spectra
    return clean + np.random.default_rng(2).normal(0, 0.001, clean.shape)


@pytest.fixture(scope="module")
def blocked(clip):
    observed = np.ones(clip.shape, bool)
    observed[20:34, 22:40, 9] = False
    return np.where(observed, clip, np.nan)


@pytest.mark.parametrize(
    ("depth", "tried"),
    [
        ("frames", {"flow", "kriging"}),
        ("dates", {"regression"}),
        ("bands", {"regression", "subspace", "kriging"}),
    ],
)
def test_the_kind_of_slice_gives_the_short_list(blocked, depth, tried):
    result = complete(blocked, method="auto", effort="fast", depth=depth)
    assert set(result.trials) == tried | BASELINES


def test_an_unknown_kind_of_slice_is_refused(blocked):
    with pytest.raises(InputError, match="unknown depth 'time'; choose from frames, dates, bands"):
        complete(blocked, method="auto", depth="time")


@pytest.mark.parametrize(("step", "moves"), [("5m", True), ("5D", False)])
def test_only_times_within_a_day_may_be_frames(blocked, step, moves):
    times = np.datetime64("2024-05-01T00:00") + np.arange(20) * np.timedelta64(5, step[1])
    labelled = xr.DataArray(blocked, {"time": times}, ("y", "x", "time"))
    trials = complete(labelled, method="auto", effort="fast").trials
    assert "regression" in trials and ("flow" in trials) == moves


@pytest.mark.parametrize("seed", [0, 1])
def test_a_stripe_through_half_the_bands_is_filled_from_the_others(cube, seed):
    observed = np.ones(cube.shape, bool)
    observed[:, 18:25, 30:90] = False
    result = complete(cube, observed, method="auto", seed=seed)
    error = rmse(cube, result.tensor, ~observed)
    assert result.method == "subspace"
    assert error < 0.002  # twice the noise, which nothing can predict
    assert abs(20 * np.log10(result.estimated_rmse / error)) < 1.5


def test_a_noisy_spectrum_goes_to_subspace_and_its_stripes_get_an_error(cube):
    noisy = cube + np.random.default_rng(3).normal(0, 0.03, cube.shape)
    observed = np.ones(cube.shape, bool)
    observed[:, 18:25, 30:90] = False
    result = complete(noisy, observed, method="auto", noise="auto", uncertainty=True)
    for where in (observed, ~observed):
        error = rmse(cube, result.tensor, where)
        assert error < 0.3 * 0.03
        assert 0.5 < rmse(0, result.uncertainty, where) / error < 2


def test_the_voids_of_a_map_are_kriged_and_their_error_known():
    terrain = 100 * field((192, 192), 8) + 10 * field((192, 192), 2, 1)
    stripe = abs(np.arange(192) % 64 - 32) < 12
    observed = ~np.outer(stripe, stripe)  # nine voids, since the error in one is a matter of luck
    result = complete(terrain, observed, method="auto")
    error = rmse(terrain, result.tensor, ~observed)
    assert result.method == "gp"
    assert error < 0.5 * rmse(
        terrain, complete(terrain, observed, method="smooth").tensor, ~observed
    )
    assert abs(20 * np.log10(result.estimated_rmse / error)) < 3


def test_a_lognormal_field_is_filled_as_well_as_its_logarithm():
    logarithm = 2 * field((96, 96), 3)
    truth, observed = np.exp(logarithm), field((96, 96), 2, 5) < 0.5
    by_hand = np.exp(complete(logarithm, observed, method="gp").tensor)
    plain = complete(truth, observed, method="gp").tensor
    result = complete(truth, observed, method="auto")
    assert result.tensor.min() >= 0 and np.array_equal(result.tensor[observed], truth[observed])
    found, best, worst = (
        np.median(abs(x - truth)[~observed]) for x in (result.tensor, by_hand, plain)
    )
    assert found < np.sqrt(best * worst)


def test_a_large_logo_goes_to_flow_without_trials(monkeypatch):
    monkeypatch.setattr("tcomplete.solvers.selection.short_list.LARGE", 1000)
    scene = 100 + 40 * field((72, 140), 3)
    truth = np.stack([scene[:, 2 * k : 2 * k + 96] for k in range(20)], axis=2)
    truth += np.random.default_rng(0).normal(0, 2, truth.shape)
    observed = np.ones(truth.shape, bool)
    observed[16:56, 26:70] = False
    result = complete(truth, observed, method="auto")
    assert (result.method, result.trials) == ("flow", {})
    assert 0.5 < result.estimated_rmse / rmse(truth, result.tensor, ~observed) < 2
    assert list(complete(truth, observed, method="auto", uncertainty=True).trials) == ["flow"]


def test_bands_scaled_to_one_level_are_still_taken_for_bands(sample):
    shares = np.exp(field((64, 64, 4), (1.5, 1.5, 0)) + 2 * field((64, 64, 4), (8, 8, 0), 3) / 3)
    scene = shares.sum(axis=2, keepdims=True) * 3 + shares @ field((4, 24), (0, 4), 1)
    scene = (scene - scene.mean(axis=(0, 1))) / scene.std(axis=(0, 1))
    observed = sample(scene.shape, 0.3)
    told, untold = (
        complete(scene, observed, method="kriging", effort="fast", depth=depth).tensor
        for depth in ("bands", None)
    )
    assert np.array_equal(told, untold)


def test_scaled_cave_bands_keep_their_accuracy(data_dir, sample):
    with np.load(data_dir / "published/chart_and_stuffed_toy_256.npz") as file:
        scene = file[file.files[0]][64:192, 64:192] / 65535
    observed = sample(scene.shape, 0.2)
    told, untold = (
        rmse(scene, complete(scene, observed, method="kriging", depth=depth).tensor, ~observed)
        for depth in ("bands", None)
    )
    assert untold < 1.01 * told


def test_scratches_on_a_large_picture_go_to_gp_without_trials(monkeypatch):
    monkeypatch.setattr("tcomplete.solvers.selection.short_list.LARGE", 1000)
    truth = 40 * field((160, 160), 4) + 4 * field((160, 160), 1, 1)
    observed = np.indices(truth.shape).sum(axis=0) % 50 > 7
    result = complete(truth, observed, method="auto")
    assert (result.method, result.trials) == ("gp", {})
    assert 0.7 < result.estimated_rmse / rmse(truth, result.tensor, ~observed) < 1.4
    assert {"gp", "kriging"} < set(complete(truth, observed, method="auto", effort="best").trials)


def test_a_hole_in_one_colour_of_a_large_picture_is_filled_from_the_others(monkeypatch):
    monkeypatch.setattr("tcomplete.solvers.selection.short_list.LARGE", 1000)
    truth = field((128, 128, 1, 1), 1) * [1.0, 0.8, 0.6]
    observed = np.ones(truth.shape, bool)
    observed[40:48, 30:90, 0, 1] = False
    result = complete(truth, observed, method="auto")
    assert rmse(truth, result.tensor, ~observed) < 0.2 * truth.std()
