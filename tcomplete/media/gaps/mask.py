"""Reading a mask from any format, and fitting it to its data."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box, extent
from tcomplete.errors import InputError
from tcomplete.media.axes import ARRAY_FORMATS, axes_to_write
from tcomplete.media.cube import Cube, Layout, format_shape
from tcomplete.media.formats.variables import ArrayChoiceError
from tcomplete.media.gaps import nesting, quality
from tcomplete.media.gaps.marking import Flags, Marking
from tcomplete.media.gaps.mask_levels import is_painted, where_set
from tcomplete.media.gaps.mask_placement import from_indices, place
from tcomplete.media.gaps.mask_scaling import as_drawn, scaled_to_cover
from tcomplete.media.options import ReadOptions
from tcomplete.media.reading import DEFAULTS, open_whole
from tcomplete.media.streaming import deinterleave_on_demand

_OTHER_ORDERS = ("DHW", "HWD", "HWC", "HWCD", "DHWC", "HWDC")
_MASK_NAMES = ("mask", "Mask", "missing", "observed")
_HELD_ENTRIES = 1 << 26  # a mask for all slices is kept in memory up to this size
_NO_FLAGS = Flags()


@dataclass(frozen=True)
class Mask:
    """Where a file is set. The cube has one slice or all of the data's, and likewise channels."""

    cube: Cube
    soft: bool = False  # its edges fade, and their faint part does not count as set


class _MisfitError(InputError):
    mask: Layout  # under its likeliest order of axes


def open_mask(path: Path | str, layout: Layout, options: ReadOptions = DEFAULTS) -> Cube:
    """A bool cube of the layout's shape, true where the file is set.

    The file may match the whole source or the selected part, with one slice for all.
    """
    marks = read_mask(Path(path), layout, options).cube

    def fetch(window: Box) -> np.ndarray:
        return np.broadcast_to(read_compact(marks, window), (*extent(window), layout.shape[3]))

    fields: Any = {"notes": marks.layout.notes, "interleaved": marks.layout.interleaved}
    return Cube(replace(layout, dtype=np.dtype(bool), nodata=None, peak=None, **fields), fetch)


def read_gaps(path: Path, layout: Layout, options: ReadOptions, marking: Marking) -> Mask:
    """The gaps that a marking's mask stands for. It may have been drawn at another size."""
    drawn = None
    try:
        mask = read_mask(
            path, layout, options, marking.flags, marking.qa_band, good=bool(marking.observed)
        )
    except _MisfitError as misfit:
        if marking.flags or not (drawn := as_drawn(misfit.mask, layout)):
            raise
        mask = read_mask(path, drawn, options)
    gaps = mask.cube.map(np.logical_not) if marking.observed else mask.cube
    return Mask(held(scaled_to_cover(gaps, layout)) if drawn else gaps, mask.soft)


def read_mask(
    path: Path,
    layout: Layout,
    options: ReadOptions,
    flags: Flags = _NO_FLAGS,
    band: str | None = None,
    *,
    good: bool = False,
) -> Mask:
    """The mask over the selected part. With `flags`, the file or its `band` is a quality layer.

    A finer mask sets a pixel if it sets any part of it, or all of it if it marks what is `good`.
    """
    misfits = []
    for stored in _readings(path, layout, options):
        candidate = quality.in_mask(path, stored, band) if flags else stored
        if edges := nesting.overlaps(candidate.layout, layout):
            if flags:
                marks, soft = quality.flagged(path, candidate, flags), False
            else:
                marks, soft = where_set(path, candidate, layout.shape[3])
            marks = nesting.onto_grid(marks, layout, edges, every=good)
            if _has_usable_channels(marks.layout, layout) and (
                fitted := place(path, marks, layout)
            ):
                return Mask(held(fitted), soft)
        if _has_usable_channels(candidate.layout, layout) and (
            fitted := place(path, candidate, layout)
        ):
            break
        misfits.append(candidate)
    else:
        if not flags and (listed := from_indices(path, misfits[0], layout)):
            return Mask(listed)
        raise _misfit(path, misfits[0].layout, layout)
    fitted = deinterleave_on_demand(fitted)
    if flags:
        return Mask(held(quality.flagged(path, fitted, flags)))
    marks, soft = where_set(path, fitted, layout.shape[3])
    return Mask(held(marks), soft)


