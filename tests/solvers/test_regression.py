from itertools import product

import numpy as np
import pytest
from scipy import interpolate, ndimage

from tcomplete import complete, masks
from tcomplete.solvers.methods.regression import REGRESSION

NOISE = 0.05


def planted(height, width, depth, channels=1, seed=0):
    """Three rough textures, mixed anew on each plane, with a level of its own and some noise."""
    rng = np.random.default_rng(seed)
    mixing = 1 + rng.normal(size=(3, depth * channels))
    planes = (
        290 + 3 * rng.normal(size=mixing.shape[1]) + rng.normal(size=(height, width, 3)) @ mixing
    )
    return (planes + rng.normal(0, NOISE, planes.shape)).reshape(height, width, depth, channels)


def solved(data, hidden, **settings):
    return complete(data, ~hidden, method="regression", **settings)


def hiding(truth, *boxes):
    hidden = np.zeros(truth.shape, bool)
    for box in boxes:
        hidden[box] = True
    return hidden


def error(truth, hidden, **settings):
    return np.sqrt(np.mean((solved(truth, hidden, **settings).tensor - truth)[hidden] ** 2))


def clouds(truth, sr=0.7):
    return ~masks.sample(truth.shape, sr, "clouds")


@pytest.mark.parametrize("effort", ["fast", "normal", "best"])
def test_a_planted_stack_is_recovered_under_clouds(effort):
    truth = planted(48, 56, 16)
    assert error(truth, clouds(truth), effort=effort) < 3 * NOISE


