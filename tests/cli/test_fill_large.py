"""What `fill` does for a large input, with the sizes that count as large scaled down."""

import shutil
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture
def scratched(count_as_large, monkeypatch, tmp_path):
    """A picture with thin scratches everywhere but in its lower right part."""
    count_as_large()
    monkeypatch.setattr("tcomplete.workflows.execution.tiling.plan.SMALL_TILE_PIXELS", 140**2)
    rows, columns = np.indices((360, 360))
    picture = (rows + 2 * columns).astype("f4")
    gaps = ((rows - columns) % 70 < 3) & (np.minimum(rows, columns) < 220)
    np.save(tmp_path / "in.npy", np.where(gaps, np.nan, picture))
    return picture


def test_thin_gaps_get_small_tiles_that_overlap_little(fill, scratched, watch_solves):
    sizes = []
    watch_solves(before=lambda data: sizes.append(data.size))
    summary = fill("in.npy -o out.npy", "smooth")
    np.testing.assert_allclose(np.load("out.npy")[3:-3, 3:-3], scratched[3:-3, 3:-3], atol=2)
    assert (summary["tiles"], len(sizes)) == (9, 8)
    assert sum(sizes) < 1.1 * scratched.size


def test_a_gap_thicker_than_the_overlap_is_not_cut(fill, scratched):
    data = np.load("in.npy")
    data[100:160, 100:160] = np.nan
    np.save("in.npy", data)
    assert fill("in.npy -o out.npy", "smooth")["tiles"] == 1


def test_two_tiles_are_solved_at_once_with_the_same_result(fill, scratched, watch_solves):
    fill("in.npy -o one.npy --threads 1", "smooth")
    both = threading.Barrier(2, timeout=60)
    watch_solves(before=lambda data: both.wait())
    fill("in.npy -o two.npy --threads 2", "smooth")
    assert Path("one.npy").read_bytes() == Path("two.npy").read_bytes()


def test_a_failed_tile_stops_the_other_and_the_job_resumes(cli, fill, scratched, watch_solves):
    calls, threads = iter(range(100)), threading.active_count()

    def fail_at_the_fifth(data):
        if next(calls) == 4:
            raise MemoryError

    watch_solves(before=fail_at_the_fifth)
    cli("fill in.npy -o out.npy --method smooth --threads 2", status=1)
    assert threading.active_count() == threads
    assert fill("in.npy -o out.npy --threads 2", "smooth")["resumed_tiles"] >= 3


def test_scratch_files_that_will_not_fit_are_refused_before_any_is_written(
    cli, scratched, monkeypatch
):
    """The copy takes four bytes an entry, its states one and the tiles four: each alone fits."""
    free = SimpleNamespace(free=8 * scratched.size)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: free)
    with monkeypatch.context() as patch:
        create = "tcomplete.workflows.execution.storage.store.Store.create"
        patch.setattr(create, lambda *_: pytest.fail("a file was made"))
        assert "make room" in cli("fill in.npy -o out.npy --method smooth", status=1).stderr
    assert [path.name for path in Path().iterdir()] == ["in.npy"]
    free.free = 10 * scratched.size
    cli("fill in.npy -o out.npy --method smooth")


@pytest.mark.parametrize("frames", ["", "--crop 0:30,0:30"], ids=["in tiles", "whole"])
def test_every_stage_is_shown_with_the_time_left(fill, scratched, shown, frames):
    fill(f"in.npy -o out.npy {frames}", "smooth")
    stages = list(dict.fromkeys(stage for stage, _, _ in shown))
    assert stages == ["reading", "finding gaps", "trying methods", "filling", "writing"]
    assert shown[0][2] > 0 == shown[-1][2]
