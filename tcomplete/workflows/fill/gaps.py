"""Where the gaps are: by the data's own numbers and mask, and by the user's marks."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tcomplete.box import Box, extent, grow, whole, within
from tcomplete.media.coding.coders import Scaling, limits_of
from tcomplete.media.coding.decoding import Decoded
from tcomplete.media.cube import Cube
from tcomplete.media.gaps.marks import Marks
from tcomplete.media.gaps.regions import blobs, dilate, share_samples
from tcomplete.media.globe import read_wrapped, wraps
from tcomplete.metrics.peak import fixed_peak
from tcomplete.workflows.execution.result import OnProgress
from tcomplete.workflows.execution.storage.scratch import COPY_SUFFIX
from tcomplete.workflows.execution.storage.store import Store, chunks, read_ahead
from tcomplete.workflows.fill.state import (
    BLANK,
    GAP,
    LEFT,
    OUTSIDE,
    StagedWindow,
    flag,
    is_observed,
)
from tcomplete.workflows.fill.windows import in_slice_order, through_depth


@dataclass
class Gaps:
    """All the sources of gaps in one input, and the counts and bounds found while reading it."""

    decoded: Decoded
    marks: Marks
    region: Cube | None
    given_peak: float | None = None
    counts: Counter[int] = field(default_factory=Counter)  # of gaps, by the window's number
    outside: int = 0  # gaps outside the region
    lone: int = 0  # entries that look lost while the other colours of their pixel are not
    bounds: tuple[float, float] = (math.inf, -math.inf)  # of the observed physical values

    def marked(self, window: Box) -> np.ndarray:
        if not self.marks:
            return np.zeros((), bool)
        return self.decoded.selection.read(self.marks.read, window)

    def anywhere(self, window: Box) -> np.ndarray:
        """The gaps in a window of the input, read from the input."""
        stored = self.decoded.stored.read(window)
        gaps = self.decoded.gaps(stored, window) | self.marked(window)
        self._measure(stored, ~gaps, window)
        return gaps

    def boxes(self) -> Iterator[Box]:
        """Boxes that hold every gap. The input is read only if its header does not say enough."""
        decoded, layout = self.decoded, self.decoded.layout
        if self.region:  # what lies outside must not count as the surroundings of a gap
            yield whole(layout.shape[:3])
        elif decoded.may_have_gaps or not self._peak_is_stated:
            found = blobs(Cube(layout, self.anywhere))
            yield from (through_depth(box, layout) for box in found)
        else:
            yield from (through_depth(box, layout) for box in self.marks.where())

    def find(
        self, windows: list[Box], data: list[Store], scratch: Path, progress: OnProgress
    ) -> list[StagedWindow]:
        staged_windows = [
            StagedWindow(
                window,
                replace(self.decoded.stored.part(window).layout, interleaved=False),
                store,
                Store.create(scratch / f"state-{number}{COPY_SUFFIX}", store.shape, np.uint8),
            )
            for number, (window, store) in enumerate(zip(windows, data, strict=True))
        ]
        done, total = 0, sum(math.prod(extent(window)) for window in windows)

        def classify(item: tuple[int, Box]) -> tuple[np.ndarray, np.ndarray, int]:
            number, chunk = item
            stored = data[number](within(chunk, windows[number]))
            return stored, *self._state(stored, chunk)

        places = in_slice_order(windows, self.decoded.layout.shape[3])
        for (number, chunk), (stored, state, count) in read_ahead(classify, places):
            staged_windows[number].state.write(within(chunk, windows[number]), state)
            self._measure(stored, is_observed(state), chunk)
            self.counts[number] += count
            done += math.prod(extent(chunk))
            progress(done / total)
        return staged_windows

    def widen(self, number: int, staged: StagedWindow) -> None:
        """Apply --grow to the data's own gaps, but not to those that are left, such as land."""
        by = self.marks.grow
        if not (by and self.decoded.may_have_gaps):
            return
        side, width = by * wraps(staged.layout), staged.state.shape[1]
        for window in chunks(whole(staged.state.shape[:3]), staged.state.shape[3]):
            rows = grow(window, (by, 0, 0), staged.state.shape)[0]
            around = rows, slice(-side, width + side), window[2]
            state, inner = read_wrapped(staged.state, around, width), within(window, around)
            grown = dilate(state & (BLANK | OUTSIDE | LEFT) == BLANK, by)[inner]
            grown &= is_observed(state[inner])
            self.counts[number] += int(np.count_nonzero(grown))
            staged.state.write(window, state[inner] | flag(grown, GAP))

    def _state(self, stored: np.ndarray, window: Box) -> tuple[np.ndarray, int]:
        decoded, marked = self.decoded, self.marked(window)
        gaps, state = np.zeros_like(stored, bool), np.zeros_like(stored, np.uint8)
        gaps |= marked
        if decoded.may_have_gaps:
            blank = decoded.gaps(stored, window)
            gaps |= blank
            # NaN under the user's mark is a placeholder, and no sign of land or of a border.
            state |= flag(blank & (np.isfinite(stored) | ~marked), BLANK)
            self.lone += decoded.nodata.count_lone(stored)
        count = int(np.count_nonzero(gaps))
        if self.region:
            outside = ~self.region.read(window)
            state |= flag(outside, OUTSIDE)
            self.outside += (beyond := int(np.count_nonzero(gaps & outside)))
            count -= beyond
        # A colour sample that one observed pixel uses is observed for all that use it.
        if decoded.may_have_gaps or self.marks.unknown:
            gaps = ~share_samples(~gaps, decoded.layout)
        state |= flag(gaps, GAP)
        return state, count

    @property
    def _peak_is_stated(self) -> bool:
        """Whether the peak of PSNR is known. If not, every value must be read to find it."""
        layout = self.decoded.values.layout
        stated = fixed_peak(layout.dtype, layout.peak, layout.kind != "bands")
        return bool(self.given_peak or stated)

    def _measure(self, stored: np.ndarray, observed: np.ndarray, window: Box) -> None:
        if not observed.any():
            return
        values = Scaling.of(self.decoded.layout).decode(stored, window[2])
        least, most = limits_of(values.dtype)
        low, high = np.where(observed, values, most).min(), np.where(observed, values, least).max()
        self.bounds = min(self.bounds[0], float(low)), max(self.bounds[1], float(high))
