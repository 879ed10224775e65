"""An input that does not fit in memory is filled in tiles."""

import itertools
import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

SHAPE = (112, 112, 96, 1)


def ramp():
    rows, columns, slices, _ = np.indices(SHAPE)
    return (100 + rows + 2 * columns + 3 * slices).astype("f4")


def scattered(share=0.7):
    return np.random.default_rng(0).random(SHAPE) < share


@pytest.fixture
def run(cli, memory_for):
    """Fill in tiles of at most 48×48×56, or whole. Gives result and summary, or the error."""

    def call(data, observed, method="linear", *more, tiled=True, status=0, **settings):
        np.save("in.npy", data[..., 0])
        np.save("mask.npy", observed[..., 0])
        memory = memory_for((48, 48, 56, 1), data.dtype, method, **settings) if tiled else "1T"
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
        line = f"fill in.npy --observed mask.npy -o out.npy --method {method} --memory {memory}"
        line += " --axes hwd --depth frames --unseen fill --threads 1 --overwrite --json"
        printed = cli(line, *flags, *more, status=status)
        if status:
            return printed.stderr
        return np.load("out.npy")[..., None], json.loads(printed.stdout)

    return call


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize("dtype", ["u2", "f4", "i8"])
def test_a_ramp_is_recovered_and_observed_entries_are_kept(run, tmp_path, tiled, dtype):
    truth, observed = ramp().astype(dtype), np.ones(SHAPE, bool)
    observed[:, :, 3:94:4] = False
    result, summary = run(np.where(observed, truth, 9).astype(dtype), observed, tiled=tiled)
    assert summary["tiles"] == (18 if tiled else 1)
    assert result.dtype == dtype
    np.testing.assert_array_equal(result[observed], truth[observed])
    np.testing.assert_allclose(result, truth, atol=0.05)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.npy", "mask.npy", "out.npy"]


@pytest.mark.parametrize("lost", [slice(34, 50), slice(45, 68)])
def test_lost_frames_across_a_tiles_end_come_from_the_tile_that_sees_both_sides(run, lost):
    observed = np.ones(SHAPE, bool)
    observed[:, :, lost] = False
    np.testing.assert_allclose(run(ramp(), observed)[0], ramp(), atol=0.2)


def test_a_tile_without_observations_is_filled_from_around(run):
    observed = np.ones(SHAPE, bool)
    observed[30:82, 30:82] = False
    truth = ramp()
    result, summary = run(np.where(observed, truth, np.nan), observed)
    assert "2 without observations" in summary["notes"][0]
    core = (slice(48, 64), slice(48, 64))
    error_of_the_mean = abs(truth[core] - truth[observed].mean()).mean()
    assert abs(result[core] - truth[core]).mean() < error_of_the_mean / 2


def test_kriging_in_tiles_is_as_good_as_whole_and_shows_no_seam(run):
    truth = gaussian_filter(np.random.default_rng(1).normal(size=SHAPE), (2, 2, 2, 0)).astype("f4")
    truth += np.random.default_rng(2).normal(0, 0.1 * truth.std(), SHAPE)
    whole, tiled = (
        (run(truth, scattered(0.3), "kriging", tiled=tiled, effort="fast")[0] - truth) ** 2
        for tiled in (False, True)
    )
    assert 10 * np.log10(tiled.mean() / whole.mean()) < 0.2
    for others in ((1, 2, 3), (0, 2, 3), (0, 1, 3)):
        assert (tiled.mean(others) / whole.mean(others)).max() < 1.2


def test_tnn_in_tiles_says_what_it_is_and_warns_once(run):
    _, summary = run(ramp(), scattered(), "tnn-c", max_iter=1)
    assert "not the whole-tensor optimum" in summary["notes"][1]
    assert not summary["converged"]
    assert [text.split(":")[0] for text in summary["warnings"]] == ["in 18 of 18 tiles"]


@pytest.fixture
def solved(watch_solves):
    """The result of each solve of a tile."""
    results = []
    watch_solves(after=results.append)
    return results


@pytest.fixture
def interrupt(run, watch_solves):
    """Press Ctrl-C once half of the tiles are solved."""

    def call(data, observed):
        count = itertools.count()

        def press(data):
            if next(count) == 9:
                raise KeyboardInterrupt

        watch_solves(before=press)
        assert "interrupted" in run(data, observed, status=130)

    return call


@pytest.mark.parametrize("tiled", [False, True])
def test_only_the_gaps_in_the_region_are_filled(run, tiled):
    observed, region = scattered(), np.indices(SHAPE[:2])[0] < 60
    np.save("region.npy", region)
    data = np.where(observed, ramp(), np.nan)
    result, summary = run(data, observed, "linear", "--region=region.npy", tiled=tiled)
    assert (summary["tiles"] > 1) == tiled
    np.testing.assert_array_equal(np.isfinite(result), observed | region[..., None, None])


@pytest.mark.parametrize("tiled", [False, True])
def test_nan_from_a_solver_is_an_error_and_not_a_fill(run, watch_solves, tiled):
    watch_solves(after=lambda result: result.tensor.fill(np.nan))
    assert "gave NaN" in run(ramp(), scattered(), tiled=tiled, status=1)


def test_tiles_without_gaps_are_not_solved(run, solved):
    observed = np.ones(SHAPE, bool)
    observed[5, 5, 5] = False
    _, summary = run(ramp(), observed)
    assert len(solved) == 1
    assert "17 without gaps" in summary["notes"][0]


def test_auto_chooses_once_for_all_tiles(run, solved):
    observed = np.ones(SHAPE, bool)
    observed[10:14, :, 4::9] = False
    _, summary = run(ramp(), observed, "auto", effort="fast")
    assert len(solved) > 1
    assert {result.method for result in solved} == {summary["method"]} != {"auto"}
    # Each tile scales the same trials to its own error. One that chose would have other ratios.
    assert len(summary["trials"]) > 1
    for result in solved:
        ratios = [result.trials[name] / error for name, error in summary["trials"].items()]
        np.testing.assert_allclose(ratios, ratios[0], rtol=1e-6)
    assert summary["estimated_rmse"] < 3


def test_an_interrupted_job_goes_on_from_its_finished_tiles(run, interrupt, watch_solves, tmp_path):
    expected, _ = run(ramp(), scattered())
    interrupt(ramp(), scattered())
    finished, solved = sorted(tmp_path.rglob("*.tile")), []
    finished[0].write_bytes(b"cut short")
    watch_solves(after=solved.append)
    result, summary = run(ramp(), scattered())
    assert summary["resumed_tiles"] == len(finished) - 1 == 18 - len(solved) > 0
    np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("changed", ["data", "mask", "settings"])
def test_another_jobs_tiles_are_not_reused(run, interrupt, changed):
    data, observed = ramp(), scattered()
    interrupt(data, observed)
    data[0, 0, 0] += changed == "data"
    observed[0, 0, 0] ^= changed == "mask"
    assert run(data, observed, seed=int(changed == "settings"))[1]["resumed_tiles"] == 0
