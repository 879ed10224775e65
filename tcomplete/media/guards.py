"""Limits on what a header may claim, and one-line errors for whatever a library raises."""

import errno
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete import faults
from tcomplete.errors import InputError, TcompleteError
from tcomplete.media.cube import format_shape

MAX_SAMPLES = 1 << 41  # an hour of 1080p in colour at 60 frames a second is 1.3e12
MAX_PICTURE_PIXELS = 1 << 28  # a frame or picture, which is decoded whole
MAX_LOADED_BYTES = 1 << 32  # a compressed TIFF strip or tile, or an HDF5 chunk, likewise
MAX_EXPANSION = 50_000  # decoded bytes for each byte of the file, beyond the first gibibyte

_EXHAUSTED = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE)
_READERS = ("tcomplete.media.formats.", "tcomplete.media.matrix", "tcomplete.media.raw")
# The modules that follow counts and offsets in a file's bytes themselves.
_OWN_PARSERS = tuple(
    f"tcomplete.media.formats.{name}" for name in ("matlab.", "raster.tiff", "datasets.guards")
)

# Without a handler, Python prints these libraries' complaints about a file to stderr.
for _library in ("tifffile", "imagecodecs", "PIL"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def check_array(
    path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], size: int | None = None
) -> None:
    """Refuse an array that is not real numbers, is empty, or cannot be what the file holds."""
    if dtype.kind == "c" or dtype.names == ("real", "imag"):
        raise InputError(f"{path}: holds complex numbers; save the magnitude or each part alone")
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        content = {"O": "Python objects, which are never unpickled", "U": "text", "S": "text"}
        raise InputError(
            f"{path}: holds {content.get(dtype.kind, f'{dtype} values')}; "
            "save an array of integers or floats"
        )
    if min(shape, default=1) < 1:
        raise InputError(f"{path}: the array is empty ({format_shape(shape)}); give one with data")
    check_limit(path, shape, MAX_SAMPLES, "samples")
    size = path.stat().st_size if size is None else size  # a directory's is given
    if math.prod(shape) * dtype.itemsize > (1 << 30) + size * MAX_EXPANSION:
        raise damaged(path, f"it claims {format_shape(shape)} samples in only {size:,} bytes")


def check_limit(path: Path, shape: tuple[int, ...], limit: int, unit: str) -> None:
    if math.prod(shape) > limit:
        raise InputError(
            f"{path}: claims {format_shape(shape)} {unit}, past the limit of {limit:,}; "
            "if that is right, split it into smaller files"
        )


def check_length(path: Path, needed: int) -> None:
    """Refuse a file that is shorter than its header says."""
    size = path.stat().st_size
    if size < needed:
        raise damaged(path, f"it has {size:,} of the {needed:,} bytes that its header promises")


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: truncated, damaged or not what its extension says ({cause}); "
        "copy or export it again"
    )


def explain(error: BaseException) -> str:
    """A library's error as a short phrase."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())[:160].rstrip(".")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what a decoder raises on a bad file into one line, and let faults of the code pass."""
    try:
        yield
    except TcompleteError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(
            f"{error.filename or path}: cannot be read ({explain(error)}); "
            "check the path and its permissions"
        ) from error
    except Exception as error:
        # ffmpeg calls an impossible size in a file a lack of memory, and gives that an errno.
        if isinstance(error, MemoryError) and not hasattr(error, "errno"):
            raise
        if isinstance(error, OSError) and error.errno in _EXHAUSTED:
            raise TcompleteError(
                f"{path}: cannot be read ({explain(error)}); "
                "free some space in TMPDIR, or raise the system's limit"
            ) from error
        if _comes_from_bad_bytes(error):
            raise damaged(path, explain(error)) from error
        error.add_note(f"while reading {path}")
        raise


def _comes_from_bad_bytes(error: Exception) -> bool:
    """Bad bytes make a parser raise every kind of error, but other code only a few kinds."""
    if faults.is_in_the_code(error):
        return False
    module = faults.origin(error)
    if faults.is_library(module) or module.startswith(_OWN_PARSERS):
        return True
    if isinstance(error, ValueError):  # such as text where a header should have a number
        return module.startswith(_READERS)
    # A compiled decoder leaves no frame of its own, but has its own class of error.
    return isinstance(error, OSError | EOFError) or type(error).__module__ != "builtins"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, SystemError) as error:
        # When h5py closes a file on a full disk, Python wraps the OSError in a SystemError.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if not isinstance(cause, OSError):
            raise
        raise TcompleteError(
            f"{path}: cannot be written ({explain(cause)}); free some space or choose another place"
        ) from error


def check_source(path: Path) -> None:
    """Refuse anything but a folder or a regular local file with something in it."""
    if not path.exists():
        if re.match(r"[A-Za-z][\w+-]+:|/vsi", str(path)):
            raise InputError(f"{path}: no such file, and URLs are not followed; give a local path")
        raise InputError(f"{path}: no such file or folder; check the path")
    if path.is_dir():
        return
    if not path.is_file():
        raise InputError(f"{path}: a pipe or device cannot be read; save the data to a file first")
    if path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty; copy or export it again")
