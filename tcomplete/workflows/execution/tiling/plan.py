"""The memory model, and the grid of tiles that follows from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Layout
from tcomplete.solvers.catalog import find_method
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.reach import MOST_FRAMES, has_frames, holds_spectra
from tcomplete.workflows.execution.resources import MEBIBYTE, format_memory

# The interpreter with NumPy, SciPy, Numba and GDAL loaded, after a first run has compiled.
BASE_BYTES = 330 * MEBIBYTE
# The interpreter while it only reads and writes files.
CODEC_BASE_BYTES = 200 * MEBIBYTE
VIDEO_FRAMES = 72  # Video codecs hold this many planes at once.
PICTURES = 4  # Picture codecs hold this many copies of a picture.
ADVICE_STEP = 50 * MEBIBYTE  # A suggested --memory is rounded up to a multiple of this.
# Larger tiles gain nothing, lose more work to a kill, and leave workers idle.
LARGEST_TILE = 1 << 25
# Two small tiles are solved at once. Unless a gap is thicker than their overlap, their pixels are
# limited too, so that a large picture with a few gaps takes little memory.
SMALL_TILE, SMALL_TILE_PIXELS = LARGEST_TILE // 2, 1 << 20
# Tiles overlap by the method's reach, but by at most a fifth of a tile and at least this much.
LEAST_OVERLAP = 16
# Where other slices show what a thick gap hides, twice this overlap gains only 0.02 dB.
STACK_OVERLAP = 48
# A tile's weight is multiplied by this where it extrapolates and its neighbour interpolates.
EXTRAPOLATION_WEIGHT = 1e-4
# No axis is cut into shorter pieces. A shallower tile would be taken for a stack of bands.
SHORTEST_SIDES = (48, 48, 56)
# Bands inform each other however far apart they lie, so a spectrum is cut only once the tiles
# are this narrow.
NARROW_PIXELS = 96

TileIndex = tuple[int, int, int]


@dataclass(frozen=True)
class AxisCut:
    """One axis, cut into `count` nearly equal pieces that overlap their neighbours."""

    length: int
    count: int
    overlap: int

    @property
    def longest(self) -> int:
        return math.ceil((self.length - self.overlap) / self.count) + self.overlap

    def piece(self, index: int) -> slice:
        start, end = ((self.length - self.overlap) * i // self.count for i in (index, index + 1))
        return slice(start, end + self.overlap)

    def touching(self, span: slice) -> list[int]:
        """The pieces that share an entry with `span`."""
        stride = max(1, self.length - self.overlap) / self.count
        first = max(0, int((span.start - self.overlap) / stride) - 1)
        near = range(first, min(self.count, int(span.stop / stride) + 2))
        return [i for i in near if (p := self.piece(i)).start < span.stop and p.stop > span.start]

    def sections(self, span: slice) -> list[slice]:
        """`span`, cut wherever a piece begins or ends."""
        ends = {
            end for i in self.touching(span) for end in (self.piece(i).start, self.piece(i).stop)
        }
        inside = sorted(end for end in ends if span.start < end < span.stop)
        return [slice(*pair) for pair in pairwise([span.start, *inside, span.stop])]

    def weights(self, index: int, seen: slice | None = None) -> np.ndarray:
        """A piece's share of each of its entries. The shares of all pieces sum to one.

        `seen` spans the piece's observations. Beyond it the piece only extrapolates; if that is
        inside an overlap, the neighbour sees both sides of the gap, and takes over.
        """
        piece = self.piece(index)
        weights = np.ones(piece.stop - piece.start)
        rise = np.sin(np.pi / 2 * (np.arange(self.overlap) + 0.5) / self.overlap) ** 2
        if index > 0:
            weights[: self.overlap] = rise
        if index < self.count - 1:
            weights[-self.overlap :] = 1 - rise
        before, after = (seen.start - piece.start, piece.stop - seen.stop) if seen else (0, 0)
        if index > 0 and before < self.overlap:
            weights[:before] *= EXTRAPOLATION_WEIGHT
        if index < self.count - 1 and 0 < after < self.overlap:
            weights[-after:] *= EXTRAPOLATION_WEIGHT
        return weights


@dataclass(frozen=True)
class TilePlan:
    axes: tuple[AxisCut, ...]

    @property
    def count(self) -> int:
        return math.prod(axis.count for axis in self.axes)

    @property
    def tile_shape(self) -> tuple[int, ...]:
        return tuple(axis.longest for axis in self.axes)

    def window(self, index: TileIndex) -> Box:
        rows, columns, slices = (axis.piece(i) for axis, i in zip(self.axes, index, strict=True))
        return rows, columns, slices

    def sections(self, window: Box) -> Iterator[Box]:
        """The parts of a window, each of which lies wholly in every tile that it touches."""
        return product(*(axis.sections(span) for axis, span in zip(self.axes, window, strict=True)))

    def touching(self, window: Box) -> Iterator[TileIndex]:
        """The tiles that share an entry with `window`, in depth order."""
        rows, columns, slices = (a.touching(s) for a, s in zip(self.axes, window, strict=True))
        return ((row, column, run) for run, row, column in product(slices, rows, columns))


def needed_bytes(shape: tuple[int, ...], dtype: np.dtype, options: Options) -> int:
    """The peak of a process that solves one tensor, holding it, its result and two masks."""
    working = find_method(options).working_bytes(shape, options)
    held = 2 * dtype.itemsize + 2 + 4 * options.uncertainty + 2 * (not options.keeps_observed)
    return BASE_BYTES + working + held * math.prod(shape)


def codec_bytes(layout: Layout) -> int:
    """Video and picture codecs work on whole frames, however small the tiles are."""
    height, width, _, channels = layout.shape
    if layout.clip:
        copies = VIDEO_FRAMES
    elif layout.format in ("image", "folder") and not layout.georeferenced:
        copies = PICTURES * channels
    else:
        return 0
    return CODEC_BASE_BYTES + copies * height * width * layout.dtype.itemsize


def check_frames_fit(layout: Layout, memory: int) -> None:
    if (needed := codec_bytes(layout)) > memory:
        raise _too_little(layout, memory, max(needed, BASE_BYTES + ADVICE_STEP))


def _too_little(layout: Layout, memory: int, needed: int) -> InputError:
    enough = math.ceil(needed / ADVICE_STEP) * ADVICE_STEP
    return InputError(
        f"{layout.name}: {format_memory(memory)} of memory is too little; "
        f"give --memory {enough // MEBIBYTE}M or more"
    )


def plan_tiles(
    layout: Layout,
    options: Options,
    memory: int,
    *,
    small: bool = False,
    thickness: int | None = None,
) -> TilePlan:
    """Cut the longest side, again and again, until a tile fits in `memory`.

    `small` cuts further than memory demands: a video into short runs of frames, and other inputs
    into small tiles. Given the `thickness` of the gaps, tiles overlap by little more than that.
    """
    method, dtype = find_method(options), Scaling.of(layout).dtype
    reach = method.reach
    follows_motion = has_frames(layout) and (method.follows_motion or method.chooses)
    reaches: tuple[int, ...] = (
        (reach.pixels, reach.pixels, reach.slices or MOST_FRAMES) if reach else (0, 0, 0)
    )
    if reach and thickness is not None:
        widest = reach.pixels if layout.shape[2] == 1 else min(reach.pixels, STACK_OVERLAP)
        reaches = (min(widest, LEAST_OVERLAP + thickness),) * 2 + reaches[2:]
    largest = LARGEST_TILE
    if small and not has_frames(layout):
        largest = SMALL_TILE
        if (thickness or 0) < reaches[0]:
            largest = min(largest, SMALL_TILE_PIXELS * layout.shape[2] * layout.shape[3])
    # A user's transform matrix fits the whole depth only.
    free = range(2 if isinstance(options.transform, np.ndarray) else 3)

    def cut(axis: int, count: int) -> AxisCut:
        length = layout.shape[axis]
        # What a gap hides may have moved far: to follow it, tiles share up to a third.
        most = length // count // (2 if axis < 2 and follows_motion else 4)
        return AxisCut(length, count, max(LEAST_OVERLAP, min(reaches[axis], most)))

    def cut_priority(axis: int) -> int:
        length = axes[axis].longest
        if axis == 2 and layout.coordinate:
            return 0
        return min(length, NARROW_PIXELS) if axis == 2 and holds_spectra(layout) else length

    axes = [cut(axis, 1) for axis in range(3)]
    if small and has_frames(layout) and 2 in free:
        runs = (layout.shape[2] - LEAST_OVERLAP) // (SHORTEST_SIDES[2] - LEAST_OVERLAP)
        axes[2] = cut(2, max(1, runs))
    while True:
        shape = (*(axis.longest for axis in axes), layout.shape[3])
        needed = needed_bytes(shape, dtype, options)
        finer = [cut(number, axis.count + 1) for number, axis in enumerate(axes)]
        cuttable = [i for i in free if finer[i].longest >= SHORTEST_SIDES[i]]
        if needed <= memory and (
            math.prod(shape) <= largest or not any(map(cut_priority, cuttable))
        ):
            return TilePlan(tuple(axes))
        if not cuttable and follows_motion:  # Narrower overlaps are better than a refusal.
            follows_motion = False
            axes[:2] = cut(0, 1), cut(1, 1)
            continue
        if not cuttable:
            raise _too_little(layout, memory, needed)
        chosen = max(cuttable, key=cut_priority)
        axes[chosen] = finer[chosen]
