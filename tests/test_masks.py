"""The patterns against their definitions, over more seeds, windows and sizes than `run` could."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

from tcomplete import InputError
from tcomplete.masks import PATTERNS, sample

SHAPE = (160, 208, 20, 3)


@pytest.mark.parametrize("sr", [0.01, 0.1, 0.5, 0.999])
@pytest.mark.parametrize(
    ("pattern", "unit"),
    [
        ("random", (1, 1, 1, 1)),
        ("tubes", (1, 1, 20, 3)),
        ("blocks", (16, 16, 1, 3)),
        ("stripes", (160, 1, 20, 3)),
        ("slices", (160, 208, 1, 3)),
    ],
)
def test_an_exact_number_of_whole_units_is_kept(pattern, unit, sr):
    observed = sample(SHAPE, sr, pattern, seed=3)
    units = observed[tuple(slice(None, None, step) for step in unit)]
    assert observed.dtype == bool
    assert_array_equal(observed, np.kron(units, np.ones(unit, bool)))
    assert units.sum() == np.clip(round(sr * units.size), 1, units.size - 1)


@settings(max_examples=100)
@given(st.data(), st.sampled_from(PATTERNS), st.floats(0.01, 0.999))
def test_a_window_is_a_part_of_the_whole(data, pattern, sr):
    limits = (300, 300, 12, 3)
    shape = tuple(data.draw(st.integers(1, limit)) for limit in limits)
    assume(min(shape[1:3]) > 1)
    window = tuple(data.draw(st.slices(size)) for size in shape[:3])
    whole = sample(shape, sr, pattern, 5)
    assert 0 < whole.sum() < whole.size
    assert_array_equal(sample(shape, sr, pattern, 5, window), whole[window], strict=True)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_window_of_a_cube_too_large_to_hold(pattern):
    window = (slice(500, 520), slice(1000, 1400), slice(200_000, 200_300))
    assert 0.2 < sample((2160, 3840, 216_000, 1), 0.3, pattern, 0, window).mean() < 0.4


def test_random_entries_are_independent():
    observed = sample(SHAPE, 0.3)
    for axis, lag in ((0, 1), (0, 128), (1, 1), (1, 128), (2, 1), (3, 1)):
        assert np.mean(observed & np.roll(observed, lag, axis)) == pytest.approx(0.09, abs=0.001)
    assert np.mean(observed & sample(SHAPE, 0.3, seed=1)) == pytest.approx(0.09, abs=0.001)


def test_every_place_is_equally_likely():
    share = np.mean([sample((2, 2, 2, 1), 0.25, seed=seed) for seed in range(1500)], axis=0)
    assert abs(share - 0.25).max() < 0.04


@pytest.mark.parametrize("shape", [(144, 176, 9, 1), (13, 10, 9, 1)])
def test_every_slice_loses_its_own_blocks(shape):
    observed = sample(shape, 0.75, "blocks")
    assert abs(observed.mean((0, 1, 3)) - 0.75).max() < 0.12
    assert len({observed[:, :, index].tobytes() for index in range(9)}) == 9


@pytest.mark.parametrize("sr", [0.05, 0.5, 0.8])
def test_clouds_keep_the_share(sr):
    small = sample((90, 120, 7, 1), sr, "clouds")
    assert small.sum() == round(sr * small.size)
    assert sample((400, 300, 5, 1), sr, "clouds").mean() == pytest.approx(sr, abs=0.01)


def test_clouds_are_wide_cover_every_channel_and_vary_from_slice_to_slice():
    observed = sample(SHAPE, 0.7, "clouds")
    assert (observed == observed[..., :1]).all()
    clear = observed[..., 0]
    cover = 1 - clear.mean((0, 1))
    assert cover.min() < 0.15 and cover.max() > 0.45
    assert ndimage.binary_erosion(~clear, np.ones((9, 9, 1))).sum() > 0.4 * (~clear).sum()
    assert np.mean(clear[:, :, 2:] & clear[:, :, :-2]) == pytest.approx(0.49, abs=0.05)
    assert np.mean(observed != sample(SHAPE, 0.7, "clouds", seed=1)) > 0.3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "sampling rate"),
        ((1.5,), "sampling rate"),
        ((np.nan,), "sampling rate"),
        ((0.5, "dots"), "unknown pattern"),
        ((0.5, "random", -1), "seed"),
        ((0.5, "slices"), "all or none"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        sample((4, 4, 1, 1), *arguments)
