"""Stored arrays of any axis order as cubes, and back."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout, format_shape
from tcomplete.media.guards import check_array
from tcomplete.media.options import ReadOptions

CUBE_AXES = "HWDC"
DATASET_FORMATS = ("netcdf", "zarr")
ARRAY_FORMATS = ("npy", "npz", "mat", "hdf5", *DATASET_FORMATS)
_WORDS = {"H": "height", "W": "width", "D": "depth", "C": "channel"}


def array_cube(
    path: Path,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    read: Callable[[Box], np.ndarray],
    options: ReadOptions,
    *,
    stated: str | None = None,
    matlab: bool = False,
    fortran: bool = False,
    checked: bool = False,
    **fields: Any,
) -> Cube:
    """The cube of an array that `read` gives parts of; `fields` go into its layout.

    The axis order is the user's, else the one `stated` by the file, else a guess with a note.
    With `fortran`, `read` sees the axes in reverse. With `checked`, the size is known to be sane.
    """
    if not checked:
        check_array(path, shape, dtype)
    if not 2 <= len(shape) <= 4:
        raise InputError(
            f"{path}: the array has shape {shape}; give one of two to four axes, "
            "such as height × width × depth"
        )
    axes = options.axis_order() or stated or _guess(shape, matlab)
    if len(axes) != len(shape):
        raise InputError(
            f"{path}: --axes {options.axes} names {len(axes)} axes but the array is "
            f"{format_shape(shape)}; give one letter for each axis"
        )
    sizes = dict(zip(axes, shape, strict=True))
    full: Any = tuple(sizes.get(axis, 1) for axis in CUBE_AXES)
    stored = axes[::-1] if fortran else axes
    layout = Layout(
        full,
        dtype.newbyteorder("="),
        kind="video" if full[3] == 3 and full[2] > 1 else "array",
        color="rgb" if full[3] in (3, 4) else "gray",
        axes=axes,
        interleaved=full[2] > 1 and stored.replace("C", "")[0] != "D",
    )
    layout = replace(layout, **fields)
    if len(shape) > 2 and not (options.axes or stated):
        other = {"HWD": "HWC" if full[2] == 3 else "DHW", "HWDC": "DHWC"}.get(axes, "HWDC")
        layout = layout.noting(
            f"{format_shape(shape)} is read as {' × '.join(_WORDS[axis] for axis in axes)}; "
            f"--axes changes that (for example --axes {other})"
        )

    def fetch(window: Box) -> np.ndarray:
        parts = dict(zip(CUBE_AXES, (*window, slice(0, full[3])), strict=True))
        block = read(tuple(parts[axis] for axis in stored))
        return rearrange(block.astype(layout.dtype, copy=False), stored, CUBE_AXES)

    return Cube(layout, fetch)


def rearrange(array: np.ndarray, axes: str, wanted: str) -> np.ndarray:
    """A view in another axis order. Axes that either side lacks have length one."""
    absent = "".join(axis for axis in CUBE_AXES if axis not in axes)
    order = wanted + "".join(axis for axis in CUBE_AXES if axis not in wanted)
    full = array.reshape(array.shape + (1,) * len(absent))
    full = full.transpose([(axes + absent).index(axis) for axis in order])
    return full.reshape(full.shape[: len(wanted)])


def stored_shape(layout: Layout, axes: str) -> tuple[int, ...]:
    return tuple(layout.shape[CUBE_AXES.index(axis)] for axis in axes)


def holds(axes: str, layout: Layout) -> bool:
    """Whether the order names every axis of the layout that is longer than one."""
    return all(size == 1 for a, size in zip(CUBE_AXES, layout.shape, strict=True) if a not in axes)


def axes_to_write(layout: Layout, *, matlab: bool = False) -> str:
    """The order of an array source, else the one that the format's users expect."""
    depth, channels = layout.shape[2:]
    # Without their names, a data set's axes would be misread in their stored order.
    is_array = layout.format in ARRAY_FORMATS and not (
        layout.format in DATASET_FORMATS and layout.named_axes
    )
    if is_array and layout.axes and holds(layout.axes, layout):
        return layout.axes
    if depth > 1 and channels > 1:
        return ("HWCD" if matlab else "DHWC") if channels in (3, 4) else "HWDC"
    return "HW" + "D" * (depth > 1) + "C" * (channels > 1)


def _guess(shape: tuple[int, ...], matlab: bool) -> str:
    if len(shape) < 4:
        return CUBE_AXES[: len(shape)]
    orders = ("HWCD", "DHWC", "DCHW") if matlab else ("DHWC", "HWCD", "DCHW")
    fitting = (axes for count in (3, 1, 4) for axes in orders if shape[axes.index("C")] == count)
    return next(fitting, CUBE_AXES)
