"""A data set while it is worked on: read once, with the mask that its methods share."""

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from tcomplete import masks
from tcomplete.errors import InputError
from tcomplete.media import as_unsubsampled, decode, open_cube, open_mask
from tcomplete.media.cube import Cube, Layout, Window
from tcomplete.workflows.execution.storage.scratch import COPY
from tcomplete.workflows.execution.storage.store import CHUNK, stage
from tcomplete.workflows.experiment.identity import stamp
from tcomplete.workflows.experiment.plan import Source


class Subject:
    """Holds a source in memory, or in `scratch` if it is too large; with neither, it streams."""

    def __init__(self, source: Source, scratch: Path | None) -> None:
        if stamp(source.path) != source.stamp:
            raise InputError(f"{source.path}: it changed during the run; run the command again")
        self._source, self._scratch = source, scratch
        opened = open_cube(source.path, source.reading)
        mask = source.observed
        self._given = open_mask(mask, opened.layout, source.reading) if mask else None
        self.notes = opened.layout.notes + (self._given.layout.notes if self._given else ())
        self.cube = self._hold(replace(opened, layout=as_unsubsampled(opened.layout)), "input")
        self._mask_layout = replace(self.layout, dtype=np.dtype(bool), nodata=None)
        self._mask: tuple[tuple[float, int], Cube] | None = None
        # Reading every window also finds a damaged file now, rather than after other inputs.
        complete = [self._has_value(window).all() for window in self.cube.windows(CHUNK)]
        self.valid = None if all(complete) else Cube(self._mask_layout, self._has_value)

    @property
    def layout(self) -> Layout:
        return self.cube.layout

    def observed(self, sr: float, seed: int) -> Cube:
        """The pattern or the user's mask, less the gaps that the input came with."""
        if self._mask is None or self._mask[0] != (sr, seed):
            pattern = partial(masks.sample, self.layout.shape, sr, self._source.pattern, seed)
            draw = self._given.read if self._given else pattern

            def fetch(window: Window) -> np.ndarray:
                return draw(window) & self._has_value(window) if self.valid else draw(window)

            self._mask = None  # a failure below must not leave the name of a replaced copy
            self._mask = (sr, seed), self._hold(Cube(self._mask_layout, fetch), "observed")
        return self._mask[1]

    def masked(self, observed: Cube) -> Cube:
        """What a method is given: the hidden entries are nodata, NaN or black."""
        blank = _blank(self.layout)
        return Cube(self.layout, lambda at: np.where(observed.read(at), self.cube.read(at), blank))

    def _has_value(self, window: Window) -> np.ndarray:
        return ~decode(self.cube).gaps(self.cube.read(window), window)

    def _hold(self, cube: Cube, name: str) -> Cube:
        if self._source.whole:
            return Cube.from_array(cube.read(), cube.layout)
        if self._scratch is None:
            return cube
        self._scratch.mkdir(exist_ok=True)
        return stage(cube, self._scratch / f"{name}{COPY}").cube(cube.layout)


@lru_cache(maxsize=1)
def load(source: Source, scratch: Path | None) -> Subject:
    """Cells come grouped by source, so each process keeps the last one."""
    return Subject(source, scratch)


def _blank(layout: Layout) -> np.ndarray:
    blank = np.zeros(layout.shape[3], layout.dtype)
    with np.errstate(invalid="ignore"):
        nodata = np.array(np.nan if layout.nodata is None else layout.nodata).astype(layout.dtype)
    if layout.dtype.kind == "f" or nodata == layout.nodata:
        blank[:] = nodata
    elif layout.color == "yuv":
        blank[1:3] = ((layout.peak or 255) + 1) // 2
    return blank
