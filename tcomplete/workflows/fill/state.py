"""What is known of each entry of a window: one byte of flags, kept in a scratch file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tcomplete.box import Box
from tcomplete.media.cube import Cube, Layout
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.storage.store import CHUNK, FlagStore, Store

GAP = 1
OUTSIDE = 2  # of --region
LEFT = 4  # a gap that a limit leaves unfilled
BLANK = 8  # a gap by the data's own numbers or mask, and not by a marking alone


def is_observed(state: np.ndarray) -> np.ndarray:
    return state & (GAP | OUTSIDE) == 0


def is_wanted(state: np.ndarray) -> np.ndarray:
    return state & (GAP | OUTSIDE | LEFT) == GAP


def flag(where: np.ndarray, bit: int) -> np.ndarray:
    return where * np.uint8(bit)


@dataclass(frozen=True)
class StagedWindow:
    """A window of the input, with copies of its numbers and their states."""

    window: Box
    layout: Layout
    data: Store
    state: Store

    @property
    def observed(self) -> Store:
        return self._bits(GAP | OUTSIDE, 0)

    @property
    def blank(self) -> Store:
        return self._bits(BLANK, BLANK)

    def part(self, *, all_gaps: bool) -> Part:
        masks = self.layout.undeclared(bool)
        wanted = None if all_gaps else Cube(masks, self._bits(GAP | OUTSIDE | LEFT, GAP))
        return Part(self.window, Cube(self.layout, self.data), Cube(masks, self.observed), wanted)

    def tubes(self) -> Iterator[Box]:
        """Cover the window with blocks through its whole depth."""
        return Cube(replace(self.layout, interleaved=True), self.state).windows(CHUNK)

    def leave(self, rule: Callable[[np.ndarray, Box], np.ndarray]) -> int:
        """Leave the wanted gaps where `rule(states, window)` is set, and count them."""
        count = 0
        for window in self.tubes():
            state = self.state(window)
            wanted = is_wanted(state)
            if wanted.any() and (left := wanted & rule(state, window)).any():
                count += int(np.count_nonzero(left))
                self.state.write(window, state | flag(left, LEFT))
        return count

    def _bits(self, bits: int, value: int) -> Store:
        return FlagStore(self.state.path, self.state.shape, self.state.dtype, bits, value)
