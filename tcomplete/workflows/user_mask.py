"""The mask that `run` and `score` are given with --observed or --missing."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tcomplete.media import ReadOptions, open_mask
from tcomplete.media.cube import Cube, Layout


@dataclass(frozen=True)
class UserMask:
    path: Path
    marks_gaps: bool = False  # It is set on the missing entries, and not on the observed ones.

    @property
    def kind(self) -> str:
        """The option that it was given with, which also names it in a row's settings."""
        return "missing" if self.marks_gaps else "observed"

    def observed(self, layout: Layout, reading: ReadOptions) -> Cube:
        mask = open_mask(self.path, layout, reading)
        return mask.map(np.logical_not) if self.marks_gaps else mask
