"""Writing that leaves either the old output or the whole new one."""

import errno
import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

STAGING_PREFIX = ".tcomplete-partial-"


@contextmanager
def staged(target: Path, *, merge: bool = True, stale: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a temporary path with the target's name, and move it into place on success.

    Side files written next to the temporary path (an ENVI header, say) move with it. A folder
    whose target exists is merged into it, so nothing else in there is lost, or without `merge`
    replaces it. `stale` names parts of the old output that must not outlive it.
    """
    target = Path(os.path.realpath(target))
    # An existing folder may be a mount point, or the only place that can be written.
    home = target if merge and target.is_dir() else target.parent
    prefix = f"{STAGING_PREFIX}{zlib.crc32(platform.node().encode()):08x}-"
    _remove_abandoned(home, prefix)
    staging = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=home))
    try:
        (new := staging / "new").mkdir()
        yield new / target.name
        written = sorted(new.iterdir(), key=lambda path: path.name == target.name)
        moves = [m for path in written for m in _moves(path, target.parent / path.name, merge)]
        for path in new.rglob("*"):
            _flush(path)
        _commit(moves, [Path(os.path.realpath(p.parent), p.name) for p in stale], staging)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def write_text(target: Path, text: str) -> None:
    with staged(target) as path:
        path.write_text(text, encoding="utf-8", newline="")


def _moves(source: Path, target: Path, merge: bool) -> Iterator[tuple[Path, Path]]:
    if merge and source.is_dir() and target.is_dir():
        for child in sorted(source.iterdir()):
            yield from _moves(child, target / child.name, merge)
        return
    if target.is_file():
        shutil.copymode(target, source)
    yield source, target


def _commit(moves: list[tuple[Path, Path]], stale: list[Path], staging: Path) -> None:
    """All old parts leave before any new one arrives, and a failure brings them back."""
    # One file is replaced in one step. A folder is never given up for a file.
    several = len(moves) > 1 or any(source.is_dir() for source, _ in moves)
    replaced = [to for source, to in moves if several and source.is_dir() == to.is_dir()]
    leaving = [path for path in dict.fromkeys([*stale, *replaced]) if os.path.lexists(path)]
    steps, begun = [*((path, staging / str(n)) for n, path in enumerate(leaving)), *moves], []
    try:
        for step in steps:
            begun.append(step)
            os.replace(*step)
    except BaseException:
        # Ctrl-C during a rename is raised after it, so the last step may have gone through.
        done = begun[:-1] if begun and os.path.lexists(begun[-1][0]) else begun
        for source, target in reversed(done) if done != steps else ():
            with suppress(OSError):
                os.replace(target, source)
        raise
    for folder in {target.parent for _, target in moves}:
        with suppress(OSError):  # Not every system can flush a folder.
            _flush(folder)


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


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Remove what killed processes of this machine left half written."""
    for staging in folder.glob(f"{prefix}*"):
        import psutil

        owner = staging.name.removeprefix(prefix).partition("-")[0]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            shutil.rmtree(staging, ignore_errors=True)
