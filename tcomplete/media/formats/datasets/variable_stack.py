"""Several variables of one file and one grid as the channels of one cube, and back."""

import math
import posixpath
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box, extent, offset
from tcomplete.media.coding.decoding import decode
from tcomplete.media.coding.values import Nodata, quantize
from tcomplete.media.cube import BLOCK_SAMPLES, Cube, Layout
from tcomplete.media.declared import Coding, PerSlice, Range
from tcomplete.media.formats import FORMATS
from tcomplete.media.formats.band_names import is_cloud_layer
from tcomplete.media.formats.datasets.cf import CfSource
from tcomplete.media.formats.datasets.cf_variables import Variables, choose_field
from tcomplete.media.formats.sameness import is_as_read, marks_gaps_alike
from tcomplete.media.options import ReadOptions, split_names
from tcomplete.media.streaming import spool

# The methods have one scale for all channels. A variable whose values span less than this share
# of the joint range, as humidity does beside pressure, would be lost in the others' errors.
_LEAST_SHARE = 1 / 30


def read_named(
    path: Path, variables: Variables, wanted: str | None, read_one: Callable[[str], Cube]
) -> Cube:
    """The variables that `wanted` lists, as far as they can be solved with the first."""
    is_one = any(wanted in (name, posixpath.basename(name)) for name in variables)
    listed: list[Any] = [wanted] if is_one else split_names(wanted) or [wanted]
    names = list(dict.fromkeys(choose_field(path, variables, name) for name in listed))
    measured = [name for name in names if not is_cloud_layer(posixpath.basename(name))] or names
    grids: dict[object, list[Cube]] = {}
    for name in measured:
        layout = (cube := read_one(name)).layout
        grid = posixpath.dirname(name), variables[name].dimensions, variables[name].shape
        can_share = layout.named_axes and not layout.coding.categorical
        grids.setdefault(grid if can_share else name, []).append(cube)
    together = [group for grid in grids.values() for group in _of_like_size(grid)]
    groups = [",".join(cube.layout.variable or "" for cube in group) for group in together]
    first = together[0]
    cube = _stacked(first) if first[1:] else first[0]
    others = [n for n, one in variables.items() if one.shape[1:] and n not in measured]
    layout = replace(
        cube.layout, band_groups=tuple(groups) if groups[1:] else (), other_bands=tuple(others)
    )
    notes = (f"{name} is a quality layer, and is only copied" for name in names if name in others)
    return replace(cube, layout=layout.noting(*notes))


def layouts_of(layout: Layout) -> list[Layout]:
    """The layout of each variable that is to be written."""
    source = layout.details
    if not (isinstance(source, CfSource) and source.parts):
        return [layout]
    channels = layout.shape[3] // len(source.parts)
    if not is_as_read(layout, source.layout):
        shape: Any = (*layout.shape[:3], channels)
        return [
            replace(layout, shape=shape, variable=part.name, details=replace(part, layout=None))
            for part in source.parts
        ]
    kept = tuple(slice(a, a + n) for a, n in zip(layout.origin, layout.shape, strict=False))
    wholes = (replace(part.layout or layout, details=part) for part in source.parts)
    stubs = (Cube(whole, lambda window: np.empty(0)) for whole in wholes)
    return [replace(stub.part(kept).layout, format=layout.format) for stub in stubs]


def cubes_of(cube: Cube, scratch: Path) -> Iterator[Cube]:
    """Each variable in its own type, with its own marks in the gaps."""
    joint, layouts = cube.layout, layouts_of(cube.layout)
    if not layouts[1:]:
        yield cube
        return
    if math.prod(joint.shape) > BLOCK_SAMPLES:  # It is read once for each variable.
        cube = spool(cube, scratch)
    for number, own in enumerate(layouts):
        channels = slice(number * own.shape[3], (number + 1) * own.shape[3])
        one = cube.map(partial(_channels, channels))
        is_converted = own.dtype != joint.dtype or not marks_gaps_alike(own, joint)
        fetch = _as_stored(one, own) if is_converted else one.fetch
        yield Cube(replace(own, interleaved=cube.layout.interleaved), fetch)


