"""Trials under wide gaps: what is hidden, and what auto makes of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tcomplete import complete, masks
from tcomplete.solvers.api import choose, solve
from tcomplete.solvers.gap_kinds import Gap
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Choice
from tcomplete.solvers.validation.crops import draw_trials

SHAPE = (72, 72, 18, 1)


@pytest.fixture
def problem_of(posed):
    def pose(observed):
        levels = np.sin(np.arange(observed.shape[2]))[:, None]  # as dates have, and frames have not
        return posed(np.random.default_rng(0).random(observed.shape) + levels, observed, "tnn-c")

    return pose


def without(*places):
    observed = np.ones(SHAPE, bool)
    for place in places:
        observed[place] = False
    return observed


@pytest.fixture
def trials_for(problem_of):
    return lambda observed: draw_trials(problem_of(observed), 0.5, np.random.default_rng(0))


@pytest.fixture(scope="module")
def land():
    """Dates that each mix the same three fine textures in their own way, at their own level."""
    rng = np.random.default_rng(0)
    textures = ndimage.gaussian_filter(rng.normal(size=(72, 72, 3)), (1.5, 1.5, 0))
    stack = 5 * textures @ (1 + rng.normal(size=(3, 18))) + 4 * rng.normal(size=18)
    return 290 + stack + rng.normal(0, 0.05, stack.shape)


@pytest.mark.parametrize(
    ("pattern", "share", "wide"),
    [
        ("random", 0.01, False),
        ("random", 0.5, False),
        ("random", 0.99, False),
        ("tubes", 0.1, False),
        ("stripes", 0.9, False),
        ("blocks", 0.9, True),
        ("blocks", 0.3, True),
        ("slices", 0.9, True),
        ("slices", 0.3, True),
    ],
)
def test_wide_gaps_are_told_from_scattered_ones(pattern, share, wide, problem_of):
    assert problem_of(masks.sample(SHAPE, share, pattern)).geometry.wide == wide


@pytest.mark.parametrize("box", [np.s_[0:72, 0:72, 0:18], np.s_[2:20, 50:70, 3:13]])
def test_distances_are_those_to_the_nearest_observation(box, problem_of):
    observed = without(np.s_[10:31, 20:60, 4:9], np.s_[25:50, 40:64, 6:12], np.s_[:9, 30:, 3])
    observed[18, 33, 5] = True
    found = problem_of(observed).geometry.distances(box)
    in_slice, in_depth = np.zeros((2, 3, 3, 3), bool)
    in_slice[:, :, 1] = in_depth[1, 1, :] = True
    for distances, steps in zip(found, (in_slice, in_depth), strict=True):
        assert (distances == ndimage.distance_transform_cdt(~observed[..., 0], steps)[box]).all()


def test_a_lost_slice_is_far_from_data_only_within_itself(problem_of):
    geometry = problem_of(without(np.s_[:, :, 12])).geometry
    across, along = geometry.distances(np.s_[0:72, 0:72, 12:13])
    assert (across > 72).all() and (along == 1).all()


@pytest.mark.parametrize("order", [(2, 0, 1, 3), (2, 3, 0, 1), (3, 2, 1, 0)])
def test_the_order_in_memory_changes_nothing(order):
    rng = np.random.default_rng(0)
    data = ndimage.gaussian_filter(rng.random((48, 56, 10, 3)), (3, 3, 2, 0))
    observed = np.ones(data.shape, bool)
    observed[10:24, 20:40] = observed[:, :, 4] = False
    laid = (x.transpose(order).copy().transpose(np.argsort(order)) for x in (data, observed))
    found = complete(*laid, method="smooth", uncertainty=True)
    expected = complete(data, observed, method="smooth", uncertainty=True)
    assert found.tensor.flags.c_contiguous and (found.tensor == expected.tensor).all()
    assert found.uncertainty == pytest.approx(expected.uncertainty, rel=1e-4)


def test_one_huge_cloud_is_laid_whole_on_other_dates(trials_for):
    observed = without(np.s_[:, :60, 7])
    for trial in trials_for(observed):
        dates = np.flatnonzero(trial.hidden.any(axis=(0, 1, 3)))
        assert trial.kind is Gap.HOLE and 7 not in dates
        assert all(np.array_equal(trial.hidden[:, :, k], ~observed[:, :, 7]) for k in dates)


def test_a_run_of_lost_dates_is_copied_as_a_run_between_dates_that_stay(trials_for):
    for trial in trials_for(without(np.s_[:, :, 8:10])):
        [first, second] = np.flatnonzero(trial.hidden.any(axis=(0, 1, 3)))[:2]
        assert trial.hidden[:, :, [first, second]].all() and second == first + 1
        assert trial.problem.observed[:, :, [first - 1, second + 1]].all()


def test_a_logo_is_moved_aside_whole(trials_for):
    for trial in trials_for(without(np.s_[28:42, 26:46])):
        assert trial.kind is Gap.UNSEEN
        assert trial.hidden.sum() == 14 * 20 * 18
        assert ndimage.label(~trial.problem.observed[:, :, 0, 0])[1] == 2


def test_a_copy_leaves_most_of_the_data_where_most_is_missing(trials_for):
    observed = without(np.s_[:, 22:])
    for trial in trials_for(observed):
        assert trial.hidden.any()
        assert trial.problem.observed.sum() > 0.8 * observed[trial.box].sum()


def test_no_copy_is_tried_twice(trials_for):
    trials = trials_for(without(np.s_[:, :, 8]))
    assert len({trial.hidden.tobytes() for trial in trials}) == len(trials)
    assert sum(trial.weight for trial in trials) == pytest.approx(1)


def test_each_kind_of_gap_is_tried_and_weighs_what_it_holds(trials_for):
    trials = trials_for(without(np.s_[:, :36, 3], np.s_[:, :, 11]))
    weights = {k: sum(s.weight for s in trials if s.kind is k) for k in (Gap.HOLE, Gap.SLICE)}
    assert weights == pytest.approx({Gap.HOLE: 1 / 3, Gap.SLICE: 2 / 3}, abs=0.04)


@pytest.mark.parametrize("columns", [20, 66])
def test_a_cloud_on_one_date_is_filled_from_the_other_dates(land, columns):
    observed = without(np.s_[:, :columns, 7])[..., 0]
    told, untold = (complete(land, observed, method="auto", depth=d) for d in ("dates", None))
    assert told.method == "regression"
    for result in (told, untold):
        assert np.sqrt(np.mean((result.tensor - land)[~observed] ** 2)) < 0.15


def test_a_choice_that_went_through_json_repeats_the_whole_solve(land):
    observed, options = without(np.s_[:, :30, 7], np.s_[:, :, 12])[..., 0], Options("auto")
    choice = choose(land, observed, options)
    stored = Choice.from_json(choice.to_json())
    assert stored == choice
    again, direct = (solve(land, observed, options, choice=c) for c in (stored, None))
    assert np.array_equal(again.tensor, direct.tensor)
    assert again.estimated_rmse == direct.estimated_rmse


def test_a_tile_with_negative_values_is_not_solved_in_logarithms(land):
    observed, choice = without(np.s_[:, :30, 7])[..., 0], Choice("regression", logarithms=True)
    found = solve(land - 290, observed, Options("auto"), choice=choice).tensor
    assert np.sqrt(np.mean((found + 290 - land)[~observed] ** 2)) < 0.15


@given(st.integers(0, 10**6))
def test_any_wide_gaps_give_finite_values_and_errors(seed):
    data, observed = boxes_lost(seed)
    result = complete(data, observed, method="auto", effort="fast", uncertainty=True)
    assert np.isfinite(result.tensor).all()
    assert np.array_equal(result.tensor[observed], data[observed])
    assert result.estimated_rmse is None or np.isfinite(result.uncertainty).all()


def boxes_lost(seed):
    """A small smooth cube, of frames or of dates, less a few boxes that often span an axis."""
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(8, 40, 2), rng.choice([1, 2, 3, 5, 14]), rng.choice([1, 3]))
    data = ndimage.gaussian_filter(rng.normal(size=shape), (2, 2, 2, 0))
    data += rng.integers(2) * rng.normal(size=shape[2:])
    observed = np.ones(shape, bool)
    for _ in range(rng.integers(1, 4)):
        starts = [rng.integers(size) * rng.integers(2) for size in shape]
        box = [slice(a, a + rng.integers(1, 2 * n + 1)) for a, n in zip(starts, shape, strict=True)]
        observed[tuple(box)] = False
    observed.flat[-1] = True
    return data, observed
