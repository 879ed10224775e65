"""Writing that leaves either the old file or the whole new one."""

import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

STAGING_PREFIX = ".tcomplete-partial-"


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a temporary path with the target's name, and move it into place on success.

    Side files written next to the temporary path (an ENVI header, say) move with it. A folder
    whose target exists is merged into it file by file, so nothing else in there is lost.
    """
    target = Path(os.path.realpath(target))
    # An existing folder may be a mount point, or the only place that can be written.
    home = target if target.is_dir() else target.parent
    prefix = f"{STAGING_PREFIX}{zlib.crc32(platform.node().encode()):08x}-"
    _remove_abandoned(home, prefix)
    staging = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=home))
    try:
        yield staging / target.name
        for written in sorted(staging.iterdir(), key=lambda path: path.name == target.name):
            _move(written, target.parent / written.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def write_text(target: Path, text: str) -> None:
    with staged(target) as path:
        path.write_text(text, encoding="utf-8", newline="")


def _move(source: Path, target: Path) -> None:
    if source.is_dir() and target.is_dir():
        for child in sorted(source.iterdir()):
            _move(child, target / child.name)
        return
    if target.is_file():
        shutil.copymode(target, source)
    os.replace(source, target)


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Remove what killed processes of this machine left half written."""
    for staging in folder.glob(f"{prefix}*"):
        import psutil

        owner = staging.name.removeprefix(prefix).partition("-")[0]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            shutil.rmtree(staging, ignore_errors=True)