def _of_like_size(cubes: list[Cube]) -> list[list[Cube]]:
    """The variables in groups within which each spans a fair share of the range."""
    if not cubes[1:]:
        return [cubes]
    ranges, groups = [_sampled_range(cube) for cube in cubes], list[list[int]]()

    def are_alike(numbers: list[int]) -> bool:
        known = np.reshape([ends for k in numbers if (ends := ranges[k])], (-1, 2))
        return not known.size or bool(np.diff(known).min() >= _LEAST_SHARE * np.ptp(known))

    for number in range(len(cubes)):
        if group := next((group for group in groups if are_alike([*group, number])), None):
            group.append(number)
        else:
            groups.append([number])
    return [[cubes[number] for number in group] for group in groups]


def _sampled_range(cube: Cube) -> Range | None:
    """Of the physical values in the first block that has different ones."""
    decoded = decode(cube)
    for window in decoded.stored.windows():
        values = decoded.values.read(window)[decoded.valid.read(window)]
        if values.size and values.min() < values.max():
            return float(values.min()), float(values.max())
    return None


def _stacked(cubes: list[Cube]) -> Cube:
    """Variables that differ in type or nodata value are joined as floats, with NaN in the gaps."""
    layouts = [cube.layout for cube in cubes]
    first, names = layouts[0], [one.variable or "" for one in layouts]
    height, width, depth, channels = first.shape
    alike = all(one.dtype == first.dtype and marks_gaps_alike(one, first) for one in layouts)
    dtype = first.dtype if alike else np.result_type(np.float32, *(one.dtype for one in layouts))

    def per_channel(tables: list[PerSlice | None], neutral: float) -> PerSlice | None:
        row = tuple(table[0][0] if table else neutral for table in tables for _ in range(channels))
        return (row,) * depth if any(tables) else None

    def fetch(window: Box) -> np.ndarray:
        joined = np.empty((*extent(window), channels * len(cubes)), dtype)
        for cube, part in zip(cubes, np.split(joined, len(cubes), axis=3), strict=True):
            part[...] = block = cube.fetch(window)
            if not alike:
                part[Nodata.of(cube.layout).matches(block)] = np.nan
        return joined

    coding = replace(
        first.coding if alike else Coding(),
        scales=per_channel([one.coding.scales for one in layouts], 1.0),
        offsets=per_channel([one.coding.offsets for one in layouts], 0.0),
        unit=first.coding.unit if len({one.coding.unit for one in layouts}) == 1 else None,
        ancillary_channels=tuple(
            number * channels + k
            for number, one in enumerate(layouts)
            for k in one.coding.ancillary_channels
        ),
    )
    layout = replace(
        first,
        shape=(height, width, depth, channels * len(cubes)),
        dtype=dtype,
        color="gray",
        kind="bands",
        nodata=first.nodata if alike else math.nan,
        coding=coding,
        variable=",".join(names),
        has_levels=True,  # Each variable may have a shore of its own.
        channel_names=tuple(map(posixpath.basename, names)) if channels == 1 else None,
        details=None,
    )
    source = replace(first.details, layout=layout, parts=tuple(one.details for one in layouts))
    return Cube(replace(layout, details=source), fetch)


def _channels(channels: slice, block: np.ndarray) -> np.ndarray:
    return block[..., channels]


def _as_stored(floats: Cube, own: Layout) -> Callable[[Box], np.ndarray]:
    """A gap that is left keeps the source's number, which may tell land from ice."""
    source, nodata = own.details, Nodata.of(own)
    options = ReadOptions(var=source.name, axes="".join(source.axes))
    original = FORMATS[source.container].module.read(source.path, options)
    corner = tuple(slice(start, None) for start in own.origin)

    def fetch(window: Box) -> np.ndarray:
        block, before = floats.fetch(window), original.fetch(offset(window, corner))
        gaps = ~np.isfinite(block)
        stored = np.where(gaps, before, quantize(np.where(gaps, 0, block), own))
        if nodata.marker is not None:
            np.copyto(stored, nodata.marker, where=gaps & ~nodata.matches(before))
        return stored

    return fetch
