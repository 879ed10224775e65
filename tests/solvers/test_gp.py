import numpy as np
import pytest
from scipy import interpolate, ndimage

from tcomplete import complete


def filled(truth, hidden, **settings):
    return complete(np.where(hidden, np.nan, truth), method="gp", **settings)


def error(truth, hidden, **settings):
    return np.sqrt(np.mean((filled(truth, hidden, **settings).tensor - truth)[hidden] ** 2))


def thin_plate_error(truth, hidden):
    rim = ndimage.binary_dilation(hidden, iterations=3) & ~hidden
    plate = interpolate.RBFInterpolator(np.argwhere(rim), truth[rim])(np.argwhere(hidden))
    return np.sqrt(np.mean((plate - truth[hidden]) ** 2))


def hiding(shape, *boxes):
    hidden = np.zeros(shape, bool)
    for box in boxes:
        hidden[box] = True
    return hidden


def hills(shape, width, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return field / field.std()


@pytest.mark.parametrize("effort", ["fast", "normal", "best"])
def test_smooth_terrain_is_filled_about_as_well_as_by_a_thin_plate(effort):
    truth = hills((96, 96), 12)
    hidden = hiding(truth.shape, np.s_[30:66, 28:60])
    assert error(truth, hidden, effort=effort) < 1.1 * thin_plate_error(truth, hidden)


def test_a_rough_field_is_filled_about_as_well_as_with_its_true_covariance():
    places = np.argwhere(np.ones((40, 40)))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    covariance = np.exp(-distances / 10) + 0.2 * np.eye(len(places))
    rng = np.random.default_rng(0)
    truth = np.linalg.cholesky(covariance) @ rng.normal(size=len(places))
    hidden = (hiding((40, 40), np.s_[10:26, 12:28]) | (rng.random((40, 40)) < 0.3)).reshape(-1)
    weights = np.linalg.solve(covariance[~hidden][:, ~hidden], truth[~hidden])
    best = np.sqrt(np.mean((covariance[hidden][:, ~hidden] @ weights - truth[hidden]) ** 2))
    assert error(truth.reshape(40, 40), hidden.reshape(40, 40)) < 1.06 * best


def test_each_gap_follows_the_grain_around_it():
    ridges = hills((64, 64), (1.5, 20))
    truth = np.hstack([ridges, ridges.T])
    across = hiding(truth.shape, np.s_[8:56, 28:36], np.s_[28:36, 72:120])
    assert error(truth, across) < 0.5 * thin_plate_error(truth, across)


def test_a_void_that_is_cut_into_tiles_shows_no_seams():
    truth = hills((260, 420), 60)
    hidden = hiding(truth.shape, np.s_[30:230, 30:390])
    found = filled(truth, hidden, effort="fast").tensor
    assert abs(ndimage.laplace(found))[40:220, 40:380].max() < abs(np.diff(truth)).max()


def test_slices_and_channels_are_filled_from_their_own_pixels():
    truth = np.stack([10**k * hills((40, 44), 6, k) for k in range(4)], -1).reshape(40, 44, 2, 2)
    hidden = hiding(truth.shape, np.s_[10:16, 5:30, 0], np.s_[5:30, 20:26, 1, 0], np.s_[::3, ::3])
    missed = np.where(hidden, filled(truth, hidden).tensor - truth, 0)
    assert (abs(missed).max(axis=(0, 1)) < 0.2 * truth.std(axis=(0, 1))).all()


def test_a_lost_slice_is_interpolated_from_its_completed_neighbours():
    truth = hills((32, 32), 6)[:, :, None] + np.arange(3)
    assert error(truth, hiding(truth.shape, np.s_[:, :, 1], np.s_[10:14, :, 0])) < 0.05


def test_the_uncertainty_grows_into_a_void_and_with_the_roughness_around_it():
    truth = hills((128, 256), 3) * np.where(np.arange(256) < 128, 1, 5)
    hidden = hiding(truth.shape, np.s_[44:84, 44:84], np.s_[44:84, 172:212])
    spread = filled(truth, hidden, uncertainty=True).uncertainty
    assert 3 * np.median(spread[44, 44:84]) < spread[64, 64] < spread[64, 192] / 2


@pytest.mark.parametrize(
    ("name", "limit"), [("heaton", 1.53), ("land01", 13), ("land02", 7.25), ("city02", 3.95)]
)
def test_real_maps(data_dir, name, limit):
    case = np.load(data_dir / "cases" / f"{name}.npz")
    assert error(case["truth"], case["hidden"][0] & np.isfinite(case["truth"])) < limit
