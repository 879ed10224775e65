"""Scoring by windows. `score` takes neither their size nor what a file says of its peak."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tcomplete import score
from tcomplete.metrics import sums
from tcomplete.metrics.api import score_windows

pytestmark = pytest.mark.filterwarnings("error")


def windowed(x, y, **settings):
    x, y = (array.reshape(*array.shape[:3], -1) for array in (x, y))
    return score_windows(x.shape, x.dtype, x.__getitem__, y.__getitem__, **settings)


@pytest.mark.parametrize(
    ("dtype", "settings", "peaks"),
    [
        ("u1", {}, [255, 255]),
        ("u1", {"video": False}, [255, 255]),
        ("u1", {"convention": "paper"}, [255, 255]),
        ("u1", {"convention": "paper", "video": False}, [50, 200]),
        ("u1", {"data_range": 300}, [300, 300]),
        ("u2", {}, [200, 200]),
        ("u2", {"peak": 1023, "video": True}, [1023, 1023]),
        ("u2", {"peak": 65535, "video": False}, [200, 200]),
        ("u2", {"convention": "paper"}, [50, 200]),
        ("u2", {"convention": "paper", "video": True}, [200, 200]),
        ("u2", {"convention": "paper", "data_range": 300}, [300, 300]),
    ],
)
def test_the_choice_of_peak(dtype, settings, peaks):
    x = np.full((4, 4, 2), [50, 200], dtype)
    assert_allclose(windowed(x, x + 1, **settings).slice_psnr, 20 * np.log10(peaks))


@pytest.mark.parametrize("convention", ["standard", "paper"])
def test_windows_and_threads_change_nothing(convention, monkeypatch):
    random = np.random.default_rng(0)
    x = random.random((90, 31, 7, 2))
    y = x + random.normal(0, 0.03, x.shape)
    x[40:50, 3:9, 2] = np.nan
    whole = windowed(x, y, convention=convention, threads=1)
    for name in ("BAND_PIXELS", "READ_SAMPLES", "CACHE_SAMPLES"):
        monkeypatch.setattr(sums, name, 1400)
    cut = windowed(x, y, convention=convention, threads=3)
    for name in ("psnr", "ssim", "sam", "ergas", "slice_ssim"):
        assert_allclose(getattr(cut, name), getattr(whole, name), rtol=1e-11)


def test_memory_does_not_grow_with_the_cube(monkeypatch):
    monkeypatch.setattr(sums, "BAND_PIXELS", 1 << 15)
    monkeypatch.setattr(sums, "READ_SAMPLES", 1 << 15)
    shape = (3000, 200, 8, 1)
    x, y = np.broadcast_to(2.0, shape), np.broadcast_to(1.0, shape)
    score(x[:20], y[:20])  # loads the libraries
    tracemalloc.start()
    scores = score_windows(shape, x.dtype, lambda at: x[at].copy(), lambda at: y[at].copy())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert scores.rmse == 1
    assert peak < x.nbytes / 4
