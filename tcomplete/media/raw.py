"""Windows of an uncompressed array in a file, with little of the file mapped at a time."""

import math
import mmap
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from tcomplete.box import Box, extent

# Mapped pages count as resident memory until they are unmapped.
_MAPPED_BYTES = 1 << 24


@dataclass(frozen=True)
class RawArray:
    """A C-ordered array at an offset in a file."""

    file: Path | IO[bytes]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int = 0

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def read(self, index: Box) -> np.ndarray:
        """A copy of the part in `index`, in native byte order."""
        part = np.empty(extent(index), self.dtype.newbyteorder("="))
        strides = [self.dtype.itemsize * math.prod(self.shape[k + 1 :]) for k in range(part.ndim)]
        start = self.offset + sum(a.start * step for a, step in zip(index, strides, strict=True))
        if part.size:
            opened = self.file.open("rb") if isinstance(self.file, Path) else nullcontext(self.file)
            with opened as file:
                self._copy(file.fileno(), start, strides, part)
        return part

    def _copy(self, descriptor: int, start: int, strides: list[int], part: np.ndarray) -> None:
        reach = [(size - 1) * step for size, step in zip(part.shape, strides, strict=True)]
        span = sum(reach) + self.dtype.itemsize
        if span > _MAPPED_BYTES:
            axis = next(axis for axis, size in enumerate(part.shape) if size > 1)
            half = part.shape[axis] // 2
            before, after = np.split(part, [half], axis)
            self._copy(descriptor, start, strides, before)
            self._copy(descriptor, start + half * strides[axis], strides, after)
            return
        lead = start % mmap.ALLOCATIONGRANULARITY
        mapped = mmap.mmap(descriptor, lead + span, access=mmap.ACCESS_READ, offset=start - lead)
        with mapped:
            part[...] = np.ndarray(part.shape, self.dtype, mapped, lead, strides)
