"""A video, or the TIFF of one slice, is encoded while it is still being solved."""

import json
import threading

import numpy as np
import pytest
import tifffile

from tcomplete.media import open_cube
from tcomplete.media.formats.raster import tiff_segments
from tcomplete.media.formats.video import ffmpeg
from tcomplete.workflows.execution.tiling.plan import codec_bytes
from tcomplete.workflows.execution.tiling.tile import Tile

SHAPE = (32, 128, 140)  # three runs


@pytest.fixture
def repair(cli, count_as_large, shown, write_video, read_video):
    count_as_large()
    frames = np.random.default_rng(0).integers(256, size=SHAPE, dtype=np.uint8)
    write_video("in.y4m", frames)

    def run(name, memory="1T", status=0):
        shown.clear()
        line = f"fill in.y4m -o {name} --box 6x4+10+10 --method smooth --memory {memory} --json"
        printed = cli(line, status=status)
        if status:
            return printed.stderr
        assert json.loads(printed.stdout)["tiles"] == 3
        return read_video(name), {stage: share for stage, share, _ in shown}

    return run


def before_run(monkeypatch, number, action):
    solve = Tile.solve

    def solving(tile, **settings):
        if tile.index[2] == number:
            action()
        return solve(tile, **settings)

    monkeypatch.setattr(Tile, "solve", solving)


def test_frames_reach_the_encoder_before_the_last_run_is_solved(repair, monkeypatch):
    expected, _ = repair("after.y4m")
    started, encode = threading.Event(), ffmpeg.encode

    def encoding(arguments, frames):
        encode(arguments, (started.set() or frame for frame in frames))

    monkeypatch.setattr(ffmpeg, "encode", encoding)
    before_run(monkeypatch, 2, lambda: started.wait(60) or pytest.fail("nothing was encoded"))
    found, stages = repair("meanwhile.mkv")
    np.testing.assert_array_equal(found, expected)
    assert stages["filling"] == 1


def test_a_map_is_compressed_before_its_last_tile_is_solved(
    cli, count_as_large, monkeypatch, tmp_path
):
    count_as_large()
    heights = np.add.outer(np.arange(3000), np.arange(1500)).astype(np.float32)
    gaps = np.zeros(heights.shape, bool)
    gaps[10::20, 10::20] = True
    tifffile.imwrite("in.tif", np.where(gaps, np.nan, heights))
    started, encode, solve = threading.Event(), tiff_segments._encode, Tile.solve

    def solving(tile, **settings):
        if tile.index[0] == tile.tiles.plan.axes[0].count - 1:
            assert started.wait(60), "nothing was compressed"
        return solve(tile, **settings)

    monkeypatch.setattr(Tile, "solve", solving)
    monkeypatch.setattr("tcomplete.media.streaming.BLOCK_SAMPLES", 1 << 18)
    monkeypatch.setattr(tiff_segments, "_encode", lambda *a: started.set() or encode(*a))
    printed = cli("fill in.tif -o out.tif --method smooth --memory 1T --json")
    assert json.loads(printed.stdout)["tiles"] > 3
    np.testing.assert_allclose(tifffile.imread(tmp_path / "out.tif"), heights, atol=0.05)


def test_they_take_turns_where_memory_is_too_little_for_both(repair, tmp_path):
    memory = 2 * codec_bytes(open_cube(tmp_path / "in.y4m").layout)
    assert "writing" in repair("turns.mkv", memory)[1]
    assert "writing" not in repair("meanwhile.mkv")[1]


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_a_failed_solve_leaves_only_its_finished_tiles(
    repair, tmp_path, monkeypatch, failure, status
):
    def fail():
        raise failure

    threads = threading.active_count()
    with monkeypatch.context() as patch:
        before_run(patch, 2, fail)
        repair("out.mkv", status=status)
    assert threading.active_count() == threads
    assert sorted(path.name[:18] for path in tmp_path.iterdir()) == [".tcomplete-scratch", "in.y4m"]
    expected, _ = repair("afresh.y4m")
    before_run(monkeypatch, 1, lambda: pytest.fail("a finished run was solved again"))
    np.testing.assert_array_equal(repair("out.mkv")[0], expected)


def test_a_failed_encoder_is_reported(repair, tmp_path, monkeypatch):
    def encoding(arguments, frames):
        raise OSError("No space left on device")

    monkeypatch.setattr(ffmpeg, "encode", encoding)
    assert "out.mkv: cannot be written (No space" in repair("out.mkv", status=1)
    assert not (tmp_path / "out.mkv").exists()
