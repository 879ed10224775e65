"""A scratch folder that one job owns, and that outlives a failure only for its finished tiles."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tcomplete.errors import TcompleteError

COPY = ".copy"  # the suffix of what a resumed job makes again
RECORD = ".json"  # the suffix of what vouches for finished work


@contextmanager
def open_scratch(folder: Path) -> Iterator[Path]:
    from filelock import FileLock, Timeout

    folder = folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise TcompleteError(
            f"{folder}: another tcomplete is writing the same output; wait, or choose another"
        ) from None
    resumable = False
    try:
        yield folder
    except BaseException:
        resumable = any(folder.rglob(f"*{RECORD}"))
        raise
    finally:
        for copy in folder.glob(f"*{COPY}"):
            copy.unlink()
        lock.release()
        if not resumable:
            shutil.rmtree(folder, ignore_errors=True)
