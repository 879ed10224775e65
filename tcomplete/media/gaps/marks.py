"""The entries that the marking flags make gaps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box, extent, shift
from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.gaps import quality
from tcomplete.media.gaps.marking import Marking, Rectangle, Span
from tcomplete.media.gaps.mask import held, read_compact, read_gaps
from tcomplete.media.gaps.regions import blobs, dilate, share_samples
from tcomplete.media.gaps.repeats import repeated_frames
from tcomplete.media.gaps.transparency import transparent_pixels
from tcomplete.media.options import ReadOptions, split_variable
from tcomplete.media.runs import format_runs

_LISTED_RUNS = 20


@dataclass(frozen=True)
class Marks:
    """A marking laid over its data. Layers have one slice or all, and likewise channels."""

    cube: Cube  # the data, with its quality band set aside
    blocks: tuple[Box, ...] = ()  # boxes and lost frames
    # A subsampled colour sample is a gap if one of its pixels is in a block or one of these.
    spoiled: tuple[Cube, ...] = ()
    # These hold nothing wrong, only nothing known: an observed neighbour's colour sample is good.
    unknown: tuple[Cube, ...] = ()
    grow: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.blocks or self.spoiled or self.unknown)

    def read(self, window: Box) -> np.ndarray:
        """Where the gaps are, for a window with explicit bounds. Do not write to the result."""
        layout, around = self.cube.layout, self._reach(window)
        spoiled = [read_compact(layer, around) for layer in self.spoiled]
        spoiled += filter(np.size, (_paint(block, around) for block in self.blocks))
        unknown = [read_compact(layer, around) for layer in self.unknown]
        parts = [dilate(reduce(np.logical_or, unknown), self.grow)] if unknown else []
        if spoiled:
            grown = dilate(reduce(np.logical_or, spoiled), self.grow)
            parts.append(share_samples(grown, layout))
        inner: Any = tuple(shift(a, -b.start) for a, b in zip(window[:2], around, strict=False))
        gaps = reduce(np.logical_or, (part[inner] for part in parts)) if parts else np.False_
        coding = layout.coding
        if coding.ancillary_slices:
            slices = np.arange(window[2].start, window[2].stop)[:, None]
            gaps = gaps & ~np.isin(slices, coding.ancillary_slices)
        if coding.ancillary_channels:
            gaps = gaps & ~np.isin(np.arange(layout.shape[3]), coding.ancillary_channels)
        return np.broadcast_to(gaps, (*extent(window), layout.shape[3]))

    def where(self) -> list[Box]:
        """Windows that cover every mark. They may overlap."""
        return self._windows

    @cached_property
    def _windows(self) -> list[Box]:
        found, all_slices = list(self.blocks), slice(0, self.cube.layout.shape[2])
        for layer in (*self.spoiled, *self.unknown):
            flat = layer.layout.shape[2] == 1
            found += [(a, b, all_slices if flat else c) for a, b, c in blobs(layer)]
        return [self._reach(window) for window in found]

    def _reach(self, window: Box) -> Box:
        """The window with all that its marks affect, or are affected by."""
        layout = self.cube.layout

        def widened(span: slice, step: int, size: int) -> slice:
            start, stop = span.start // step * step, -(-span.stop // step) * step
            margin = -(-self.grow // step) * step
            return slice(max(0, start - margin), min(size, stop + margin))

        rows, columns = map(widened, window, layout.chroma_step, layout.shape)
        return rows, columns, window[2]


def open_marks(marking: Marking, cube: Cube, options: ReadOptions) -> Marks:
    """Check the marking against the data, which was opened with `options`."""
    layout = cube.layout
    spoiled, unknown = list[Cube](), list[Cube]()
    notes: list[str] = []
    warnings: list[str] = []
    files: tuple[Path, ...] = ()
    if (
        marking.flags
        and not marking.mask
        and (layer := quality.other_band(layout, marking.qa_band))
    ):
        marking = replace(marking, missing=layer, qa_band=None)
        notes.append(f"the quality layer is {split_variable(layer)[1]}")
    for path in filter(None, (marking.mask, *marking.more_masks)):
        mask = read_gaps(path, layout, options, marking)
        (unknown if marking.observed else spoiled).append(mask.cube)
        files += mask.cube.layout.files
        notes += mask.cube.layout.notes
        if mask.soft and not marking.grow:
            notes.append("the mask has soft edges, which may leave a rim; --grow 2 covers it")
    if marking.flags and not marking.mask:
        band = quality.find_band(layout.name, layout, marking.qa_band)
        if band is None:
            raise InputError(
                f"{layout.name}: has no quality layer that is known by its name; say which band "
                "it is with --qa-band N, or give its file with --missing"
            )
        spoiled.append(held(quality.flagged(layout.name, band.of(cube), marking.flags)))
        cube = band.declare(cube)
    if marking.transparent and not cube.valid:  # a raster's alpha marks its gaps unasked
        spoiled.append(held(transparent_pixels(cube)))
    blocks = [window for box in marking.boxes for window in _box(box, layout, warnings)]
    blocks += _frames(_lost(marking, layout), layout, warnings)
    if marking.repeated_frames:
        repeats = [layout.origin[2] + frame for frame in repeated_frames(cube)]
        blocks += _frames(((frame, frame) for frame in repeats), layout, warnings)
        notes.append(_repeats_note(repeats))
    return Marks(
        cube,
        tuple(blocks),
        tuple(spoiled),
        tuple(unknown),
        min(marking.grow, max(layout.shape[:2])),
        tuple(notes),
        tuple(warnings),
        files,
    )


def _box(box: Rectangle, layout: Layout, warnings: list[str]) -> list[Box]:
    height, width = (layout.source_shape or layout.shape)[:2]
    if box.left >= width or box.top >= height:
        raise InputError(
            f"{layout.name}: --box {box} lies outside its {width}x{height} pixels; "
            "give WxH+X+Y, with X from the left and Y from the top"
        )
    if box.left + box.width > width or box.top + box.height > height:
        warnings.append(f"--box {box} is cut off at the edge of the {width}x{height} pixels")
    rows = _selected((box.top, box.top + box.height - 1), layout, 0)
    columns = _selected((box.left, box.left + box.width - 1), layout, 1)
    try:
        frames = box.period.frames(layout)
    except ValueError as error:
        raise InputError(f"{layout.name}: --box {box} {error}") from error
    slices = _selected((frames.start, frames.stop - 1), layout, 2)
    if rows and columns and slices:
        return [(rows, columns, slices)]
    flag, origin = ("--crop", "corner") if slices else ("--frames", "start")
    warnings.append(f"--box {box} lies outside {flag}; both count from the {origin} of the input")
    return []


def _lost(marking: Marking, layout: Layout) -> list[Span]:
    depth = (layout.source_shape or layout.shape)[2]
    last = max((last for _, last in marking.lost_frames), default=0)
    if last >= depth and not layout.frames_unread:
        raise InputError(
            f"{layout.name}: has no frame {last}; give --lost-frames from 0 to {depth - 1}"
        )
    damaged = layout.clip.damaged if marking.damaged_frames and layout.clip else ()
    return [*marking.lost_frames, *((k, k) for k in damaged if _selected((k, k), layout, 2))]


def _repeats_note(frames: list[int]) -> str:
    if not frames:
        return "no frame repeats the one before while the scene moves on"
    runs = format_runs(frames).split(",")
    more = f" and more, {len(frames):,} in all" if runs[_LISTED_RUNS:] else ""
    return f"repeated frames are filled: {','.join(runs[:_LISTED_RUNS])}{more}"


def _frames(spans: Iterable[Span], layout: Layout, warnings: list[str]) -> list[Box]:
    windows: list[Box] = []
    outside = []
    for span in spans:
        if slices := _selected(span, layout, 2):
            windows.append((slice(0, layout.shape[0]), slice(0, layout.shape[1]), slices))
        else:
            outside.append(span[0])
    if outside:
        warnings.append(
            f"--lost-frames {format_runs(sorted(outside))} lies outside --frames; "
            "both count from the start of the input"
        )
    return windows


def _selected(span: Span, layout: Layout, axis: int) -> slice | None:
    """The part of a span of the source that lies in the selection."""
    origin = layout.origin[axis]
    start, stop = max(0, span[0] - origin), min(layout.shape[axis], span[1] + 1 - origin)
    return slice(start, stop) if start < stop else None


def _paint(block: Box, window: Box) -> np.ndarray:
    """A block within a window, with one slice if it spans them all. Empty if they do not meet."""
    if any(a.stop <= b.start or b.stop <= a.start for a, b in zip(block, window, strict=True)):
        return np.empty(0, bool)
    rows, columns, slices = (
        slice(max(0, a.start - b.start), a.stop - b.start)
        for a, b in zip(block, window, strict=True)
    )
    height, width, depth = extent(window)
    through = slices.start == 0 and slices.stop >= depth
    painted = np.zeros((height, width, 1 if through else depth, 1), bool)
    painted[rows, columns, slices] = True
    return painted
