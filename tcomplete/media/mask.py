"""Reading a mask from any format, and fitting it to its data."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.axes import ARRAY_FORMATS, axes_to_write
from tcomplete.media.cube import Cube, Layout, Window, extent, format_shape
from tcomplete.media.formats import source_format
from tcomplete.media.options import ReadOptions
from tcomplete.media.reading import DEFAULTS, open_whole
from tcomplete.media.streaming import deinterleave_on_demand
from tcomplete.media.values import full_scale

_OTHER_ORDERS = ("DHW", "HWD", "HWC", "HWCD", "DHWC", "HWDC")
_CLEAN_SHARE = 0.9  # of a compressed or soft-edged mask, this much must be near black or white


def open_mask(path: Path | str, layout: Layout, options: ReadOptions = DEFAULTS) -> Cube:
    """A bool cube of the layout's shape, true where the file is set.

    The file may match the whole source or the selected part, with one slice for all.
    """
    path = Path(path)
    misfits = []
    for stored in _readings(path, layout, options):
        if fitted := _fit(stored, layout):
            break
        misfits.append(stored.layout.shape)
    else:
        height, width, depth, _ = layout.source_shape or layout.shape
        raise InputError(
            f"{path}: the mask is {format_shape(misfits[0]).removesuffix('×1')}; "
            f"give one of {height}×{width} for all slices, or of {height}×{width}×{depth}"
        )
    marks = _binary(path, _marking_channels(deinterleave_on_demand(fitted), layout))
    channels = layout.shape[3]
    flat = marks.layout.shape[2] == 1

    def fetch(window: Window) -> np.ndarray:
        rows, columns, slices = window
        block = marks.read((rows, columns, slice(0, 1) if flat else slices))
        if block.shape[3] != channels:
            block = block.max(axis=3, keepdims=True)
        return np.broadcast_to(block, (*extent(window), channels))

    fields: Any = {"notes": marks.layout.notes, "interleaved": marks.layout.interleaved}
    return Cube(replace(layout, dtype=np.dtype(bool), nodata=None, peak=None, **fields), fetch)


def _readings(path: Path, layout: Layout, options: ReadOptions) -> Iterator[Cube]:
    """The file under each plausible axis order, the likeliest first."""
    plain = ReadOptions(color=True, size=options.size or f"{layout.shape[1]}x{layout.shape[0]}")
    try:
        default = open_whole(path, plain)
    except InputError as error:
        if "--var" not in str(error):
            raise
        plain, default = _named_mask(path, plain, error)
    guessed = default.layout.axes or ""
    own = layout.axes or axes_to_write(layout)
    same_kind = (default.layout.format in ARRAY_FORMATS) == (layout.format in ARRAY_FORMATS)
    alike = [own, own.replace("C", ""), own.replace("C", "").replace("D", "")]
    orders = [*alike, guessed] if same_kind and layout.axes else [guessed, *alike]
    for axes in dict.fromkeys([*orders, *_OTHER_ORDERS]):
        if len(axes) != len(guessed):
            continue
        cube = default if axes == guessed else open_whole(path, replace(plain, axes=axes))
        unusual = axes not in (guessed, *alike)
        notes = (f"the mask's axes are read as {axes}, to fit the data",) if unusual else ()
        yield Cube(replace(cube.layout, notes=notes), cube.fetch)


def _named_mask(path: Path, plain: ReadOptions, error: InputError) -> tuple[ReadOptions, Cube]:
    """--var belongs to the input, so among several arrays the mask is known by its name."""
    if source_format(path).name in ARRAY_FORMATS:
        for name in ("mask", "Mask", "missing", "observed"):
            try:
                return replace(plain, var=name), open_whole(path, replace(plain, var=name))
            except InputError:
                continue
    raise InputError(
        f"{path}: holds several arrays; name the mask 'mask', or save it in a file of its own"
    ) from error


def _fit(mask: Cube, layout: Layout) -> Cube | None:
    """The part of the mask that covers the selection, if its shape allows one."""
    source = layout.source_shape or layout.shape
    height, width, depth, channels = mask.layout.shape
    top, left, first = layout.origin
    if (height, width) != source[:2]:
        top = left = 0
        if (height, width) != layout.shape[:2]:
            return None
    # With --frames, a video is decoded only as far as needed, so its full length is not known.
    longer = layout.frames_unread and depth > source[2]
    if depth != source[2] and not longer:
        first = 0
        if depth not in (1, layout.shape[2]):
            return None
    if channels not in (1, layout.shape[3]) and not _is_colored(mask.layout):
        return None
    slices = slice(0, 1) if depth == 1 else slice(first, first + layout.shape[2])
    return mask.part(
        (slice(top, top + layout.shape[0]), slice(left, left + layout.shape[1]), slices)
    )


def _is_colored(mask: Layout) -> bool:
    """Whether the channels are colour, and not a wrong number of slices."""
    if mask.format == "tiff":
        return mask.details.is_rgb
    return mask.shape[3] <= 4 and (mask.shape[2] > 1 or mask.format not in ARRAY_FORMATS)


def _marking_channels(mask: Cube, layout: Layout) -> Cube:
    """The channels that say what is set; a painted picture marks whole pixels."""
    own = mask.layout
    channels, one = own.shape[3], (*own.shape[:3], 1)
    if own.color == "yuv":
        return mask.map(lambda block: block[..., :1], shape=one)
    painted = own.format == "image" and (layout.shape[2] > 1 or channels != layout.shape[3])
    if painted and channels in (2, 4):
        notes = (*own.notes, "the mask is set where the picture is opaque")
        return mask.map(lambda block: block[..., -1:], shape=one, notes=notes)
    if painted:
        return mask.map(lambda block: block.max(axis=3, keepdims=True), shape=one)
    return mask


def _binary(path: Path, mask: Cube) -> Cube:
    """Zero and one other value, or a picture that is nearly black and white."""
    layout = mask.layout
    if layout.dtype == bool:
        return mask
    white = full_scale(layout)
    pictorial = layout.dtype.kind == "u" and layout.format not in (*ARRAY_FORMATS, "envi", "tiff")
    levels: set[float] = set()
    clean = total = 0
    for window in mask.windows():
        block = mask.read(window)
        marked = block[block != 0]
        if marked.size and len(levels) < 2:
            levels |= {marked.min().item(), marked.max().item()}
        if pictorial:
            clean += int(np.count_nonzero((block < white / 8) | (block > white * 7 / 8)))
            total += block.size
    # Limited-range video has its black at 16, so there a single level may well mean "not set".
    lifted_black = layout.color == "yuv" and levels and white / 32 < min(levels) < white / 8
    if len(levels) < 2 and all(1 <= level < np.inf for level in levels) and not lifted_black:
        return mask.map(lambda block: block != 0)
    if pictorial and clean >= _CLEAN_SHARE * total and (max(levels) > white / 2 or lifted_black):
        note = "the mask has gray values, and is set where it is brighter than half"
        return mask.map(lambda block: block > white / 2, notes=(*layout.notes, note))
    raise InputError(
        f"{path}: is not a mask, since it holds values such as "
        f"{' and '.join(f'{level:g}' for level in sorted(levels)[:2])}; give bool, 0/1 or 0/255"
    )
