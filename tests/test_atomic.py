"""Safe writing, with a fault at each step. tests/test_kill.py does the same to whole commands."""

import errno
import os
import subprocess
import sys

import pytest

from tcomplete.atomic import STAGING_PREFIX, staged, write_text


def contents(folder):
    return {p.name: p.read_text() for p in folder.iterdir() if p.is_file()}


def write(folder, text, names):
    folder.mkdir()
    for name in names:
        (folder / name).write_text(text)


def test_a_folder_is_merged_less_its_stale_files_or_replaced_whole(tmp_path):
    write(out := tmp_path / "out", "old", "abc")
    with staged(out, stale=[out / "b"]) as new:
        write(new, "new", "ad")
    assert contents(out) == {"a": "new", "c": "old", "d": "new"}
    with staged(out, merge=False) as new:
        write(new, "newer", "e")
    assert contents(out) == {"e": "newer"}
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("renamed", [False, True])
@pytest.mark.parametrize("failing", range(6))
def test_old_and_new_files_never_stand_together(tmp_path, monkeypatch, failing, renamed):
    write(out := tmp_path / "out", "old", "abc")
    replace, states = os.replace, []

    def fail_once(source, target):
        states.append(set(contents(out).values()))
        interrupted = len(states) == failing + 1
        if renamed or not interrupted:
            replace(source, target)
        if interrupted:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", fail_once)
    with pytest.raises(KeyboardInterrupt), staged(out) as new:
        write(new, "new", "abc")
    assert {"old", "new"} not in states
    assert contents(out) == dict.fromkeys("abc", "new" if renamed and failing == 5 else "old")


def test_a_file_reaches_the_disk_before_it_gets_its_name(tmp_path, monkeypatch):
    target, flushed = tmp_path / "a.txt", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: flushed.append((os.fstat(fd).st_ino, target.exists()))
    )
    write_text(target, "text")
    assert flushed == [(target.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_file_system_that_cannot_flush_is_no_failure_but_a_full_one_is(tmp_path, monkeypatch):
    def fsync(descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    code = errno.EINVAL
    write_text(tmp_path / "a", "old")
    code = errno.ENOSPC
    with pytest.raises(OSError, match="No space"):
        write_text(tmp_path / "a", "new")
    assert contents(tmp_path) == {"a": "old"}


def test_what_a_killed_writer_left_is_removed(tmp_path):
    script = (
        "import os, sys, pathlib; from tcomplete.atomic import staged\n"
        "with staged(pathlib.Path(sys.argv[1])) as path: path.write_text('half'); os._exit(1)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.txt"])
    assert [path.name.startswith(STAGING_PREFIX) for path in tmp_path.iterdir()] == [True]
    write_text(tmp_path / "b.txt", "whole")
    assert [path.name for path in tmp_path.iterdir()] == ["b.txt"]
