"""Where the gaps are, and the values that mark them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout, Window, extent
from tcomplete.workflows.execution.result import Report
from tcomplete.workflows.execution.storage.store import Store, chunks, whole, within


def as_stored(value: float | None, dtype: np.dtype[Any]) -> Any:
    """A finite nodata value as the data holds it, or None if the data cannot."""
    if value is None or not math.isfinite(value):
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            stored = dtype.type(value)
        return stored if np.isfinite(stored) else None
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    return dtype.type(value) if value == int(value) and low <= value <= high else None


@dataclass(frozen=True)
class Nodata:
    """The file's own nodata value and the user's, each in the data's type or None."""

    layout: Layout
    own: Any
    given: Any

    @classmethod
    def of(cls, layout: Layout, given: float | None) -> "Nodata":
        stored = as_stored(given, layout.dtype)
        # In floats NaN and Inf are gaps already.
        needed = given is not None and (math.isfinite(given) or layout.dtype.kind != "f")
        if needed and stored is None:
            raise InputError(
                f"{layout.name}: its {layout.dtype} values cannot be {given:g}; "
                "give a --nodata in the range that `tcomplete info` shows"
            )
        return cls(layout, as_stored(layout.nodata, layout.dtype), stored)

    @property
    def _deciding(self) -> slice:
        """The channels that the user's value speaks of: luma alone, or red, green and blue."""
        return slice({"yuv": 1, "rgb": 3}.get(self.layout.color))

    def matches(self, values: np.ndarray) -> np.ndarray:
        found = np.zeros_like(values, bool) if self.own is None else values == self.own
        if self.given is not None:
            equal = values[..., self._deciding] == self.given
            # Pure red has no green, and is no gap under --nodata 0: only black is.
            found |= equal if self.layout.color == "gray" else equal.all(axis=3, keepdims=True)
        return found

    def avoid(self, values: np.ndarray, filled: np.ndarray) -> None:
        """Move filled entries off the user's value. Quantizing has kept them off the file's."""
        if self.given is not None:
            part = values[..., self._deciding]
            clashes = filled[..., self._deciding] & (part == self.given)
            if clashes.any():
                part[clashes] = self._neighbour()

    def _neighbour(self) -> Any:
        dtype, given = self.layout.dtype, self.given.item()
        step: float = 1
        if dtype.kind == "f":
            below = np.nextafter(abs(self.given), dtype.type(0))
            # Twice the step towards zero is a whole step the other way too.
            step = max(2 * (abs(given) - float(below)), float(np.finfo(dtype).tiny))
        nearby = (as_stored(given + steps * step, dtype) for steps in (1, -1, 2, -2))
        ceiling = max(given, self.layout.peak or math.inf)
        return next(v for v in nearby if v not in (None, self.own) and v <= ceiling)

    @property
    def marker(self) -> np.ndarray | None:
        """What an entry left unfilled holds in each channel, if there is a value for that."""
        layout = self.layout
        floating = np.nan if layout.dtype.kind == "f" else None
        value = next((v for v in (self.own, self.given, floating) if v is not None), None)
        if value is None:
            return None
        marker = np.full(layout.shape[3], value, layout.dtype)
        if layout.color == "yuv":
            marker[1:3] = ((layout.peak or 255) + 1) // 2  # no tint
        return marker


@dataclass(frozen=True)
class Gaps:
    """All the sources of gaps in one input."""

    data: Store
    nodata: Nodata
    mask: Cube | None
    mask_is_observed: bool

    def masked(self, window: Window) -> np.ndarray:
        return self.mask.read(window) ^ self.mask_is_observed if self.mask else np.zeros((), bool)

    def blank(self, window: Window) -> np.ndarray:
        """Where the data itself says that nothing was recorded."""
        values = self.data(window)
        return self.nodata.matches(values) | ~(np.isfinite(values) | self.masked(window))

    def write_observed(self, path: Path, progress: Report) -> tuple[Store, int, float]:
        """The mask of observed entries, the number of gaps, and the largest observed value."""
        shape, steps = self.data.shape, self.nodata.layout.chroma_step
        store = Store.create(path, shape, bool)
        count, largest = 0, -math.inf
        dtype = self.data.dtype
        lowest = -math.inf if dtype.kind == "f" else np.iinfo(dtype).min
        windows = chunks(whole(shape), shape[3])
        for done, window in enumerate(windows, 1):
            # Whole colour samples, so that the edge of a window does not split one.
            rows, columns = (
                slice(span.start // step * step, min(size, math.ceil(span.stop / step) * step))
                for span, step, size in zip(window, steps, shape, strict=False)
            )
            around = (rows, columns, window[2])
            values = self.data(around)
            observed = np.isfinite(values)
            observed &= ~self.nodata.matches(values)
            if self.mask:
                observed &= ~self.masked(around)
            inner = within(window, around)
            count += math.prod(extent(window)) * shape[3] - int(np.count_nonzero(observed[inner]))
            if observed.any():
                largest = max(largest, float(np.where(observed, values, lowest).max()))
            for channel in (1, 2) if steps != (1, 1) else ():
                _share_chroma(observed[..., channel], steps)
            store.write(window, observed[inner])
            progress(done / len(windows))
        return store, count, largest


def _share_chroma(observed: np.ndarray, steps: tuple[int, int]) -> None:
    """A colour sample that one observed pixel uses is observed for all that use it."""
    for axis, step in enumerate(steps):
        lines = observed.swapaxes(0, axis)
        first = lines[::step]
        for offset in range(1, step):
            first[: len(lines[offset::step])] |= lines[offset::step]
        for offset in range(1, step):
            lines[offset::step] = first[: len(lines[offset::step])]
