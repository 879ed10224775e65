import doctest
import inspect
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcomplete import CompletionWarning, InputError, complete
from tcomplete.solvers import monitor
from tcomplete.solvers.catalog import METHODS

every_method = pytest.mark.parametrize("method", METHODS)
ITERATIVE = ["tnn-c", "tnn-f", "tnn-l", "tctv", "kriging"]


@pytest.fixture(scope="module")
def small(clip, sample):
    truth = clip[:28, :32, :8].round().clip(0, 255)
    return truth, sample(truth.shape, 0.4)


@every_method
def test_the_answer_ignores_unit_dtype_order_threads_and_what_is_under_gaps(small, method):
    truth, observed = small
    expected = complete(truth, observed, method=method, threads=1).tensor
    variants = [
        (truth.astype(np.uint8), 1),
        (np.asfortranarray(truth.astype(">i4")), 1),
        (truth.astype(np.float32), 1),
        (np.where(observed, truth, -1e30), 1),
        (truth * 1e-6, 1e-6),
        (truth * 1e6, 1e6),
        (truth * 1e200, 1e200),
    ]
    for data, unit in variants:
        found = complete(data, observed, method=method, threads=2).tensor
        np.testing.assert_allclose(found / unit, expected, atol=1e-3)


@every_method
def test_observed_entries_return_exactly_and_inputs_stay(small, method):
    truth, observed = small[0] * np.pi + 1e-9, small[1].copy()
    truth.flags.writeable = observed.flags.writeable = False
    result = complete(truth, observed, method=method)
    assert np.array_equal(result.tensor[observed], truth[observed])
    assert result.converged
    assert np.array_equal(complete(truth, observed, method=method).tensor, result.tensor)


@pytest.mark.filterwarnings("ignore::tcomplete.CompletionWarning")
@every_method
@given(st.lists(st.integers(1, 7), min_size=2, max_size=3), st.integers(0, 3), st.integers(0, 99))
def test_any_tiny_shape_and_mask_gives_finite_values(method, sides, channels, seed):
    shape = (*sides, channels) if channels and len(sides) == 3 else tuple(sides)
    rng = np.random.default_rng(seed)
    data, observed = rng.normal(size=shape), rng.random(shape) < rng.random()
    observed.flat[0] = True
    result = complete(data, observed, method=method)
    assert result.tensor.shape == shape
    assert np.array_equal(result.tensor[observed], data[observed])
    assert np.abs(result.tensor).max() < 10 * np.abs(data[observed]).max()


@every_method
@pytest.mark.parametrize("value", [0, -3.5])
def test_constant_data_stay_constant(small, method, value):
    assert (complete(np.full(small[1].shape, value), small[1], method=method).tensor == value).all()


@pytest.mark.parametrize("method", ["kriging", "tctv", "smooth", "linear"])
def test_a_large_offset_costs_no_precision(small, method):
    truth, observed = small
    plain, raised = (complete(truth + up, observed, method=method).tensor for up in (0, 1e9))
    np.testing.assert_allclose(raised - 1e9, plain, atol=1e-3)


def test_gaps_may_be_nan_inf_a_masked_array_or_numbers(small):
    truth, observed = small
    expected = complete(truth, observed, method="smooth").tensor
    for arguments in (
        (np.where(observed, truth, np.nan),),
        (np.where(observed, truth, -np.inf), np.ones(truth.shape[:2], bool)),
        (np.ma.array(truth, mask=~observed),),
        (truth.tolist(), observed * 255),
    ):
        assert np.array_equal(complete(*arguments, method="smooth").tensor, expected)


def test_matlabs_colour_order_is_recognised(clip, sample):
    truth = clip[:16, :16, :18].reshape(16, 16, 6, 3)
    observed = sample(truth.shape, 0.5)
    swapped = complete(truth.swapaxes(2, 3), observed.swapaxes(2, 3)).tensor
    assert np.array_equal(swapped.swapaxes(2, 3), complete(truth, observed).tensor)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": np.ones((3, 3), complex)}, "real numbers"),
        ({"data": np.array([["a"]])}, "real numbers"),
        ({"data": [[1], [1, 2]]}, "ragged"),
        ({"data": [[1.5e308, np.nan, -1.5e308]]}, "too far to compute with"),
        ({"coordinates": [1, 2, 3]}, "one for each slice"),
        ({"data": np.ones(4)}, "shape"),
        ({"data": np.ones((2, 2, 6, 17))}, "channels"),
        ({"data": np.full((3, 3), np.nan)}, "no entry is observed"),
        ({"observed": np.ones((3, 4, 3), bool)}, "observed has shape"),
        ({"observed": np.full((3, 4), 0.5)}, "two levels"),
        ({"method": "magic"}, "choose from"),
        ({"tol": float("nan")}, "positive"),
        ({"max_iter": 0}, "at least 1"),
        ({"transform": np.ones((2, 2))}, "not orthogonal"),
        ({"transform": np.eye(3)}, "2 × 2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        complete(**{"data": np.ones((3, 4, 2))} | arguments)


@pytest.mark.parametrize("method", ITERATIVE)
def test_a_run_that_is_cut_short_says_so(small, method):
    with pytest.warns(CompletionWarning, match="unconverged after 2"):
        result = complete(*small, method=method, max_iter=2)
    assert (result.converged, result.iterations, len(result.history)) == (False, 2, 2)


@pytest.mark.parametrize("method", ITERATIVE)
def test_a_callback_sees_the_estimate_and_can_stop(small, method):
    seen = []
    result = complete(
        *small, method=method, callback=lambda now: seen.append(now.tensor) or now.iteration == 3
    )
    assert (result.converged, result.iterations) == (False, 3)
    assert np.array_equal(seen[-1], result.tensor)
    assert not np.array_equal(seen[0], result.tensor)


def test_history_splits_the_time_and_leaves_out_callbacks(small, monkeypatch):
    lost = []
    monkeypatch.setattr(monitor, "perf_counter", lambda: time.perf_counter() + sum(lost))
    result = complete(*small, callback=lambda now: lost.append(1e6))
    parts = np.array(
        [(s.transform_seconds, s.threshold_seconds, s.other_seconds) for s in result.history]
    )
    assert (parts.sum(axis=0) > 0).all()
    assert parts.sum() <= result.seconds < 1e6
    assert result.history[-1].primal_residual < 0.1 * result.history[0].primal_residual


def test_the_docstring_example_holds():
    outcome = doctest.testmod(inspect.getmodule(complete))
    assert outcome.attempted and not outcome.failed
