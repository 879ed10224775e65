"""A scratch folder that one job owns. After a failure, only its finished tiles are kept."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tcomplete.errors import TcompleteError

COPY_SUFFIX = ".copy"  # Such files are always deleted: a resumed job makes them again.
RECORD_SUFFIX = ".json"  # Such a file is written last, and shows that a piece of work is finished.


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
        resumable = any(folder.rglob(f"*{RECORD_SUFFIX}"))
        raise
    finally:
        for copy in folder.glob(f"*{COPY_SUFFIX}"):
            copy.unlink()
        lock.release()
        if not resumable:
            shutil.rmtree(folder, ignore_errors=True)
