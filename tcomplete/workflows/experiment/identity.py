"""What tells finished work from other work: the input's content, the settings and the version."""

import hashlib
import os
import platform
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from tcomplete.media import source_files
from tcomplete.media.options import split_variable
from tcomplete.version import __version__
from tcomplete.workflows.experiment.corruption import as_setting
from tcomplete.workflows.experiment.plan import Experiment, Settings

# Settings that releases did not have. They are left out unless used, since a subfolder is named by
# a hash of the settings, and those of the releases must keep their names.
OPTIONAL_SETTINGS = frozenset({"depth", "missing_sha256", "missing_var"})


def content_hash(path: Path) -> str:
    """A file's SHA-256; for several files, that of the listing which `sha256sum` would print."""
    digests = {file: _file_hash(file) for file in sorted(_files(path))}
    if len(digests) == 1:
        return digests.popitem()[1]
    top = os.path.commonpath([file.absolute().parent for file in digests])
    listing = "".join(
        f"{digest}  {file.absolute().relative_to(top).as_posix()}\n"
        for file, digest in digests.items()
    )
    return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()


def has_content(path: Path, sha256: str) -> bool:
    """Version 0.1.0 hashed a raster without its side files."""
    file = split_variable(path)[0]
    return content_hash(path) == sha256 or (file.is_file() and _file_hash(file) == sha256)


def stamp(path: Path) -> tuple[tuple[int, int], ...]:
    """A cheap sign that the files have not changed since they were hashed."""
    statuses = (file.stat() for file in _files(path))
    return tuple((status.st_size, status.st_mtime_ns) for status in statuses)


def _files(path: Path) -> list[Path]:
    return source_files(split_variable(path)[0])


def _file_hash(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def shared_settings(experiment: Experiment) -> Settings:
    """What every row of one table has in common. Threads and workers are no part of it."""
    solving = asdict(experiment.options)
    for name in ("method", "seed", "threads", "uncertainty"):
        del solving[name]
    if isinstance(matrix := solving["transform"], np.ndarray):
        solving["transform"] = f"matrix {hashlib.sha256(matrix.tobytes()).hexdigest()}"
    masks: dict[str, str | None] = dict.fromkeys(
        ("observed_sha256", "observed_var", "missing_sha256", "missing_var")
    )
    if mask := experiment.mask:
        masks[f"{mask.kind}_sha256"] = content_hash(mask.path)
        masks[f"{mask.kind}_var"] = split_variable(mask.path)[1]
    settings = {
        "version": __version__,
        **solving,
        "pattern": "file" if mask else experiment.pattern,
        **masks,
        "add_outliers": as_setting(experiment.corruption.outliers),
        "add_noise": as_setting(experiment.corruption.noise),
        "convention": experiment.convention,
        "data_range": experiment.data_range,
    }
    return {k: v for k, v in settings.items() if v is not None or k not in OPTIONAL_SETTINGS}


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"tcomplete": __version__, "python": platform.python_version(), **libraries}
