"""Where a repair changed something, and the pictures that show it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from PIL import Image

from tcomplete.box import Box
from tcomplete.report import pictures
from tcomplete.report.color import heat_palette, to_bytes
from tcomplete.report.sampling import DisplayLayout, Reader, display_range, read_thinned

KEPT, FILLED, REPLACED, LEFT = range(4)
FLAG_COLORS = {"kept": "#1c2330", "filled": "#56b4e9", "replaced": "#e69f00", "left": "#8c8c8c"}

ToRgb = Callable[[np.ndarray], np.ndarray]

_LARGEST_EXACT = 128
_NARROWEST_CLOSE_UP = 48
_CLOSE_UP_GAIN = 2.5  # a close-up must enlarge this much to be worth its room


class ReadableCube(Protocol):
    @property
    def layout(self) -> DisplayLayout: ...
    def read(self, window: Box) -> np.ndarray: ...
    def windows(self) -> Iterator[Box]: ...


class RepairCubes(NamedTuple):
    """Cubes of one shape. `flags` holds KEPT, FILLED, REPLACED or LEFT for each entry."""

    before: ReadableCube
    after: ReadableCube
    flags: ReadableCube
    uncertainty: ReadableCube | None = None


@dataclass(frozen=True)
class FlagCounts:
    counts: np.ndarray  # of each flag in each slice
    rows: np.ndarray  # whether each row has a change, in any slice
    columns: np.ndarray

    @classmethod
    def of(cls, flags: ReadableCube) -> Self:
        height, width, depth, channels = flags.layout.shape
        counts = np.zeros((depth, len(FLAG_COLORS)), int)
        rows, columns = np.zeros(height, bool), np.zeros(width, bool)
        for window in flags.windows():
            if not (block := flags.read(window)).any():
                continue
            for flag in (FILLED, REPLACED, LEFT):
                if (found := block == flag).any():
                    by_row = found.sum(1, dtype=np.int32)
                    counts[window[2], flag] += by_row.sum((0, 2))
                    if flag != LEFT:
                        rows[window[0]] |= by_row.any((1, 2))
                        columns[window[1]] |= found.any(0).any((1, 2))
        counts[:, KEPT] = height * width * channels - counts.sum(1)
        return cls(counts, rows, columns)

    @property
    def changed(self) -> np.ndarray:
        return self.counts[:, FILLED] + self.counts[:, REPLACED]

    def slices(self, most: int) -> list[int]:
        """All of them if they are few; else the most changed of each run of changed ones."""
        candidates = np.arange(len(self.counts))
        if len(candidates) > most and self.changed.any():
            candidates = np.flatnonzero(self.changed)
        runs = np.array_split(candidates, min(most, len(candidates)))
        return [int(run[self.changed[run].argmax()]) for run in runs]

    def key_slice(self, slices: list[int]) -> int:
        """The one with most to compare: much that was changed, beside much that was kept."""
        changed, kept = self.changed[slices], self.counts[slices, KEPT]
        central = -abs(np.array(slices) - len(self.counts) // 2)
        return slices[np.lexsort((central, changed, np.minimum(changed, kept)))[-1]]

    def close_up(self) -> tuple[slice, slice] | None:
        """The changes with some of their surroundings, if that is a small part of a slice."""
        if not self.rows.any():
            return None
        ends = [np.flatnonzero(axis)[[0, -1]] for axis in (self.rows, self.columns)]
        side = max(_NARROWEST_CLOSE_UP, *(int(1.6 * (last + 1 - first)) for first, last in ends))
        if side * _CLOSE_UP_GAIN > max(len(self.rows), len(self.columns)):
            return None
        parts = []
        for (first, last), length in zip(ends, (len(self.rows), len(self.columns)), strict=True):
            start = int(max(0, min((first + last + 1 - side) // 2, length - side)))
            parts.append(slice(start, min(length, start + side)))
        return parts[0], parts[1]


class _Frame(NamedTuple):
    before: np.ndarray
    after: np.ndarray
    flags: np.ndarray
    uncertainty: np.ndarray | None


class Thumbnails:
    """One region of a few slices, thinned out to about `side` pixels."""

    def __init__(self, repair: RepairCubes, region: tuple[slice, slice], side: int) -> None:
        self.repair, self.region, self.layout = repair, region, repair.after.layout
        self.step = -(-max(part.stop - part.start for part in region) // side)
        self.frames: list[_Frame] = []

    def add(self, index: int) -> None:
        before, after, flags, uncertainty = self.repair
        shown = slice(1 if self.layout.color == "gray" else 3)

        def thinned(read: Reader, pooled: bool = False) -> np.ndarray:
            window = (*self.region, slice(index, index + 1))
            return read_thinned(read, window, self.layout.shape[3], self.step, pooled)

        errors = None
        if uncertainty:
            errors = thinned(lambda at: _largest(uncertainty.read(at)), True)[..., 0]
        self.frames.append(
            _Frame(
                thinned(lambda at: before.read(at)[..., shown]),
                thinned(lambda at: after.read(at)[..., shown]),
                # Pooled, or a dead pixel would fall between the rows that are shown.
                thinned(lambda at: flags.read(at).max(3, keepdims=True), True)[..., 0],
                errors,
            )
        )

    def display_range(self) -> tuple[float, float]:
        values = [frame.after[frame.flags != LEFT].ravel()[::7] for frame in self.frames]
        return display_range(self.layout, np.concatenate(values))

    def error_limit(self) -> float:
        errors = [frame.uncertainty for frame in self.frames if frame.uncertainty is not None]
        return pictures.error_limit(np.array(errors))

    def panels(
        self, low: float, span: float, error_limit: float, to_rgb: ToRgb | None
    ) -> dict[str, list[str]]:
        """For each panel, the URI of each frame's picture."""

        def paint(values: np.ndarray, flags: np.ndarray) -> Image.Image:
            if to_rgb and self.layout.color != "gray":
                return Image.fromarray(to_rgb(values) * (flags != LEFT)[..., None])
            with np.errstate(all="ignore"):
                return Image.fromarray(to_bytes((values[..., 0].astype(float) - low) / span))

        panels: dict[str, list[str]] = {}
        flag_palette = b"".join(bytes.fromhex(color[1:]) for color in FLAG_COLORS.values())
        for before, after, flags, uncertainty in self.frames:
            gaps = pictures.colored(Image.fromarray(flags), flag_palette)
            encoded = {
                "before": _encode(paint(before, flags)),
                "after": _encode(paint(after, flags)),
                "gaps": pictures.exact_png(gaps),
            }
            if uncertainty is not None:
                levels = Image.fromarray(to_bytes(uncertainty / (error_limit or 1)))
                heat = pictures.colored(levels, heat_palette(1)).convert("RGB")
                encoded["uncertainty"] = pictures.encode(heat, "error")
            for name, data in encoded.items():
                panels.setdefault(name, []).append(pictures.data_uri(data))
        return panels


def _encode(picture: Image.Image) -> bytes:
    """A small picture is shown enlarged, where JPEG's ringing would pass for a fault."""
    if max(picture.size) <= _LARGEST_EXACT:
        return pictures.exact_png(picture)
    return pictures.encode(picture, "recovered", extra_quality=4)


def _largest(errors: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(errors, 3, keepdims=True, initial=0)
