"""Writing that leaves either the old output or the whole new one.

An output is built in a staging folder beside its place. A single file then takes one rename.
A folder, or a file with side files, takes several: all old parts leave, and then all new ones
arrive. Those renames are listed in a journal first, so that whoever comes next can `recover` from
a kill among them: by undoing them if no new part has arrived yet, and otherwise by finishing them.
"""

import errno
import json
import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tcomplete.errors import TcompleteError

STAGING_PREFIX = ".tcomplete-partial-"
_KEPT_PREFIX = ".tcomplete-kept-"  # for a staging folder whose parts have no place to go
_JOURNAL = "journal.json"
_LOCK_TIMEOUT = 60  # seconds; the renames of a living writer are over long before that

Rename = tuple[Path, Path]


@contextmanager
def staged(target: Path, *, merge: bool = True, stale: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a temporary path with the target's name, and move it into place on success.

    Side files written next to the temporary path (an ENVI header, say) move with it. A folder
    whose target exists is merged into it, so nothing else in there is lost, or without `merge`
    replaces it. `stale` names parts of the old output that must not outlive it.
    """
    target = Path(os.path.realpath(target))
    recover(target)
    # An existing folder may be a mount point, or the only place that can be written.
    home = target if merge and target.is_dir() else target.parent
    for other in _staging_folders(home):
        if _is_abandoned(other):
            discard(other)
    staging = Path(tempfile.mkdtemp(prefix=f"{_machine_prefix()}{os.getpid()}-", dir=home))
    try:
        (new := staging / "new").mkdir()
        yield new / target.name
        written = sorted(new.iterdir(), key=lambda path: path.name == target.name)
        moves = [m for path in written for m in _moves(path, target.parent / path.name, merge)]
        for path in new.rglob("*"):
            _flush(path)
        _commit(moves, [Path(os.path.realpath(p.parent), p.name) for p in stale], staging)
    finally:
        discard(staging)


def write_text(target: Path, text: str) -> None:
    with staged(target) as path:
        path.write_text(text, encoding="utf-8", newline="")


def recover(path: Path) -> None:
    """Make whole what a killed writer left half replaced at this path, or beside it."""
    path = Path(os.path.realpath(path))
    recover_inside(path.parent, needed=path)
    recover_inside(path)


def recover_inside(folder: Path, needed: Path | None = None) -> None:
    """Likewise for what a folder holds. With `needed`, no other output's trouble is an error."""
    for staging in _staging_folders(Path(os.path.realpath(folder))):
        leaving, arriving = _read_journal(staging)
        if not arriving:
            continue
        try:
            with _locked(staging) as is_locked:
                if not (is_locked or _is_abandoned(staging)):
                    raise OSError("another process may still be at it")
                is_whole = _settle(staging)
            if is_whole:
                discard(staging)
            else:
                staging.rename(
                    staging.with_name(staging.name.replace(STAGING_PREFIX, _KEPT_PREFIX))
                )
        except OSError as error:
            places = [*(place for place, _ in leaving), *(place for _, place in arriving)]
            if (staging / _JOURNAL).exists() and (needed is None or needed in places):
                raise TcompleteError(
                    f"{needed or folder}: was left half replaced, and cannot be made whole "
                    f"({error.strerror or error}); run this again with the right to write there"
                ) from error


def discard(staging: Path) -> None:
    """Remove a staging folder, unless an output still depends on what is in it."""
    if not _read_journal(staging)[1]:
        shutil.rmtree(staging, ignore_errors=True)


def _moves(source: Path, target: Path, merge: bool) -> Iterator[Rename]:
    if merge and source.is_dir() and target.is_dir():
        for child in sorted(source.iterdir()):
            yield from _moves(child, target / child.name, merge)
        return
    if target.is_file():
        shutil.copymode(target, source)
    yield source, target


def _commit(moves: list[Rename], stale: list[Path], staging: Path) -> None:
    """All old parts leave before any new one arrives, and a failure brings them back."""
    # One file is replaced in one step. A folder is never given up for a file.
    several = len(moves) > 1 or any(source.is_dir() for source, _ in moves)
    replaced = [to for source, to in moves if several and source.is_dir() == to.is_dir()]
    old = [path for path in dict.fromkeys([*stale, *replaced]) if os.path.lexists(path)]
    leaving = [(path, staging / str(number)) for number, path in enumerate(old)]
    steps, begun = [*leaving, *moves], []
    with ExitStack() as stack:
        if len(steps) > 1:
            stack.enter_context(_locked(staging))
            _write_journal(staging, leaving, moves)
        try:
            for step in steps:
                begun.append(step)
                os.replace(*step)
        except BaseException:
            # Ctrl-C during a rename is raised after it, so the last step may have gone through.
            done = begun[:-1] if begun and os.path.lexists(begun[-1][0]) else begun
            with suppress(OSError):  # The journal then stays, for `recover`.
                for source, target in reversed(done) if done != steps else ():
                    os.replace(target, source)
                _close_journal(staging, done)
            raise
        _close_journal(staging, steps)


def _settle(staging: Path) -> bool:
    """Undo or finish the journal's renames. False if something else has taken a part's place."""
    leaving, arriving = _read_journal(staging)
    has_arrived = not all(os.path.lexists(source) for source, _ in arriving)
    steps = arriving if has_arrived else [(parked, place) for place, parked in leaving]
    steps = [(source, target) for source, target in steps if os.path.lexists(source)]
    if any(os.path.lexists(target) for _, target in steps):
        return False
    for source, target in steps:
        # A journal may have come in an archive, so it gets no say outside its own folder.
        if not (_lies_in(source, staging) and _lies_in(target, staging.parent)):
            return False
        os.replace(source, target)
    _close_journal(staging, steps)
    return True


def _lies_in(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path.parent)).is_relative_to(folder)


