"""A raster's pixels and validity, as GDAL reads them."""

import math
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.enums import MaskFlags

from tcomplete.box import Box, extent
from tcomplete.errors import InputError
from tcomplete.media.axes import array_cube
from tcomplete.media.cube import Cube, format_shape
from tcomplete.media.formats.raster import erdas, from_metadata, gdal_metadata, sidecars, terra
from tcomplete.media.formats.raster.gdal import environment, unfinished_blocks
from tcomplete.media.formats.raster.gdal_view import GdalView
from tcomplete.media.formats.raster.metadata import Metadata
from tcomplete.media.formats.raster.to_metadata import without_tags
from tcomplete.media.guards import MAX_EXPANSION, MAX_SAMPLES, check_array, check_limit
from tcomplete.media.options import ReadOptions

_KEPT_OPEN = 16  # files, whose decoded blocks GDAL then remembers from one window to the next
_ORDINARY_BLOCK = 1 << 24  # pixels
_MOST_UNSTORED = 1 << 34  # samples
_SAMPLE_SIDE = 128
_MOST_CODES = 32  # more different values than this outside a valid range are no flags, but data

_idle: dict[object, tuple[Any, ExitStack]] = {}


class Raster:
    """Bands × rows × columns. Any number of threads may read it."""

    def __init__(self, view: GdalView, pixels: Callable[[Box], np.ndarray] | None = None) -> None:
        """`pixels` is a quicker way to the values that GDAL would give."""
        self.view, self._pixels, self._key = view, pixels, object()
        weakref.finalize(self, _close, self._key)
        with self._dataset() as dataset:
            self.shape: tuple[int, int, int] = (dataset.count, *dataset.shape)
            self.block: tuple[int, int] = dataset.block_shapes[0]
            view.check_mask(dataset.shape)
            auxiliary = view.sidecar_files.get(view.path.name + sidecars.AUXILIARY)
            self.metadata = gdal_metadata.read(dataset, auxiliary)
            self.flags = [set(flags) for flags in dataset.mask_flag_enums]
            if sidecar := view.sidecar_files.get(sidecars.ERDAS):
                self.metadata = erdas.applied(sidecar, view.path, self.shape, self.metadata)
            if sidecar := view.sidecar_files.get(view.path.name + sidecars.TERRA):
                self.metadata = terra.applied(sidecar, self.metadata)

    def read(self, index: Box) -> np.ndarray:
        if self._pixels:
            return self._pixels(index)
        (bands, rows, columns), (down, across) = index, self.block
        ends_inside = rows.stop % down and rows.stop < self.shape[1]
        width = (-(-columns.stop // across) - columns.start // across) * across
        size = down * width * (bands.stop - bands.start) * self.metadata.dtype.itemsize
        unfinished_blocks[self._key] = size
        try:
            with self._dataset() as dataset:
                return dataset.read(**_request(index))
        finally:
            if not ends_inside:
                unfinished_blocks.pop(self._key, None)

    def read_valid(self, index: Box) -> np.ndarray:
        first = index[0].start
        shared = all(MaskFlags.per_dataset in flags for flags in self.flags[index[0]])
        with self._dataset() as dataset:
            part = (slice(first, first + 1), *index[1:]) if shared else index
            return np.broadcast_to(dataset.read_masks(**_request(part)) > 0, extent(index))

    def sample(self, band: int) -> np.ndarray:
        """The values in the middle of a band."""
        ends = ((max(0, (size - _SAMPLE_SIDE) // 2), size) for size in self.shape[1:])
        rows, columns = (slice(start, min(size, start + _SAMPLE_SIDE)) for start, size in ends)
        return self.read((slice(band, band + 1), rows, columns)).ravel()

    @contextmanager
    def _dataset(self) -> Iterator[Any]:
        """A data set that no other thread is using. Each step on `_idle` is atomic."""
        with environment(), self.view.explaining():
            if not (held := _idle.pop(self._key, None)):
                stack = ExitStack()
                held = stack.enter_context(self.view.open()), stack
            try:
                yield held[0]
            except BaseException:
                held[1].close()
                raise
            if _idle.setdefault(self._key, held) is not held:
                held[1].close()
            for key in list(_idle)[:-_KEPT_OPEN]:
                _close(key)


def band_cube(
    raster: Raster, roles: str, options: ReadOptions, *, as_slice: bool = False
) -> tuple[Cube, Metadata]:
    """The cube of a raster whose Samples, Y and X are stored in the order of `roles`."""
    sizes = dict(zip("SYX", raster.shape, strict=True))
    _check_size(raster, options)
    metadata, notes = _plausible_metadata(raster)
    ranges = {
        number: limits
        for number, band in from_metadata.measured_bands(metadata).items()
        if (limits := from_metadata.band_range(metadata, band))
    }
    if set(ranges.values()) == {from_metadata.valid_range(metadata)}:
        ranges = {}  # the layout says it all

    def read_valid(index: Box) -> np.ndarray:
        valid = raster.read_valid(index).copy()
        if metadata.opaque is None and MaskFlags.alpha in raster.flags[0]:  # and is filled too
            valid &= raster.read_valid((slice(0, 1), *index[1:]))
        for plane, number in zip(valid, range(sizes["S"])[index[0]], strict=True):
            if number in ranges:
                values = raster.read((slice(number, number + 1), *index[1:]))[0]
                plane &= (values >= ranges[number][0]) & (values <= ranges[number][1])
        return valid

    def arranged(read: Any, dtype: np.dtype[Any]) -> Cube:
        def read_part(index: Box) -> np.ndarray:
            parts = dict(zip(roles, index, strict=True))
            block = read((parts.get("S", slice(0, 1)), parts["Y"], parts["X"]))
            return (
                block.transpose(["SYX".index(role) for role in roles]) if "S" in roles else block[0]
            )

        shape = tuple(sizes[role] for role in roles)
        stated = roles.translate(str.maketrans("SYX", "CHW" if as_slice else "DHW"))
        return array_cube(
            raster.view.path, shape, dtype, read_part, options, stated=stated, checked=True
        )

    cube = arranged(raster.read, metadata.dtype)
    axes = cube.layout.axes or ""
    layout = from_metadata.declare(
        cube.layout, metadata, axes[roles.index("S")] if "S" in roles else None
    )
    files = (raster.view.path, *raster.view.sidecar_files.values())
    layout = replace(layout.noting(*notes), kind="bands", files=files)
    if as_slice:
        layout = replace(
            layout,
            labels=from_metadata.labels(metadata),
            coordinate=from_metadata.acquisition(metadata),
        )
    masked = ranges or not all(_nodata_marks_all_gaps(flags, metadata) for flags in raster.flags)
    valid = arranged(read_valid, np.dtype(bool)).fetch if masked else None
    return Cube(layout, cube.fetch, valid), metadata


def _check_size(raster: Raster, options: ReadOptions) -> None:
    """A sparse file may be far larger than its bytes, but a tiny one must not take for ever."""
    path, (count, height, width) = raster.view.path, raster.shape
    believable = math.prod(raster.block) <= _ORDINARY_BLOCK
    check_array(path, raster.block if believable else raster.shape, raster.metadata.dtype)
    check_limit(path, raster.shape, MAX_SAMPLES, "samples")
    parts = zip(options.selection(), (height, width, count), strict=True)
    selected = math.prod(len(range(size)[part]) for part, size in parts)
    if selected > max(_MOST_UNSTORED, path.stat().st_size * MAX_EXPANSION):
        raise InputError(
            f"{path}: claims {format_shape((height, width, count))} samples, nearly all of them "
            "in empty blocks; select the part with data with --crop"
        )


def _nodata_marks_all_gaps(flags: set[MaskFlags], metadata: Metadata) -> bool:
    """Whether a band's gaps are just what the layout's nodata value marks."""
    nodata, dtype = metadata.nodata, metadata.dtype
    if flags != {MaskFlags.nodata} or nodata is None:
        return flags == {MaskFlags.all_valid}
    return dtype.kind == "f" or (nodata.is_integer() and abs(nodata) < 2**53)


def _plausible_metadata(raster: Raster) -> tuple[Metadata, list[str]]:
    """The metadata without the claims that the values belie, and notes on what is not used."""
    metadata, last = raster.metadata, raster.shape[0] - 1
    notes = list(metadata.notes)
    hidden_otherwise = not raster.flags[0] & {MaskFlags.alpha, MaskFlags.all_valid}
    if last and metadata.bands[-1].color == "alpha" and not hidden_otherwise:
        # GDAL calls the fourth of four 8-bit bands alpha unless told otherwise: often infrared.
        values = raster.sample(last)
        opaque = max(255, values.max().item())
        if 2 * np.count_nonzero(values == opaque) >= np.count_nonzero(values):
            metadata = replace(metadata, opaque=opaque)
        else:
            notes.append(
                f"band {last + 1} is marked as alpha, but is seldom opaque and is taken as data"
            )
    number, band = next(iter(from_metadata.measured_bands(metadata).items()))
    if limits := from_metadata.band_range(metadata, band):
        values = np.unique(raster.sample(number))
        outside = np.count_nonzero((values < limits[0]) | (values > limits[1]))
        if outside > max(_MOST_CODES, len(values) * 0.9):
            metadata = without_tags(metadata, from_metadata.RANGE_TAGS)
            notes.append(
                f"the values do not fit the stated valid range, {limits[0]:g} to {limits[1]:g}, "
                "so it is ignored; --nodata takes ranges"
            )
    return metadata, notes


def _request(index: Box) -> dict[str, Any]:
    bands, rows, columns = index
    window = ((rows.start, rows.stop), (columns.start, columns.stop))
    return {"indexes": list(range(bands.start + 1, bands.stop + 1)), "window": window}


def _close(key: object) -> None:
    unfinished_blocks.pop(key, None)
    if held := _idle.pop(key, None):
        held[1].close()
