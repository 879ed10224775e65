"""A cube: an array that is read by windows, and what is needed to write it back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from tcomplete.box import Box, blocks, extent, shift, whole
from tcomplete.media.clip import Clip
from tcomplete.media.declared import Coding, Coordinate

WHOLE: Box = (slice(None), slice(None), slice(None))

BLOCK_SAMPLES = 1 << 21
"""How much is held at once while streaming."""


@dataclass(frozen=True)
class Geo:
    """Where the whole source lies on the ground."""

    crs: str | None  # WKT
    transform: tuple[float, ...] | None  # a, b, c, d, e, f of the affine map from (column, row)
    control_points: tuple[tuple[float, ...], ...] = ()  # row, column, x, y, z
    rpcs: dict[str, Any] | None = None


@dataclass(frozen=True)
class Layout:
    """How a file is understood. It can be pickled."""

    shape: tuple[int, int, int, int]  # height, width, depth, channels
    dtype: np.dtype[Any]
    name: str = "array"  # a short name for tables: the file's stem or the folder's name
    format: str = "npy"
    kind: Literal["video", "bands", "array"] = "array"  # "array": the file does not say
    color: Literal["gray", "rgb", "yuv"] = "gray"
    peak: float | None = None  # the largest value that a stated bit depth allows
    nodata: float | None = None
    georeferenced: bool = False
    chroma_step: tuple[int, int] = (1, 1)  # rows and columns that share one stored colour sample
    wavelengths: tuple[float, ...] | None = None  # nanometres
    notes: tuple[str, ...] = ()  # readings taken where the file is ambiguous, with their flags
    details: Any = None  # the format's own record, for writing back
    labels: tuple[str, ...] | None = None  # band descriptions
    axes: str | None = None  # the stored order of H, W, D and C, where --axes can change it
    variable: str | None = None
    geo: Geo | None = None
    clip: Clip | None = None
    interleaved: bool = False  # stored so that reading one slice means reading them all
    files: tuple[Path, ...] = ()  # what was read, the file with the samples first
    origin: tuple[int, int, int] = (0, 0, 0)  # where --crop and --frames start in the source
    source_shape: tuple[int, int, int, int] | None = None  # set if only a part was selected
    frames_unread: bool = False  # the source may go on past `source_shape`: --frames ended the scan
    coding: Coding = field(default_factory=Coding)
    coordinate: Coordinate | None = None  # of the slices, if they are dates or times
    leaves_unseen: bool = False  # pixels that no slice observes are land or the like
    columns_round_globe: int | None = None  # how many the source has, if they span 360°
    has_levels: bool = False  # the channels are depths or heights, each with a shore of its own
    named_axes: bool = False  # the file names its axes, so no other order is plausible
    channel_names: tuple[str, ...] | None = None  # such as B04 and Fmask
    masked: bool = False  # the cube has `valid`; set on opening
    extras: tuple[str, ...] = ()  # what only `details` holds, in words for a warning: "palette"
    # The names of a file's other variables or a folder's other bands, each of which --var opens.
    other_bands: tuple[str, ...] = ()
    # If the bands asked for differ in grid or range, the --var of each group. This is the first.
    band_groups: tuple[str, ...] = ()
    path: Path | None = None  # of the file or folder; set on opening

    @property
    def binary(self) -> bool:
        """Whether the file holds booleans, which are read as 0 and 1."""
        return self.dtype == np.uint8 and self.peak == 1

    @property
    def may_have_alpha(self) -> bool:
        """Whether the last channel is opacity, once the user speaks of transparent pixels."""
        return self.coding.alpha or (self.shape[3] in (2, 4) and not self.georeferenced)

    @property
    def dates(self) -> tuple[str, ...] | None:
        return self.coordinate.dates if self.coordinate else None

    @property
    def positions(self) -> tuple[float, ...] | None:
        """Where each slice lies along depth: its day, or else its wavelength."""
        places = self.coordinate.days if self.coordinate else self.wavelengths
        return places if places and len(places) == self.shape[2] else None

    def undeclared(self, dtype: Any) -> Self:
        """For other numbers on the same grid, to which nodata, scales and colour do not apply."""
        return replace(
            self,
            dtype=np.dtype(dtype),
            color="gray",
            peak=None,
            nodata=None,
            coding=Coding(unit=self.coding.unit),
            masked=False,
            extras=(),
        )

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=self.notes + notes)


@dataclass(frozen=True)
class Cube:
    """A height × width × depth × channels array that need not fit in memory."""

    layout: Layout
    fetch: Callable[[Box], np.ndarray]  # given slices with explicit bounds and no step
    # Where entries have a value, if the file says so apart from its numbers, as a GDAL mask does.
    # It has one channel or all. A writer stores it where the format can.
    valid: Callable[[Box], np.ndarray] | None = None
    planes: Callable[[int], list[np.ndarray]] | None = None  # a video's slice, as it is stored

    @classmethod
    def from_array(cls, array: np.ndarray, like: Layout | None = None) -> Self:
        """Wrap an array of two to four axes, with the metadata of `like`."""
        full = array.reshape(array.shape + (1,) * (4 - array.ndim))
        shape: Any = full.shape
        layout = replace(like, shape=shape, dtype=full.dtype) if like else Layout(shape, full.dtype)
        return cls(layout, lambda window: full[window])

    def read(self, window: Box = WHOLE) -> np.ndarray:
        """The four-axis array in a window. It may be a view: do not write to it."""
        rows, columns, slices = (
            slice(*part.indices(size)[:2])
            for part, size in zip(window, self.layout.shape, strict=False)
        )
        return self.fetch((rows, columns, slices))

    def windows(self, samples: int = BLOCK_SAMPLES) -> Iterator[Box]:
        """Cover the cube in the order in which its file is cheapest to read.

        That is by runs of whole slices (or of rows, where one is too big) in depth order, or
        for an interleaved file by runs of rows through the whole depth.
        """
        *shape, channels = self.layout.shape
        unit = (1, 1, shape[2] if self.layout.interleaved else 1)
        return blocks(whole(shape), samples // channels, unit=unit, order=(2, 0, 1))

    def map(self, function: Callable[[np.ndarray], np.ndarray], **changes: Any) -> "Cube":
        """Apply a function to each pixel; `changes` say what it does to the layout."""
        layout = replace(self.layout, **changes)
        return Cube(layout, lambda window: function(self.fetch(window)), self.valid)

    def part(self, window: Box) -> "Cube":
        """A window as a cube of its own, which remembers where in the source it lies."""
        layout = self.layout
        top, left, first = starts = [part.start for part in window]
        shape: Any = (*extent(window), layout.shape[3])
        if shape == layout.shape:
            return self
        origin: Any = tuple(old + new for old, new in zip(layout.origin, starts, strict=True))
        splits_chroma = top % layout.chroma_step[0] or left % layout.chroma_step[1]
        cut = replace(
            layout,
            shape=shape,
            origin=origin,
            source_shape=layout.source_shape or layout.shape,
            chroma_step=(1, 1) if splits_chroma else layout.chroma_step,
            wavelengths=layout.wavelengths and layout.wavelengths[window[2]],
            labels=layout.labels and layout.labels[window[2]],
            coding=layout.coding.part(window[2]),
            coordinate=layout.coordinate and layout.coordinate.part(window[2]),
        )

        def moved(read: Callable[[Box], np.ndarray]) -> Callable[[Box], np.ndarray]:
            return lambda at: read((shift(at[0], top), shift(at[1], left), shift(at[2], first)))

        valid, planes = self.valid and moved(self.valid), self.planes
        if planes and shape[:2] == layout.shape[:2]:
            return Cube(cut, moved(self.fetch), valid, lambda number: planes(number + first))
        return Cube(cut, moved(self.fetch), valid)


def format_shape(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))
