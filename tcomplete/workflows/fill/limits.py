"""Which gaps are left unfilled, and why."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media.cube import Layout
from tcomplete.media.globe import wraps
from tcomplete.workflows.fill.distance import beyond_distance
from tcomplete.workflows.fill.footprint import outside_footprint
from tcomplete.workflows.fill.request import Limits
from tcomplete.workflows.fill.state import BLANK, StagedWindow, is_observed, is_wanted

# In a single slice no gap is ever observed, so only nodata on over this share of it gets a
# warning that it may be land or sea.
LAND_OR_SEA_SHARE = 0.02


@dataclass
class GapLimiter:
    """Applies the limits to one window after another."""

    limits: Limits
    layout: Layout
    counts: Counter[str] = field(default_factory=Counter)  # entries, by the reason
    unseen_filled: int = 0  # pixels that no slice observes, and that are filled without being asked

    def __post_init__(self) -> None:
        if self.limits.max_gap is not None and self.layout.coordinate is None:
            raise InputError(
                f"{self.layout.name}: has no dates, which --max-gap needs; "
                "--max-distance counts in pixels and slices"
            )

    def leave_unseen(self, staged: StagedWindow, scratch: Path, *, can_mark: bool) -> None:
        limits, layout = self.limits, self.layout
        if limits.unseen == "leave" or (limits.unseen is None and layout.leaves_unseen):
            reason = "at pixels that no slice observes (--unseen fill fills them)"
            self.counts[reason] += staged.leave(lambda state, window: self._unseen(state))
        elif (
            limits.unseen is limits.region is limits.max_distance is None
            and layout.georeferenced
            and can_mark
            and (outside := outside_footprint(staged.blank, scratch, wraps=wraps(staged.layout)))
        ):
            reason = "outside the scene's footprint (--max-distance inf fills them)"
            self.counts[reason] += staged.leave(lambda state, window: outside(window))

    def leave_distant(self, staged: StagedWindow, scratch: Path) -> None:
        days, pixels = self.limits.max_gap, self.limits.max_distance
        if days is not None and staged.layout.coordinate:
            rule = partial(_further_in_time, np.array(staged.layout.coordinate.days), days)
            self.counts[f"more than {days:g} days from an observation"] += staged.leave(rule)
        if pixels is not None and pixels < math.hypot(*staged.layout.shape[:3]):
            far = beyond_distance(staged.observed, pixels, scratch, wraps=wraps(staged.layout))
            reason = f"further than {pixels:g} from any observation"
            self.counts[reason] += staged.leave(lambda state, window: far(window))
        on_the_ground = self.layout.georeferenced or self.layout.coordinate
        if on_the_ground and self.limits.unseen is self.limits.region is None:
            self.unseen_filled += sum(
                map(self._count_unseen_filled, map(staged.state, staged.tubes()))
            )

    def warnings(self) -> list[str]:
        height, width, depth, _ = self.layout.shape
        if self.unseen_filled <= (LAND_OR_SEA_SHARE * height * width if depth == 1 else 0):
            return []
        return [
            f"{self.unseen_filled:,} pixels that no slice observes were filled from those around "
            "them; if they are land, sea or the like, leave them with --unseen leave or "
            "--region MASK (--unseen fill fills them without this warning)"
        ]

    def _count_unseen_filled(self, state: np.ndarray) -> int:
        filled = is_wanted(state)
        if self.layout.shape[2] == 1:
            filled &= state & BLANK != 0
        pixels = self._unseen(state) & filled.any(axis=2, keepdims=True)
        return int(np.count_nonzero(pixels.any(axis=3)))

    def _unseen(self, state: np.ndarray) -> np.ndarray:
        seen = np.logical_or.reduce(is_observed(state), axis=2, keepdims=True)
        return ~seen if self.layout.has_levels else ~np.logical_or.reduce(seen, 3, keepdims=True)


def _further_in_time(days: np.ndarray, limit: float, state: np.ndarray, _: Box) -> np.ndarray:
    """Entries whose pixel is observed on no day within `limit` of theirs."""
    observed, order = is_observed(state), np.argsort(days, kind="stable")
    far = np.ones_like(observed)
    for sequence in (order, order[::-1]):
        nearest = np.full(observed[:, :, 0].shape, np.nan)
        for number in sequence:
            nearest[observed[:, :, number]] = days[number]
            far[:, :, number] &= ~(abs(nearest - days[number]) <= limit + 1e-6)
    return far
