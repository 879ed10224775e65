import numpy as np
import pytest

from tcomplete import InputError, complete


def corrupt(truth, share, size):
    rng = np.random.default_rng(5)
    wrong = rng.random(truth.shape) < share
    errors = rng.choice((-1, 1), truth.shape) * rng.uniform(0.05, 1, truth.shape) * size
    return truth + wrong * errors, wrong


@pytest.mark.parametrize(("method", "transform"), [("tnn-c", "dct"), ("tnn-f", "dft")])
@pytest.mark.parametrize("share", [0.7, 1])
def test_recovers_a_planted_tensor_and_its_outliers(planted, sample, method, transform, share):
    truth = planted((60, 50, 8), 2, transform)
    data, wrong = corrupt(truth, 0.08, abs(truth).max())
    observed = sample(truth.shape, share)
    result = complete(data, observed, method=method, outliers=True)
    assert np.array_equal(result.outliers, wrong & observed)
    assert np.linalg.norm(result.tensor - truth) < 1e-4 * np.linalg.norm(truth)
    assert np.array_equal(result.tensor[observed & ~wrong], truth[observed & ~wrong])


@pytest.mark.parametrize("method", ["tnn-c", "tnn-l"])
def test_mends_natural_data_and_spares_them_when_clean(clip, sample, decibels, method):
    observed = sample(clip.shape, 0.5)
    everywhere = np.zeros_like(observed)

    def quality(data, **settings):
        return decibels(
            clip, complete(data, observed, method=method, **settings).tensor, everywhere
        )

    wrong, plain = corrupt(clip, 0.03, 255)[0], quality(clip)
    assert quality(clip, outliers=True) > plain - 0.7
    assert quality(wrong, outliers=True) > max(plain - 2, quality(wrong) + 5)


def test_a_wild_value_does_not_set_the_scale(planted, sample):
    truth = planted((40, 40, 6), 2)
    data, observed = truth.copy(), sample(truth.shape, 0.8)
    data[3, 4, 2], observed[3, 4, 2] = -3e30, True
    result = complete(data, observed, outliers=True)
    assert np.argwhere(result.outliers).tolist() == [[3, 4, 2]]
    np.testing.assert_allclose(result.tensor, truth, atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "linear", "outliers": True}, "linear cannot find outliers; use .*tnn-c"),
        ({"method": "tnn-c", "noise": 0.1}, "tnn-c cannot remove noise; use .*auto"),
        ({"solver": "paper", "outliers": True}, "use the fast"),
        ({"method": "auto", "noise": "loud"}, "noise is 'loud'"),
    ],
)
def test_what_a_method_cannot_do_is_refused_with_a_remedy(clip, settings, message):
    with pytest.raises(InputError, match=message):
        complete(clip, **settings)
