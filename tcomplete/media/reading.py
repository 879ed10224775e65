"""Opening any input as a cube."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.axes import ARRAY_FORMATS, DATASET_FORMATS, axes_to_write
from tcomplete.media.cube import Cube, Layout, format_shape
from tcomplete.media.formats import Format, source_format
from tcomplete.media.formats.variables import ArrayChoiceError
from tcomplete.media.guards import check_source, reading
from tcomplete.media.options import ReadOptions, split_names, split_variable
from tcomplete.media.streaming import deinterleave_on_demand

DEFAULTS = ReadOptions()
_WITHOUT_VARIABLES = ("video", "y4m", "yuv", "image", "netpbm", "envi", "npy")


def open_cube(path: Path | str, options: ReadOptions = DEFAULTS) -> Cube:
    """Check a file or folder and give its selected part as a cube, read on demand.

    The path may end in `:variable`, which then takes the place of `options.var`.
    """
    path = Path(path)
    cube = open_whole(path, options)
    if cube.layout.dtype == bool:
        cube = cube.map(lambda block: block.astype(np.uint8), dtype=np.dtype(np.uint8), peak=1)
    if options.axes and not cube.layout.axes:
        note = "--axes is ignored, since this format fixes the order of its axes"
        cube = replace(cube, layout=cube.layout.noting(note))
    if groups := cube.layout.band_groups:
        cube = replace(cube, layout=cube.layout.noting(groups_note(groups)))
    return deinterleave_on_demand(_select(path, cube, options))


def groups_note(groups: tuple[str, ...]) -> str:
    others = " and from ".join(groups[1:])
    return (
        f"only {groups[0]} is read, since it differs in grid or range from {others}; --var chooses"
    )


def reopen(path: Path, layout: Layout) -> Cube:
    """Open what `write_cube` wrote from a cube of this layout, without guessing how to read it."""
    name = source_format(path).name
    axes = None
    if name in DATASET_FORMATS or (name == layout.format and layout.named_axes):
        axes = layout.axes if name == layout.format else None
    elif name in ARRAY_FORMATS:
        axes = axes_to_write(layout, matlab=name == "mat")
    elif name == "tiff":
        from tcomplete.media.formats.raster.tiff_style import plan

        axes = plan(layout).axes
    variable = layout.variable if name == layout.format != "tiff" else None
    cube = open_cube(path, ReadOptions(color=layout.shape[3] > 1, axes=axes, var=variable))
    channels = layout.shape[3]
    if cube.layout.shape[3] == 1 < channels:  # pictures that happen to be gray throughout
        return cube.map(lambda block: block.repeat(channels, 3), shape=layout.shape, color="rgb")
    return cube


def open_whole(path: Path, options: ReadOptions) -> Cube:
    """The format's cube, with its name and files set, and with one-line errors."""
    path, variable = split_variable(path)
    with reading(path):
        check_source(path)
        row = source_format(path)
        cube = _read(row, path, replace(options, var=variable or options.var))
    if variable and row.name in _WITHOUT_VARIABLES:
        raise InputError(f"{path}: this format has no variables; leave out ':{variable}'")
    layout = replace(
        cube.layout,
        name=path.resolve().name if path.is_dir() else path.stem,
        format=row.name,
        path=path,
        georeferenced=cube.layout.geo is not None,
        masked=cube.valid is not None,
        files=tuple(file.absolute() for file in cube.layout.files or (path,)),
    )

    def guarded(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def call(place: Any) -> Any:
            with reading(path):
                return read(place)

        return call

    valid, planes = (read and guarded(read) for read in (cube.valid, cube.planes))
    return Cube(layout, guarded(cube.fetch), valid, planes)


def _read(row: Format, path: Path, options: ReadOptions) -> Cube:
    """Arrays without named dimensions share no grid, so of several each is a cube of its own."""
    names = split_names(options.var)
    try:
        return row.module.read(path, options)
    except ArrayChoiceError:
        if row.name not in ("mat", "npz") or not names[1:]:
            raise
    cube: Cube = row.module.read(path, replace(options, var=names[0]))
    return replace(cube, layout=replace(cube.layout, band_groups=tuple(names)))


def _select(path: Path, cube: Cube, options: ReadOptions) -> Cube:
    shape = cube.layout.shape
    flags = [f"--crop {options.crop}"] * 2 + [f"--frames {options.frames}"]
    window: Any = ()
    for part, size, flag, unit in zip(
        options.selection(), shape, flags, ("rows", "columns", "slices"), strict=False
    ):
        start, stop, _ = part.indices(size)
        if start >= stop:
            raise InputError(
                f"{path}: {flag} selects nothing of {format_shape(shape[:3])}; "
                f"choose {unit} within 0:{size}"
            )
        if (part.stop or 0) > size:
            note = f"{flag} is cut short: there are {size} {unit}"
            cube = replace(cube, layout=cube.layout.noting(note))
        window += (slice(start, stop),)
    return cube.part(window)
