import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tcomplete import complete
from tcomplete.solvers.interpolation import gaussian_widths


def test_linear_is_numpys_interpolation_along_each_tube(clip, sample):
    observed = sample(clip.shape, 0.3)
    observed[:, :, 4] = True
    result = complete(clip, observed, method="linear").tensor
    for i, j in np.ndindex(8, 8):
        known = np.flatnonzero(observed[i, j])
        expected = np.interp(np.arange(20), known, clip[i, j, known])
        np.testing.assert_allclose(result[i, j], expected, atol=1e-3)


def test_linear_takes_a_missing_tube_from_its_neighbours():
    ramp = np.fromfunction(lambda i, j, k: 2 * i + j + k * k, (15, 15, 6))
    observed = np.ones((15, 15), bool)
    observed[7, 7] = False
    np.testing.assert_allclose(complete(ramp, observed, method="linear").tensor, ramp, atol=0.05)


def test_smooth_is_a_normalised_gaussian_filter(clip, sample):
    observed = sample(clip.shape, 0.3)
    settings = {"sigma": gaussian_widths(clip.shape, observed.mean()), "truncate": 3}
    total, weight = (
        gaussian_filter(part, mode="constant", **settings)
        for part in (clip * observed, observed * 1.0)
    )
    near = ~observed & (weight > 0.1)
    result = complete(clip, observed, method="smooth").tensor
    np.testing.assert_allclose(result[near], (total / weight)[near], atol=0.3)


def test_smooth_bridges_a_wide_hole():
    ramp = np.tile(np.linspace(0, 100, 120), (90, 1))
    observed = np.ones(ramp.shape, bool)
    observed[20:70, 35:85] = False
    assert abs(complete(ramp, observed, method="smooth").tensor - ramp).max() < 15


@pytest.mark.parametrize("days", [(0, 5, 10, 100, 105, 106), (9, 8, 2, 30, 1, 4)])
def test_linear_uses_the_dates(days):
    rng = np.random.default_rng(0)
    data, observed = rng.random((4, 5, 6)), rng.random((4, 5, 6)) < 0.5
    observed[..., 3] = True
    dates = [f"{np.datetime64('2024-02-01') + np.timedelta64(day, 'D')}" for day in days]
    found = complete(data, observed, method="linear", coordinates=dates).tensor
    for at in np.ndindex(4, 5):
        known = sorted(zip(np.array(days)[observed[at]], data[at][observed[at]], strict=True))
        np.testing.assert_allclose(found[at], np.interp(days, *np.transpose(known)), atol=1e-6)
