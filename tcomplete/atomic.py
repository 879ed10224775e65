"""Writing that leaves either the old file or the whole new one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

STAGING_PREFIX = ".tcomplete-partial-"


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a temporary path with the target's name, and move it into place on success.

    Side files written next to the temporary path (an ENVI header, say) move with it.
    """
    staging = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=target.parent))
    try:
        yield staging / target.name
        for written in sorted(staging.iterdir(), key=lambda path: path.name == target.name):
            os.replace(written, target.parent / written.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def write_text(target: Path, text: str) -> None:
    with staged(target) as path:
        path.write_text(text, encoding="utf-8", newline="")