def stripes(truth):
    row, column, date, _ = np.indices(truth.shape)
    return (row + column // 7 + 5 * date) % 16 < 4


KINDS = {
    "a date almost all cloud": ((72, 72, 18), lambda t: hiding(t, np.s_[:, :66, 7])),
    "salt and pepper": ((40, 40, 24), lambda t: ~masks.sample(t.shape, 0.6)),
    "stripes": ((48, 48, 12), stripes),
    "three dates of four bands": ((48, 48, 3, 4), lambda t: hiding(t, np.s_[8:40, 8:40, 1])),
    "sixteen bands": ((32, 32, 10, 16), lambda t: clouds(t, 0.8)),
    "one band of one date": ((40, 40, 1, 8), lambda t: hiding(t, np.s_[5:30, 5:30, 0, 2])),
    "a block in many bands": ((32, 32, 200), lambda t: hiding(t, np.s_[8:24, 8:24, 50:150])),
    "fewer pixels than dates": ((1, 61, 150, 3), lambda t: hiding(t, np.s_[:, 20:35, ::5])),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_planted_stack_is_recovered_with(kind):
    shape, hide = KINDS[kind]
    truth = planted(*shape)
    assert error(truth, hide(truth)) < 3 * NOISE


def test_each_kind_of_land_has_slopes_of_its_own():
    truth = np.concatenate([planted(64, 192, 10, seed=seed) for seed in (1, 2)], axis=1)
    hidden = hiding(truth, np.s_[16:48, 30:70, 2], np.s_[16:48, 310:350, 2])
    tubes = np.c_[truth.reshape(-1, 10), np.ones(64 * 384)]
    others, gaps = np.delete(tubes, 2, axis=1), hidden[:, :, 2].reshape(-1)
    one_fit = others @ np.linalg.lstsq(others[~gaps], tubes[~gaps, 2])[0] - tubes[:, 2]
    assert error(truth, hidden) < 0.5 * one_fit[gaps].std()


def test_a_change_in_one_field_stays_within_it():
    rng = np.random.default_rng(0)
    fields = np.kron(rng.normal(size=(8, 8, 8)), np.ones((12, 12, 1)))[..., None]
    truth = fields + rng.normal(0, NOISE, fields.shape)
    hidden = hiding(truth, *(np.s_[:, left : left + 12, 3] for left in (6, 30, 54, 78)))
    assert error(truth, hidden) < 0.15  # The other dates say nothing of this one, which has σ = 1.


def test_a_smooth_change_is_continued_about_as_well_as_by_a_thin_plate():
    rng = np.random.default_rng(0)
    change = ndimage.gaussian_filter(rng.normal(size=(64, 64)), 3)
    truth = np.repeat(0.1 * rng.normal(size=(64, 64, 1, 1)), 3, axis=2)
    truth[:, :, 1, 0] += change
    holes = (np.indices((64, 64)) % 20 > 11).all(axis=0)
    rim = ndimage.binary_dilation(holes, iterations=2) & ~holes
    plate = interpolate.RBFInterpolator(np.argwhere(rim), change[rim])(np.argwhere(holes))
    missed = np.sqrt(np.mean((plate - change[holes]) ** 2))
    assert error(truth, hiding(truth, (holes, 1))) < 1.25 * missed


@pytest.mark.parametrize("depth", [1, 6])
def test_pixels_that_are_never_observed_come_from_their_neighbours(depth):
    noise = np.random.default_rng(0).normal(size=(48, 48, depth, 1))
    truth = ndimage.gaussian_filter(noise, (5, 5, 0, 0))
    hidden = hiding(truth, np.s_[20:26, 10:40], np.s_[14:22, 20:26, ::2])
    assert error(truth, hidden) < 0.25 * truth.std()


def test_lost_dates_are_interpolated_by_day_from_completed_dates():
    rng = np.random.default_rng(0)
    days = np.array([100.0, 0, 10, 5, 105, 5, 110, 40])
    start, rate = rng.normal(size=(2, 32, 32, 1, 1))
    truth = start + rate * days[:, None] / 50
    hidden = hiding(truth, np.s_[:, :, [2, 7]], np.s_[4:20, 4:20, 0])
    assert error(truth, hidden, coordinates=days) < 0.02
    assert error(truth, hidden) > 0.3


@pytest.mark.parametrize(("year", "dated"), [(365.25, True), (360, True), (360, False)])
def test_lost_months_follow_the_season_of_other_years(year, dated):
    rng = np.random.default_rng(0)
    days = np.arange(0, 8 * year, 15) + dated * rng.integers(-3, 4, int(np.ceil(8 * year / 15)))
    phases = 2 * np.pi * days / year + rng.normal(0, 0.3, (6, 6, 1))
    truth = (np.exp(np.cos(phases)) + rng.normal(0, NOISE, phases.shape))[..., None]
    hidden = hiding(truth, np.s_[:, :, 20:29], np.s_[:, :, 100:109], np.s_[:, :, -9:])
    assert error(truth, hidden, coordinates=days if dated else None) < 1.5 * NOISE


def test_each_other_date_may_be_shifted_by_its_own_fraction_of_a_pixel():
    rng = np.random.default_rng(0)
    ground = ndimage.gaussian_filter(rng.normal(size=(80, 80, 2)), (1, 1, 0))
    ground /= ground.std()
    moved = [ndimage.shift(ground[..., k], by) for k, by in enumerate([(0.5, 0), (0, -0.5)])]
    truth = np.dstack([*moved, ground.sum(axis=2)])[4:-4, 4:-4, :, None]
    hidden = hiding(truth, np.s_[20:50, 20:50, 2])
    unshifted = np.std(truth[:, :, 2] - truth[:, :, 0] - truth[:, :, 1])
    assert error(truth, hidden) < 0.2 * unshifted


def test_a_band_lost_on_one_date_follows_the_other_bands():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(24, 24, 8, 1)) * [1, 2, -1] + rng.normal(size=(24, 24, 1, 3))
    assert error(truth, hiding(truth, np.s_[:, :, 4, 1])) < 0.1


@pytest.mark.parametrize(("raised", "expected"), [(0.3, 0.3), (8, 0)])
def test_a_nearly_empty_date_is_believed_if_plausible_and_never_spreads(raised, expected):
    rng = np.random.default_rng(0)
    ground = rng.normal(size=(60, 60, 1, 1))
    truth = ground + 0.3 * np.array([1, -1, 1, 0, 0, 0, 0, 0, -1, 1, -1])[:, None]
    truth[:, :, 5] += raised
    hidden = hiding(truth, np.s_[:, :, 4:7])
    hidden[28:33, 28:33, 5] = False
    found = solved(truth, hidden).tensor
    without = solved(truth, hiding(truth, np.s_[:, :, 4:7])).tensor
    np.testing.assert_allclose(found[:, :, [4, 6]], without[:, :, [4, 6]], atol=1e-3)
    assert (found - ground)[24:28, 28:33, 5].mean() == pytest.approx(expected, abs=0.1)


def test_wanted_gaps_get_the_values_that_they_get_with_all_others(posed):
    truth = planted(40, 40, 10)
    hidden = clouds(truth) | hiding(truth, np.s_[:, :, 4])
    wanted = hidden & hiding(truth, np.s_[:20, :, 4], np.s_[:, 25:, 9])
    part = REGRESSION.run(posed(truth, ~hidden, "regression", wanted=wanted))
    np.testing.assert_allclose(
        part.estimate[wanted], solved(truth, hidden).tensor[wanted], atol=1e-3
    )


def test_the_spread_is_a_standard_error_that_grows_away_from_data():
    rng = np.random.default_rng(0)
    weather = ndimage.gaussian_filter(rng.normal(size=(96, 96, 10, 1)), (3, 3, 0, 0))
    truth = planted(96, 96, 10) + 5 * weather
    hidden = hiding(truth, np.s_[30:70, 30:70, 2], np.s_[:, :, 8]) | clouds(truth, 0.9)
    found = solved(truth, hidden, uncertainty=True)
    assert np.array_equal(found.tensor, solved(truth, hidden).tensor)
    missed, spread = abs(found.tensor - truth), found.uncertainty
    assert 0.8 < np.mean((missed < 1.645 * spread)[hidden]) < 0.98
    assert 2 * np.median(spread[30, 30:70, 2]) < spread[50, 50, 2, 0] < spread[:, :, 8].min()


@pytest.mark.parametrize("channels", [1, 3])
def test_unmasked_cloud_is_found_and_replaced(channels):
    truth = planted(48, 48, 14, channels)
    cloud, hidden = hiding(truth, np.s_[10:18, 10:20, 3], np.s_[30, 30, 8]), clouds(truth, 0.9)
    cloud &= ~hidden
    found = solved(truth + 6 * cloud, hidden, outliers=True)
    assert found.outliers[cloud].all() and found.outliers[~cloud].mean() < 2e-3
    assert np.sqrt(np.mean((found.tensor - truth)[cloud] ** 2)) < 3 * NOISE


def test_a_hot_pixel_of_a_single_picture_is_found():
    picture = np.add.outer(np.arange(20.0), np.arange(24.0))[:, :, None, None]
    hot = hiding(picture, np.s_[7, 9])
    found = solved(picture + 30 * hot, np.zeros_like(hot), outliers=True)
    assert found.outliers[7, 9] and found.outliers[1:-1, 1:-1].sum() == 1
    assert found.tensor[7, 9, 0, 0] == pytest.approx(16, abs=0.3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_tiny_stacks_with_odd_dates_and_constant_planes_stay_finite():
    rng = np.random.default_rng(0)
    for side, depth, channels, share in product((1, 5), (1, 2, 9), (1, 3), (0.1, 0.9)):
        data = rng.normal(size=(side, 4, depth, channels))
        data[:, :, ::2] = 1
        hidden = rng.random(data.shape) > share
        hidden.flat[0] = False
        days = rng.integers(0, 3, depth).astype(float)
        found = solved(data, hidden, coordinates=days, outliers=True, uncertainty=True)
        assert np.isfinite(found.tensor).all()
        assert found.uncertainty is None or np.isfinite(found.uncertainty).all()


@pytest.mark.parametrize(
    ("site", "power", "limit"),
    [("madrid", 1, 0.6), ("st_petersburg", 1, 0.31), ("alboran", 2, 0.23)],
)
def test_real_clouds(data_dir, site, power, limit):
    case = np.load(data_dir / "cases" / f"{site}.npz")
    truth, hidden = case["truth"], case["hidden"][len(case["names"]) // 2]
    found = complete(np.where(hidden, np.nan, truth), method="regression").tensor
    assert np.mean(abs(found - truth)[hidden] ** power) ** (1 / power) < limit
