"""After a kill at any step, the next command finds the old output or the new one, whole.

A copy of the folder, taken just after a rename, is what a kill at that moment would leave.
"""

import errno
import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from tcomplete.cli import main

OUTPUTS = ["out", "out.zarr", "out.img"]


def tcomplete(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def fill(source, output, *flags, status=0):
    arguments = ["fill", source, "--nodata", "0", "--method", "linear", "-o", output, *flags]
    return tcomplete(*arguments, status=status)


def visible(folder, name="out"):
    """The bytes of every file of an output."""
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        file: (folder / file).read_bytes()
        for file in files
        if file.parts[0].startswith(name) and ".tcomplete" not in str(file)
    }


@pytest.fixture
def place(tmp_path, monkeypatch):
    """An empty folder, and beside it two inputs that differ in every slice."""
    monkeypatch.chdir(tmp_path)
    for name, value in (("old.npy", 50), ("new.npy", 200)):
        cube = np.full((8, 9, 5), value, np.uint8)
        cube[2, 3] = 0
        np.save(name, cube)
    (tmp_path / "place").mkdir()
    return tmp_path / "place"


@pytest.fixture
def kills(tmp_path, monkeypatch):
    """Run something, and give a copy of a folder from before and after each rename in it."""
    replace = os.replace
    monkeypatch.setattr("psutil.pid_exists", lambda pid: False)

    def run(folder, action):
        copies = []

        def copy():
            name = f"{folder.name}-{len(list(tmp_path.iterdir()))}"
            copies.append(Path(shutil.copytree(folder, tmp_path / name)))

        def replace_and_copy(source, target):
            is_step = any(".tcomplete-partial" not in str(path) for path in (source, target))
            is_step = is_step and ".tcomplete-partial" in f"{source}{target}"
            if is_step and not copies:
                copy()
            replace(source, target)
            if is_step:
                copy()

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", replace_and_copy)
            action()
        return copies

    return run


def killed_overwrites(place, kills, output):
    fill("old.npy", place / output)
    old = visible(place)
    copies = kills(place, lambda: fill("new.npy", place / output, "--overwrite"))
    assert any(visible(copy) not in (old, visible(place)) for copy in copies)
    return copies, old, visible(place)


def read(output):
    summary = json.loads(tcomplete("info", output, "--json").stdout)
    assert (summary["depth"], summary["min"], summary["max"]) in [(5, 50, 50), (5, 200, 200)]


def write_beside(output):
    fill("old.npy", output.with_name("beside.npy"))
    if output.name == "out":  # A folder's staging is inside it, and is found by whoever goes in.
        read(output)


def write_again_unasked(output):
    assert "already exists" in fill("old.npy", output, status=1).stderr


@pytest.mark.parametrize("later", [read, write_beside, write_again_unasked])
@pytest.mark.parametrize("output", OUTPUTS)
def test_a_kill_after_any_rename_leaves_one_whole_output(place, kills, output, later):
    copies, old, new = killed_overwrites(place, kills, output)
    for copy in copies:
        later(copy / output)
        assert visible(copy) in (old, new)
        assert not list(copy.rglob(".tcomplete-partial*"))
    assert (visible(copies[0]), visible(copies[-1])) == (old, new)


def test_a_kill_during_the_recovery_is_survived_too(place, kills):
    copies, old, new = killed_overwrites(place, kills, "out.img")
    again = [later for copy in copies for later in kills(copy, partial(read, copy / "out.img"))]
    assert again
    for copy in again:
        read(copy / "out.hdr")
        assert visible(copy) in (old, new)


def test_what_took_the_place_meanwhile_is_not_overwritten(place, kills):
    copies, old, _ = killed_overwrites(place, kills, "out.zarr")
    copy = next(copy for copy in copies if not (copy / "out.zarr").exists())
    (copy / "out.zarr").mkdir()
    (copy / "out.zarr" / "mine").write_text("mine")
    write_beside(copy / "out.zarr")
    assert list(visible(copy).values()) == [b"mine"]
    (kept,) = copy.glob(".tcomplete-kept-*")
    assert sorted(visible(kept, "0").values()) == sorted(old.values())


def test_half_a_folder_is_refused_where_it_cannot_be_made_whole(place, kills, monkeypatch):
    def read_only(source, target):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    copies, old, _ = killed_overwrites(place, kills, "out")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", read_only)
        assert "half replaced" in tcomplete("info", copies[1] / "out", status=1).stderr
    read(copies[1] / "out")
    assert visible(copies[1]) == old


def test_a_journal_moves_nothing_out_of_its_folder(place):
    (staging := place / ".tcomplete-partial-0-0-x").mkdir()
    (staging / "new").write_text("planted")
    arriving = [[f"{staging.name}/gone", "a"], [f"{staging.name}/new", "../planted"]]
    (staging / "journal.json").write_text(json.dumps([[], arriving]))
    fill("old.npy", place / "out.npy")
    assert not (place.parent / "planted").exists()


KILLED_AFTER_ONE_RENAME = """
import os, psutil
from tcomplete.cli import main
replace = os.replace
def replace_and_die(source, target):
    replace(source, target)
    if ".tcomplete-partial" in str(target):
        psutil.Process().kill()
os.replace = replace_and_die
main("fill new.npy --nodata 0 --method linear -o place/out.img --overwrite".split())
"""


def test_a_process_that_is_really_killed_holds_no_lock(place):
    fill("old.npy", place / "out.img")
    old = visible(place)
    subprocess.run([sys.executable, "-c", KILLED_AFTER_ONE_RENAME])
    assert visible(place) != old
    write_beside(place / "out.img")
    assert visible(place) == old
