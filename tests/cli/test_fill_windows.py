"""The cost of a repair follows its gaps. Only a look inside shows the size of scratch files."""

import numpy as np
import pytest

from tcomplete.workflows.execution.storage.store import Store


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
