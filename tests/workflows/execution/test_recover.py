from dataclasses import replace

import numpy as np
import pytest

from tcomplete import TcompleteError
from tcomplete.media.cube import Cube, Layout
from tcomplete.solvers.api import pool_choices
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Choice, Completion
from tcomplete.workflows.execution import part
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.recover import recover
from tcomplete.workflows.execution.tiling.plan import needed_bytes

SHAPE = (112, 112, 96, 1)
LINEAR = Options(method="linear")


def ramp():
    rows, columns, slices, _ = np.indices(SHAPE)
    return (100 + rows + 2 * columns + 3 * slices).astype("f4")


def scattered(share=0.7):
    return np.random.default_rng(0).random(SHAPE) < share


@pytest.fixture
def run(tmp_path):
    """Recover in tiles of at most 48×48×56, or whole."""

    def call(data, observed, options=LINEAR, *, tiled=True, **keywords):
        memory = needed_bytes((48, 48, 56, 1), data.dtype, options) if tiled else 1 << 40
        cube = Cube.from_array(data, Layout(SHAPE, data.dtype, kind="video"))
        mask, executor = Cube.from_array(observed), Executor(1, memory)
        with recover(cube, mask, options, executor, scratch=tmp_path / "s", **keywords) as recovery:
            return recovery.cube.read(), recovery

    return call


@pytest.fixture
def solved(monkeypatch):
    """The method of each tile solve."""
    methods, solve = [], part.solve

    def counting(data, observed, options, **keywords):
        methods.append(keywords["choice"].method)
        return solve(data, observed, options, **keywords)

    monkeypatch.setattr(part, "solve", counting)
    return methods


def interrupt_at_half(fraction):
    if fraction >= 0.5:
        raise KeyboardInterrupt


@pytest.mark.parametrize("tiled", [False, True])
def test_only_wanted_entries_are_filled(run, tiled):
    observed = scattered()
    wanted = ~observed & (np.arange(112) < 60)[:, None, None, None]
    data = np.where(observed, ramp(), np.nan)
    result, _ = run(data, observed, tiled=tiled, wanted=Cube.from_array(wanted))
    np.testing.assert_array_equal(np.isfinite(result), observed | wanted)


@pytest.mark.parametrize("tiled", [False, True])
def test_nan_from_a_solver_is_an_error_and_not_a_fill(run, monkeypatch, tiled):
    def failing(data, *rest, **keywords):
        return Completion(np.full(data.shape, np.nan), "linear", True, 1, (), 0.0)

    monkeypatch.setattr(part, "solve", failing)
    with pytest.raises(TcompleteError, match="gave NaN"):
        run(ramp(), scattered(), tiled=tiled)


def test_tiles_without_gaps_are_not_solved(run, solved):
    observed = np.ones(SHAPE, bool)
    observed[5, 5, 5] = False
    _, recovery = run(ramp(), observed)
    assert len(solved) == 1
    assert "17 without gaps" in recovery.notes[0]


def test_auto_chooses_once_for_all_tiles(run, solved):
    observed = np.ones(SHAPE, bool)
    observed[10:14, :, 4::9] = False
    _, recovery = run(ramp(), observed, Options(method="auto", effort="fast"))
    assert set(solved) == {recovery.method} != {"auto"}
    assert recovery.estimated_rmse < 3


def test_samples_are_pooled_by_their_squared_errors():
    first = Choice("linear", 1.0, {"linear": 1.0, "kriging": 2.0, "smooth": 9.0})
    second = Choice("kriging", 2.0, {"linear": 7.0, "kriging": 2.0})
    pooled = pool_choices([first, first, second, Choice("smooth", None, {})])
    assert (pooled.method, pooled.estimated_rmse) == ("kriging", pytest.approx(2))
    assert pooled.trials == pytest.approx({"linear": 17**0.5, "kriging": 2})


def test_an_interrupted_job_goes_on_from_its_finished_tiles(run, solved, tmp_path):
    expected, _ = run(ramp(), scattered())
    with pytest.raises(KeyboardInterrupt):
        run(ramp(), scattered(), progress=interrupt_at_half)
    finished = sorted(tmp_path.rglob("*.tile"))
    finished[0].write_bytes(b"cut short")
    solved.clear()
    result, recovery = run(ramp(), scattered())
    assert recovery.resumed_tiles == len(finished) - 1 == 18 - len(solved) > 0
    np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("changed", ["data", "mask", "settings"])
def test_another_jobs_tiles_are_not_reused(run, changed):
    data, observed = ramp(), scattered()
    with pytest.raises(KeyboardInterrupt):
        run(data, observed, progress=interrupt_at_half)
    data[0, 0, 0] += changed == "data"
    observed[0, 0, 0] ^= changed == "mask"
    _, recovery = run(data, observed, replace(LINEAR, seed=int(changed == "settings")))
    assert recovery.resumed_tiles == 0
