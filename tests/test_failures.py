"""Each failure is laid at the right door: the file's, a library's or ours."""

import errno
import io
import os
import subprocess
import sys
import warnings
from pathlib import Path

import av
import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr
from click.testing import CliRunner

from tcomplete.cli import main


@pytest.fixture
def failure(tmp_path, monkeypatch):
    """The one line with which a command fails."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TCOMPLETE_DEBUG", raising=False)

    def run(line):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert (result.exit_code, result.stderr.count("\n")) == (1, 1), result.output
        return result.stderr

    return run


def saved(name):
    """A small cube, in the format that the name gives."""
    np.save("cube.npy", np.random.default_rng(0).integers(0, 255, (16, 18, 5), np.uint8))
    done = CliRunner().invoke(main, f"fill cube.npy --box 2x2+4+4 --method linear -o {name}")
    assert done.exit_code == 0, done.output
    return Path(name)


def assert_is_our_fault(line, *words):
    assert "damaged" not in line
    for word in ("fault in tcomplete", "TCOMPLETE_DEBUG=1", *words):
        assert word in line


def test_a_library_that_lacks_an_argument_is_named_with_its_version(failure, monkeypatch):
    saved("a.mkv")
    original = av.open
    monkeypatch.setattr(av, "open", lambda *a, **k: original(*a, **k, no_such_argument=1))
    assert_is_our_fault(failure("info a.mkv"), "a.mkv", "no_such_argument", f"av {av.__version__}")


def test_a_library_that_lacks_a_name_is_named_with_its_version(failure, monkeypatch):
    saved("a.h5")
    monkeypatch.delattr(h5py, "File")
    assert_is_our_fault(failure("info a.h5"), "a.h5", f"h5py {h5py.__version__}")


def test_a_library_that_is_missing_is_not_damage(failure, monkeypatch):
    saved("a.npz")
    monkeypatch.setitem(sys.modules, "tcomplete.media.formats.npz", None)
    assert_is_our_fault(failure("info a.npz"), "ModuleNotFoundError")


@pytest.mark.parametrize("slip", ["{}['x']", "[][0]", "1 / 0", "None + 1", "None.x", "nameless"])
def test_a_slip_in_a_reader_is_not_damage(failure, monkeypatch, slip):
    from tcomplete.media.formats import npy

    saved("a.npy")
    monkeypatch.setattr(npy, "read", eval(f"lambda *_: {slip}", vars(npy)))
    assert_is_our_fault(failure("info a.npy"), "a.npy")


def test_a_deprecation_in_our_code_fails_a_test_even_inside_a_command(failure, monkeypatch):
    saved("a.h5")
    warn = lambda *_, **__: warnings.warn("going", DeprecationWarning, stacklevel=2)  # noqa: E731
    monkeypatch.setattr(h5py, "File", warn)
    assert_is_our_fault(failure("info a.h5"), "DeprecationWarning")


def test_a_system_out_of_file_handles_is_not_damage(failure, monkeypatch):
    def exhausted(*_, **__):
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))

    saved("a.h5")
    monkeypatch.setattr(h5py, "File", exhausted)
    assert "cannot be read (Too many open files)" in failure("info a.h5")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.tif", "a.y4m", "struct.mat", "tiled.tif"])
def test_corrupted_headers_are_never_called_our_fault(failure, name):
    cube = np.arange(5 * 16 * 18, dtype=np.uint8).reshape(5, 16, 18)
    if name == "struct.mat":
        scipy.io.savemat(name, {"s": {"x": cube, "text": "hi"}})
    elif name == "tiled.tif":
        tifffile.imwrite(name, cube, tile=(16, 16), metadata=None)
    else:
        saved(name)
    whole, rng, messages = Path(name).read_bytes(), np.random.default_rng(0), ""
    for trial in range(60):
        corrupted = bytearray(whole)
        for place in rng.integers(0, 260, 3):
            corrupted[place] = rng.choice([0, 1, 2, 255])
        Path(f"{trial}{name}").write_bytes(corrupted)
        messages += CliRunner().invoke(main, f"info {trial}{name}").stderr
    assert "truncated, damaged" in messages
    assert [line for line in messages.splitlines() if "fault in tcomplete" in line] == []


def test_a_corrupted_chunk_is_damage_though_a_compiled_library_finds_it(failure):
    with h5py.File(saved("a.nc")) as file:
        cube = next(item for item in file.values() if item.ndim == 3)
        chunk = cube.id.get_chunk_info(0)
    with open("a.nc", "r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))
    assert "truncated, damaged" in failure("info a.nc")


def test_a_key_lost_from_zarrs_metadata_is_damage(failure):
    zarr.create_array("a.zarr", shape=(4, 5, 6), dtype="u1", zarr_format=2)
    metadata = Path("a.zarr/.zarray")
    metadata.write_text(metadata.read_text().replace('"order"', '"ordex"'))
    assert "truncated, damaged" in failure("info a.zarr")


def test_a_tiff_cut_between_two_pages_is_refused_by_the_command_too(failure):
    with tifffile.TiffWriter("a.tif") as file:
        for number in range(6):
            file.write(np.full((20, 20), number, np.uint8), metadata=None, contiguous=False)
    with tifffile.TiffFile("a.tif") as file:
        fifth_page = file.pages[4].offset
    os.truncate("a.tif", fifth_page)
    assert "truncated, damaged" in failure("info a.tif")


class ClosedWindowsPipe(io.StringIO):
    def write(self, data):
        raise OSError(errno.EINVAL, "Invalid argument")

    def flush(self):
        self.write("")


def test_a_closed_output_on_windows_ends_quietly(failure, monkeypatch, capsys):
    saved("a.npy")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(sys, "stdout", ClosedWindowsPipe())
        main(["info", "a.npy"])
    assert capsys.readouterr().err == ""


def test_ffmpegs_own_complaint_is_shown_when_it_closes_its_pipe_on_windows(failure, monkeypatch):
    class Refusing(subprocess.Popen):
        def __init__(self, command, **keywords):
            super().__init__([command[0], "-loglevel", "error", "-no_such_option"], **keywords)
            self.wait()
            self.stdin.close()
            self.stdin = ClosedWindowsPipe()

    saved("a.mkv")
    monkeypatch.setattr("tcomplete.media.formats.video.ffmpeg.Popen", Refusing)
    assert "no_such_option" in failure("fill a.mkv --box 2x2+4+4 --method linear -o b.mkv")


def test_a_masks_array_is_chosen_by_name_whatever_the_file_is_called(failure, tmp_path):
    cube = np.ones((4, 5, 6))
    np.save("in.npy", cube)
    np.savez("two.npz", a=cube, b=cube)
    assert "two.npz:NAME" in failure("fill in.npy --missing two.npz -o out.npy")
    unknown = failure("fill in.npy --missing two.npz:c -o out.npy")
    assert "no numeric array 'c'" in unknown
    assert "--var" not in unknown
    (tmp_path / "a--var.npz").write_text("These are not pixels.")
    assert "truncated, damaged" in failure("fill in.npy --missing a--var.npz -o out.npy")
