"""The cost of a repair follows its gaps."""

import numpy as np
import pytest

from tcomplete.media import Layout
from tcomplete.media.declared import Coordinate
from tcomplete.solvers.catalog import find_method
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.storage.store import Store
from tcomplete.workflows.execution.tiling.plan import needed_bytes, plan_tiles
from tcomplete.workflows.fill import windows

SMOOTH = Options("smooth")
UINT8 = np.dtype("u1")


@pytest.fixture
def sizes(count_as_large, watch_solves, monkeypatch):
    """Small inputs count as large. Gives the shapes of what is solved, and of scratch files."""
    count_as_large()
    solved, stored, create = [], [], Store.create

    def creating(path, shape, dtype):
        stored.append(shape)
        return create(path, shape, dtype)

    watch_solves(before=lambda data: solved.append(data.shape))
    monkeypatch.setattr(Store, "create", creating)
    return solved, stored


def test_two_logos_are_solved_apart_and_all_else_is_passed_through(
    fill, sizes, write_video, read_video
):
    rows, columns, frames, channels = np.indices((160, 240, 6, 3))
    truth = (40 + rows // 2 // 2 + columns // 2 // 2 + frames + 9 * channels).astype("u1")
    marked = np.zeros(truth.shape, bool)
    marked[10:14, 10:16] = marked[150:154, 220:224] = True
    write_video("in.y4m", np.where(marked, 235, truth))
    boxes = "--box 6x4+10+10 --box 4x4+220+150"
    summary = fill(f"in.y4m -o out.y4m --uncertainty u.npy --flags f.npy {boxes}", "smooth")
    result = read_video("out.y4m")
    np.testing.assert_array_equal(result[~marked], truth[~marked])
    np.testing.assert_allclose(result, truth, atol=3)
    flags, errors = (np.moveaxis(np.load(name), 0, 2) for name in ("f.npy", "u.npy"))
    np.testing.assert_array_equal(flags, marked)
    np.testing.assert_array_equal(errors > 0, marked)
    assert (summary["filled"], len(sizes[0])) == (marked.sum(), 2)
    assert max(shape[0] * shape[1] for shape in sizes[1]) < 160 * 240 / 10


def test_windows_find_the_same_gaps_and_peak_as_the_whole(fill, sizes):
    data = np.indices((200, 300, 3)).sum(axis=0).astype("f4")
    data[20:30, 20:30] = data[100, 150:153, 1] = np.nan
    np.save("in.npy", data)
    summary = fill("in.npy -o out.npy --max-distance 2", "smooth")
    left = np.zeros(data.shape, bool)
    left[22:28, 22:28] = True
    np.testing.assert_array_equal(np.isnan(np.load("out.npy")), left)
    assert (summary["filled"], summary["data_range"], len(sizes[0])) == (3 * 64 + 3, 500, 2)


def test_a_longer_clip_is_solved_in_runs_of_the_same_size(fill, sizes, write_video, read_video):
    largest = []
    for frames in (100, 500):
        truth = np.broadcast_to(np.arange(16, 32, dtype="u1")[:, None, None], (16, 16, frames))
        write_video("in.y4m", truth)
        fill("in.y4m -o out.y4m --box 2x2+7+7 --overwrite", "smooth")
        np.testing.assert_array_equal(read_video("out.y4m")[..., 0], truth)
        largest.append(max(shape[2] for shape in sizes[0]))
    assert largest[1] <= largest[0] < 100


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((500, 500, 8, 1), SMOOTH),
        ((5000, 5000, 8, 1), Options("tnn-c")),
        ((5000, 5000, 8, 1), Options("kriging", outliers=True)),
    ],
)
def test_small_inputs_global_methods_and_wrong_values_need_the_whole(shape, options):
    dot = slice(9, 10), slice(9, 10), slice(0, 1)
    [window] = windows.plan_windows([dot], Layout(shape, UINT8), options, 0)
    assert [span.stop - span.start for span in window] == list(shape[:3])


def test_windows_hold_every_gap_and_never_overlap():
    corners = np.random.default_rng(0).integers(0, 1990, (40, 2)).tolist()
    boxes = [(slice(y, y + 9), slice(x, x + 3), slice(0, 4)) for y, x in corners]
    covered = np.zeros((2000, 2000), int)
    for window in windows.plan_windows(boxes, Layout((2000, 2000, 4, 1), UINT8), SMOOTH, 0):
        covered[window[:2]] += 1
    assert (covered.max(), covered.mean() < 0.2) == (1, True)
    assert all(covered[max(0, y - 32) : y + 41, max(0, x - 32) : x + 35].all() for y, x in corners)


def test_a_dated_stack_is_cut_in_depth_only_if_it_must_be():
    dates = Coordinate(tuple(range(450)))
    stack = Layout((3000, 3000, 450, 4), np.dtype("i2"), kind="bands", coordinate=dates)
    assert plan_tiles(stack, Options("regression"), 1 << 30).tile_shape[2] == 450
    assert plan_tiles(stack, Options("regression"), 400 << 20).tile_shape[2] < 450


def test_tiles_share_what_the_method_reaches():
    scene = Layout((8000, 8000, 20, 1), np.dtype("i2"), kind="bands")
    plans = (plan_tiles(scene, Options(name), 1 << 32) for name in ("regression", "tnn-c"))
    assert [plan.axes[0].overlap for plan in plans] == [
        find_method(Options("regression")).reach.pixels,
        16,
    ]


def test_small_tiles_of_a_film_share_more_since_its_content_moves():
    film = Layout((240, 352, 20, 1), np.dtype("f4"), kind="video")
    options = Options("flow")
    plan = plan_tiles(film, options, needed_bytes((160, 220, 20, 1), film.dtype, options))
    for axis in plan.axes[:2]:
        assert axis.count > 1
        assert 4 * axis.overlap > axis.longest
