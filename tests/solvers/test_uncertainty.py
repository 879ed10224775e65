import numpy as np
import pytest
from scipy import ndimage

from tcomplete import complete


def coverage(result, truth, where):
    return np.mean(abs(result.tensor - truth)[where] < 1.645 * result.uncertainty[where])


@pytest.mark.parametrize("method", ["auto", "kriging", "tnn-c", "linear", "smooth"])
def test_covers_nine_errors_in_ten_and_ranks_them(clip, sample, method):
    observed = sample(clip.shape, 0.3)
    result = complete(clip, observed, method=method, uncertainty=True)
    assert np.array_equal(result.tensor, complete(clip, observed, method=method).tensor)
    assert not result.uncertainty[observed].any() and result.uncertainty[~observed].all()
    assert 0.85 < coverage(result, clip, ~observed) < 0.95
    errors = (result.tensor - clip)[~observed][np.argsort(result.uncertainty[~observed])]
    best, *_, worst = (np.sqrt(np.mean(part**2)) for part in np.array_split(errors, 10))
    assert worst > 4 * best


def test_finds_a_known_level_of_unpredictable_noise(sample):
    """Nothing can predict white noise, so the standard error is at least its level."""
    level = np.where(np.arange(64) < 32, 1.0, 5.0)[None, :, None]
    data = 100 + level * np.random.default_rng(1).normal(size=(64, 64, 16))
    observed = sample(data.shape, 0.7)
    sigma = complete(data, observed, method="smooth", uncertainty=True).uncertainty
    for columns, expected in ((np.s_[:, :26], 1), (np.s_[:, 38:], 5)):
        assert 0.9 < sigma[columns][~observed[columns]].mean() / expected < 1.4


def test_grows_into_a_hole_that_no_slice_sees():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(110, 110, 8)), (4, 4, 1))
    observed = np.ones(field.shape, bool)
    observed[40:66, 40:66] = False
    sigma = complete(field, observed, method="smooth", uncertainty=True).uncertainty
    assert sigma[50:56, 50:56].mean() > 1.5 * sigma[40, 40:66].mean()


def test_is_given_only_on_request_and_follows_the_unit(clip, sample):
    observed = sample(clip.shape, 0.5)
    assert complete(clip, observed, method="auto").uncertainty is None
    plain, scaled = (
        complete(data, observed, method="smooth", uncertainty=True).uncertainty
        for data in (clip, clip / 100 + 7)
    )
    np.testing.assert_allclose(100 * scaled, plain, rtol=1e-2)


@pytest.mark.parametrize("share", [0.5, 1])
def test_covers_the_error_of_denoised_values(clip, sample, share):
    noisy = clip + np.random.default_rng(2).normal(0, 10, clip.shape)
    result = complete(noisy, sample(clip.shape, share), method="auto", noise=10, uncertainty=True)
    assert 0.8 < coverage(result, clip, np.ones(clip.shape, bool)) < 0.98


def test_replaced_outliers_have_an_error_and_kept_values_none(clip):
    wrong = np.random.default_rng(3).random(clip.shape) < 0.01
    result = complete(clip + 150 * wrong, method="auto", outliers=True, uncertainty=True)
    assert result.outliers[wrong].mean() > 0.95
    assert np.array_equal(result.uncertainty > 0, result.outliers)
    assert 0.8 < coverage(result, clip, result.outliers) < 0.98


@pytest.mark.parametrize("name", ["st_petersburg", "madrid"])
def test_covers_real_clouds(data_dir, name):
    case = np.load(data_dir / f"cases/{name}.npz")
    truth, hidden = case["truth"], case["hidden"][4]
    result = complete(np.where(hidden, np.nan, truth), method="auto", uncertainty=True)
    assert 0.8 < coverage(result, truth, hidden & np.isfinite(truth)) < 0.97
