import json

import numpy as np
import pytest
import scipy.io
from scipy import ndimage

from tcomplete import complete, masks
from tcomplete.solvers.validation.scattered_copies import hide_like_gaps

SHAPE = (64, 64, 40, 1)


def hide(observed):
    hidden = hide_like_gaps(observed, ~observed, np.random.default_rng(0), 0.08)
    assert hidden.any() and not (hidden & ~observed).any()
    return hidden


@pytest.mark.parametrize("share", [0.3, 0.9])
@pytest.mark.parametrize(
    ("pattern", "whole"), [("slices", (0, 1)), ("stripes", (0, 2)), ("tubes", 2)]
)
def test_hidden_entries_take_the_shape_of_the_gaps(pattern, whole, share):
    hidden = hide(masks.sample(SHAPE, share, pattern))
    assert np.array_equal(hidden.any(axis=whole), hidden.all(axis=whole))


def test_a_hole_through_all_slices_is_copied_and_not_just_fringed():
    observed = np.ones(SHAPE, bool)
    observed[25:39, 25:41] = False
    holes = ndimage.label(hide(observed)[:, :, 0, 0])[0]
    assert np.bincount(holes.ravel())[1:].max() > 0.9 * 14 * 16


def test_little_is_hidden_where_little_is_observed():
    observed = masks.sample(SHAPE, 0.05)
    assert 0.06 < hide(observed).sum() / observed.sum() < 0.1


@pytest.mark.parametrize(("pattern", "share"), [("random", 0.2), ("stripes", 0.9), ("slices", 0.9)])
def test_is_near_the_best_method_and_knows_its_error(clip, decibels, pattern, share):
    observed = masks.sample((*clip.shape, 1), share, pattern, 1)[..., 0]
    result = complete(clip, observed, method="auto")
    singles = ("linear", "smooth", "tctv", "kriging")
    best = max(decibels(clip, complete(clip, observed, method=m).tensor, observed) for m in singles)
    found = decibels(clip, result.tensor, observed)
    assert found > best - 0.5
    # So small a clip has room for only a few hidden columns or frames.
    allowance = 1.5 if pattern == "random" else 3
    assert abs(20 * np.log10(255 / result.estimated_rmse) - found) < allowance
    assert result.trials[result.method] == min(result.trials.values())


@pytest.mark.parametrize("pattern", ["blocks", "stripes", "slices"])
def test_knows_its_error_on_real_video(data_dir, decibels, pattern):
    suzie = scipy.io.loadmat(data_dir / "video/suzie_qcif.mat")["X"]
    observed = masks.sample((*suzie.shape, 1), 0.9, pattern)[..., 0]
    result = complete(suzie, observed, method="auto")
    found = decibels(suzie, result.tensor, observed)
    assert abs(20 * np.log10(255 / result.estimated_rmse) - found) < 1.5


@pytest.mark.parametrize(("transform", "method"), [("dct", "tnn-c"), ("dft", "tnn-f")])
def test_finds_an_exactly_low_rank_tensor(planted, sample, transform, method):
    truth = planted((60, 50, 16), 3, transform)
    observed = sample(truth.shape, 0.4)
    result = complete(truth, observed, method="auto")
    error = np.sqrt(np.mean((result.tensor - truth)[~observed] ** 2))
    assert result.method == method
    assert error < 1e-4 * truth.std()
    assert abs(20 * np.log10(result.estimated_rmse / error)) < 1.5
    assert np.array_equal(result.tensor[observed], truth[observed])


@pytest.mark.parametrize("method", ["tnn-c", "linear"])
def test_a_named_method_is_judged_alone(cli, clip, sample, method):
    observed = sample(clip.shape, 0.3)
    np.save("in.npy", np.where(observed, clip, np.nan))
    line = f"fill in.npy -o out.npy --method {method} --unseen fill --json"
    summary = json.loads(cli(line).stdout)
    error = np.sqrt(np.mean((np.load("out.npy") - clip)[~observed] ** 2))
    assert list(summary["trials"]) == [method]
    assert abs(20 * np.log10(summary["estimated_rmse"] / error)) < 1.5
