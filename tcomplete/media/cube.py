"""A cube: an array that is read by windows, and what is needed to write it back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal, Self

import numpy as np

from tcomplete.parallel import spans

Window = tuple[slice, slice, slice]
"""Rows, columns and slices. A window always holds every channel."""

WHOLE: Window = (slice(None), slice(None), slice(None))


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


@dataclass(frozen=True)
class Cube:
    """A height × width × depth × channels array that need not fit in memory."""

    layout: Layout
    fetch: Callable[[Window], np.ndarray]  # given slices with explicit bounds and no step

    @classmethod
    def from_array(cls, array: np.ndarray, like: Layout | None = None) -> Self:
        """Wrap an array of two to four axes, with the metadata of `like`."""
        full = array.reshape(array.shape + (1,) * (4 - array.ndim))
        shape: Any = full.shape
        layout = replace(like, shape=shape, dtype=full.dtype) if like else Layout(shape, full.dtype)
        return cls(layout, lambda window: full[window])

    def read(self, window: Window = WHOLE) -> np.ndarray:
        """The four-axis array in a window. It may be a view: do not write to it."""
        rows, columns, slices = (
            slice(*part.indices(size)[:2])
            for part, size in zip(window, self.layout.shape, strict=False)
        )
        return self.fetch((rows, columns, slices))

    def windows(self, samples: int = 1 << 23) -> Iterator[Window]:
        """Cover the cube in depth order: runs of whole slices, or of rows where one is too big."""
        height, width, depth, channels = self.layout.shape
        runs = spans(depth, samples // (height * width * channels))
        for slices, rows in product(runs, spans(height, samples // (width * channels))):
            yield rows, slice(0, width), slices