def _write_journal(staging: Path, leaving: list[Rename], arriving: list[Rename]) -> None:
    """Its paths are relative, so that it stays true if the folder is moved or mounted elsewhere."""
    journal = [
        [[os.path.relpath(path, staging.parent) for path in step] for step in steps]
        for steps in (leaving, arriving)
    ]
    (staging / _JOURNAL).write_text(json.dumps(journal), encoding="ascii")
    for path in (staging / _JOURNAL, staging):
        _flush(path)


def _read_journal(staging: Path) -> tuple[list[Rename], list[Rename]]:
    """The old parts' renames and the new ones'. Without a whole journal, none has begun."""
    home = staging.parent
    try:
        leaving, arriving = (
            [(home / source, home / target) for source, target in steps]
            for steps in json.loads((staging / _JOURNAL).read_bytes())
        )
    except (FileNotFoundError, NotADirectoryError, PermissionError, TypeError, ValueError):
        return [], []
    return leaving, arriving


def _close_journal(staging: Path, steps: list[Rename]) -> None:
    for folder in {path.parent for step in steps for path in step}:
        if not folder.is_relative_to(staging):
            with suppress(OSError):  # Not every system can flush a folder.
                _flush(folder)
    (staging / _JOURNAL).unlink(missing_ok=True)


@contextmanager
def _locked(staging: Path) -> Iterator[bool]:
    """Yield whether the lock is held: some file systems have none.

    The system frees a dead process's lock, whereas its number may be reused, or be that of a
    process in another container.
    """
    from filelock import FileLock

    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(staging / "lock", timeout=_LOCK_TIMEOUT))
            is_locked = True
        except (NotImplementedError, OSError):
            is_locked = False
        yield is_locked


def _flush(path: Path) -> None:
    """Without this, a crash soon after the rename can leave an empty file under the new name."""
    try:
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    except PermissionError:
        return
    try:
        os.fsync(descriptor)
    except OSError as error:  # Some network and virtual file systems cannot flush at all.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS) and not path.is_dir():
            raise
    finally:
        os.close(descriptor)


def _staging_folders(folder: Path) -> list[Path]:
    try:
        found = [folder / name for name in os.listdir(folder) if name.startswith(STAGING_PREFIX)]
    except OSError:
        return []
    return [path for path in found if not path.is_symlink()]


def _machine_prefix() -> str:
    return f"{STAGING_PREFIX}{zlib.crc32(platform.node().encode()):08x}-"


def _is_abandoned(staging: Path) -> bool:
    """Whether it belongs to a process of this machine that has ended."""
    import psutil

    owner = staging.name.removeprefix(_machine_prefix()).partition("-")[0]
    return owner.isdecimal() and not psutil.pid_exists(int(owner))
