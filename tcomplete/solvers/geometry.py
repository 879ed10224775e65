"""Which kind each gap is of, and how far it lies from the data."""

from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from tcomplete.box import Box
from tcomplete.solvers.gap_kinds import Gap

FARTHEST = 96  # Distances are counted up to this.
_NEARLY_EMPTY = 0.01  # A slice with under this share of the fullest one's data counts as lost.
# How often a neighbour is observed: of the data around wide gaps, of wide gaps, and of deep ones.
_JOINED, _EXPOSED, _DEEP = 0.75, 0.3, 0.05
_LOOKED_AT = 1 << 21


class Geometry:
    """Each fact is found when it is first asked for. The arrays are a `Problem`'s."""

    def __init__(self, observed: np.ndarray, wanted: np.ndarray | None) -> None:
        self._observed, self._wanted = observed, wanted

    @cached_property
    def gaps(self) -> np.ndarray:
        return ~self._observed if self._wanted is None else self._wanted & ~self._observed

    @cached_property
    def lost_slices(self) -> np.ndarray:
        counts = count_by_slice(self._observed)
        return counts < _NEARLY_EMPTY * counts.max()

    @cached_property
    def unseen_pixels(self) -> np.ndarray:
        return ~any_in_tube(self._observed)

    @cached_property
    def footprint(self) -> np.ndarray:
        """The pixels that have a gap."""
        return any_in_tube(self.gaps)

    @cached_property
    def box(self) -> Box:
        """Around the gaps, with one pixel of what surrounds them."""
        spans = [np.flatnonzero(self.footprint.any(axis=1 - axis)) for axis in (0, 1)]
        return tuple(slice(max(0, at[0] - 1), at[-1] + 2) if at.size else slice(0) for at in spans)

    @cached_property
    def wide(self) -> bool:
        """Whether most gaps are too wide for their neighbours in the slice to bridge them."""
        if self._exposure > _EXPOSED:
            return False
        # Under sparse random sampling the gaps are seldom exposed either, but they are no holes.
        observed = self._some_slices[1]
        if observed.mean() < 0.5 and observed[1:-1, 1:-1].any():
            return bool(exposure(observed, observed)[:2].mean() > _JOINED)
        return True

    @property
    def deep(self) -> bool:
        """Whether the gaps are wide, and typically over 20 pixels across."""
        return self.wide and self._exposure < _DEEP

    @cached_property
    def _some_slices(self) -> tuple[np.ndarray, np.ndarray]:
        """The gaps and the observed entries of a few slices that have gaps."""
        gaps, observed = self.gaps[self.box], self._observed[self.box]
        filled = np.flatnonzero(count_by_slice(gaps))
        some = filled[:: max(1, gaps[:, :, 0].size * len(filled) // _LOOKED_AT)]
        return gaps[:, :, some], observed[:, :, some]

    @cached_property
    def _exposure(self) -> float:
        """The share of the gaps' neighbours that are observed, across or down."""
        gaps, observed = self._some_slices
        if not gaps.size or min(self._observed.shape[:2]) < 8:
            return 1.0
        return float(exposure(gaps, observed)[:2].max())

    def of_kind(self, kind: Gap, box: Box) -> np.ndarray:
        """The gaps of one kind in a box of rows, columns and slices."""
        gaps = self.gaps[box]
        if kind is Gap.SCATTERED:
            return gaps
        pixels = self.unseen_pixels[box[:2]] == (kind is Gap.UNSEEN)
        slices = (self.lost_slices[box[2]] == (kind is Gap.SLICE)) | (kind is Gap.UNSEEN)
        if not (slices.any() and (pixels & self.footprint[box[:2]]).any()):
            return np.zeros_like(gaps)
        # Broadcasting along a few channels is slow.
        pixels, slices = (x[..., None].repeat(gaps.shape[3], -1) for x in (pixels, slices))
        return gaps & pixels[:, :, None] & slices

    @cached_property
    def _distances(self) -> np.ndarray:
        complete = reduce(np.logical_and, np.moveaxis(self._observed[self.box], 3, 0))
        missing = np.ascontiguousarray(~complete.transpose(2, 0, 1))
        across = missing * np.uint8(FARTHEST)
        along = across.copy()
        _spread(along)
        _spread(across.transpose(2, 0, 1))
        _spread(across.transpose(1, 2, 0), diagonally=True)
        return np.stack([across, along]).transpose(0, 2, 3, 1)

    def distances(self, box: Box) -> np.ndarray:
        """From each pixel and slice of a box to data: in the slice (as a king moves), and in depth.

        Both are zero away from the gaps.
        """
        found = np.zeros((2, *self._observed[box].shape[:3]), np.uint8)
        here, there = [], []
        for asked, known, size in zip(box, self.box, self._observed.shape, strict=False):
            first, start = known.start or 0, max(asked.start, known.start or 0)
            stop = max(start, min(asked.stop, known.stop, size))
            here.append(slice(start - asked.start, stop - asked.start))
            there.append(slice(start - first, stop - first))
        found[:, *here] = self._distances[:, *there, box[2]]
        return found


def _spread(distances: np.ndarray, *, diagonally: bool = False) -> None:
    """Along the first axis, let no distance exceed its neighbour's by more than a step."""
    laid = np.ascontiguousarray(distances)
    for order in (laid, laid[::-1]):
        for before, line in pairwise(order):
            reached = before + 1
            np.minimum(line, reached, out=line)
            if diagonally:
                np.minimum(line[1:], reached[:-1], out=line[1:])
                np.minimum(line[:-1], reached[1:], out=line[:-1])
    distances[...] = laid


def exposure(entries: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """For each axis, the share of the entries' two neighbours along it that are observed."""
    hits = np.zeros(entries.ndim)
    for axis in range(entries.ndim):
        these, known = np.moveaxis(entries, axis, 0), np.moveaxis(observed, axis, 0)
        hits[axis] = np.count_nonzero(these[1:] & known[:-1])
        hits[axis] += np.count_nonzero(these[:-1] & known[1:])
    return hits / (2 * np.count_nonzero(entries))


def lies_by_slices(array: np.ndarray) -> bool:
    """Whether one slice follows another in memory, as in a video. NumPy is slow across that."""
    return array.strides[2] > array.strides[0] >= array.strides[1] > 0


def count_by_slice(marked: np.ndarray) -> np.ndarray:
    if lies_by_slices(marked):
        return np.array([np.count_nonzero(plane) for plane in np.moveaxis(marked, 2, 0)])
    return marked.sum(axis=0, dtype=np.int32).sum(axis=(0, 2))


def any_in_tube(marked: np.ndarray) -> np.ndarray:
    if lies_by_slices(marked):
        marked = np.logical_or.reduce(marked, axis=2, keepdims=True)
    return np.logical_or.reduce(marked, axis=(2, 3))


def any_channel(marked: np.ndarray) -> np.ndarray:
    """Channel by channel, since NumPy is slow along so short an axis."""
    return reduce(np.logical_or, np.moveaxis(marked, -1, 0))


def any_within(marked: np.ndarray, axis: int, before: int, after: int) -> np.ndarray:
    """Whether a mark lies up to so many steps before or after each entry, along an axis."""
    found = marked.copy()
    lines = found.swapaxes(0, axis)
    for reach, forwards in ((after, True), (before, False)):
        done = 0
        while done < min(reach, len(lines) - 1):  # Each step doubles how far an entry has looked.
            step = min(done + 1, reach - done)
            early, late = lines[:-step], lines[step:]
            np.logical_or(early, late, out=early if forwards else late)
            done += step
    return found
