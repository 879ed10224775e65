"""What tells finished work from other work: the input's content, the settings and the version."""

import hashlib
import json
import platform
import re
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.media import source_files
from tcomplete.version import __version__
from tcomplete.workflows.experiment.plan import Experiment

_LONGEST_NAME = 48


def content_hash(path: Path) -> str:
    """A file's SHA-256; for several files, that of the listing which `sha256sum` would print."""
    digests = {}
    for file in sorted(source_files(path)):
        with file.open("rb") as stream:
            digests[file] = hashlib.file_digest(stream, "sha256").hexdigest()
    if len(digests) == 1:
        return digests.popitem()[1]
    listing = "".join(f"{digest}  {file.name}\n" for file, digest in digests.items())
    return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()


def stamp(path: Path) -> tuple[tuple[int, int], ...]:
    """A cheap sign that the files have not changed since they were hashed."""
    statuses = (file.stat() for file in source_files(path))
    return tuple((status.st_size, status.st_mtime_ns) for status in statuses)


def shared_settings(experiment: Experiment) -> dict[str, Any]:
    """What every row of one table has in common. Threads and workers are no part of it."""
    solving = asdict(experiment.options)
    for name in ("method", "seed", "threads"):
        del solving[name]
    if isinstance(matrix := solving["transform"], np.ndarray):
        solving["transform"] = f"matrix {hashlib.sha256(matrix.tobytes()).hexdigest()}"
    return {
        "version": __version__,
        **solving,
        "pattern": "file" if experiment.observed else experiment.pattern,
        "observed_sha256": experiment.observed and content_hash(experiment.observed),
        "convention": experiment.convention,
        "data_range": experiment.data_range,
    }


def folder_name(name: str, *identity: Any) -> str:
    """A name that any file system takes, and that differs whenever the identity does."""
    digest = hashlib.sha256(json.dumps([name, *identity], sort_keys=True).encode()).hexdigest()
    readable = re.sub(r"[^\w-]+", "_", name)[:_LONGEST_NAME].strip("-_") or "input"
    return f"{readable}-{digest[:10]}"


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"tcomplete": __version__, "python": platform.python_version(), **libraries}