def read_compact(marks: Cube, window: Box) -> np.ndarray:
    """A window of the data in a cube that may have one slice for all."""
    rows, columns, slices = window
    return marks.read((rows, columns, slice(0, 1) if marks.layout.shape[2] == 1 else slices))


def held(marks: Cube) -> Cube:
    """A mask for all slices is read with each of them, so it is decoded only once."""
    height, width, depth, channels = marks.layout.shape
    if depth > 1 or height * width * channels > _HELD_ENTRIES:
        return marks
    plane = np.empty(marks.layout.shape, bool)
    for window in marks.windows():
        plane[window] = marks.read(window)
    plane.flags.writeable = False
    return Cube.from_array(plane, replace(marks.layout, interleaved=False))


def _readings(path: Path, layout: Layout, options: ReadOptions) -> Iterator[Cube]:
    """The file under each plausible axis order, the likeliest first."""
    size = options.size or f"{layout.shape[1]}x{layout.shape[0]}"
    plain = ReadOptions(color=True, size=size, date_order=options.date_order)
    plain, default = _open_variable(path, plain)
    guessed = default.layout.axes or ""
    own = layout.axes or axes_to_write(layout)
    same_kind = (default.layout.format in ARRAY_FORMATS) == (layout.format in ARRAY_FORMATS)
    alike = [own, own.replace("C", ""), own.replace("C", "").replace("D", "")]
    orders = [*alike, guessed] if same_kind and layout.axes else [guessed, *alike]
    for axes in dict.fromkeys(
        [guessed] if default.layout.named_axes else [*orders, *_OTHER_ORDERS]
    ):
        if len(axes) != len(guessed):
            continue
        cube = default if axes == guessed else open_whole(path, replace(plain, axes=axes))
        unusual = axes not in (guessed, *alike)
        notes = (f"the mask's axes are read as {axes}, to fit the data",) if unusual else ()
        yield Cube(replace(cube.layout, notes=notes), cube.fetch)


def _open_variable(path: Path, plain: ReadOptions) -> tuple[ReadOptions, Cube]:
    """--var belongs to the input, so among several arrays the mask is known by its name."""
    default, failure = None, None
    try:
        default = open_whole(path, plain)
    except ArrayChoiceError as error:
        if not path.exists():  # it names a variable that is not there
            raise InputError(error.describe(with_flag=False)) from error
        failure = error
    # These formats would pick the data that lies beside its mask.
    if not default or default.layout.format in ("hdf5", "netcdf", "zarr"):
        for name in _MASK_NAMES:
            with suppress(InputError):
                return replace(plain, var=name), open_whole(path, replace(plain, var=name))
    if not default:
        raise InputError(
            f"{path}: holds several arrays; name the one that is the mask, as in {path.name}:NAME"
        ) from failure
    return plain, default


def _has_usable_channels(mask: Layout, layout: Layout) -> bool:
    """Whether the channels are the data's, or colour, and not a wrong number of slices."""
    depth, channels = mask.shape[2:]
    if channels in (1, layout.shape[3]) or is_painted(mask):
        return True
    return channels <= 4 and depth > 1 and mask.format != "tiff"


def _misfit(path: Path, mask: Layout, layout: Layout) -> InputError:
    height, width, depth, _ = layout.source_shape or layout.shape
    remedy = f"give one of {height}×{width} for all slices, or of {height}×{width}×{depth}"
    if mask.geo and layout.geo and mask.shape[:2] != (height, width):
        remedy += " (gdalwarp -r near resamples it)"
    shape = format_shape(mask.shape).removesuffix("×1")
    error = _MisfitError(f"{path}: the mask is {shape}; {remedy}")
    error.mask = mask
    return error
