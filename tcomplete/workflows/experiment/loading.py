"""A data set while it is worked on: read once, with the observations that its methods share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np

from tcomplete import masks
from tcomplete.box import Box, extent
from tcomplete.errors import InputError
from tcomplete.media import as_unsubsampled, decode, open_cube
from tcomplete.media.coding.decoding import Edit
from tcomplete.media.cube import Cube, Layout
from tcomplete.workflows.execution.storage.scratch import COPY_SUFFIX
from tcomplete.workflows.execution.storage.store import CHUNK, copy_to_scratch
from tcomplete.workflows.experiment.identity import stamp
from tcomplete.workflows.experiment.plan import CheckedInput
from tcomplete.workflows.scoring import as_reference


class LoadedInput:
    """An input in memory, or copied to `scratch` if too large. Without `scratch` it is reread."""

    def __init__(self, source: CheckedInput, scratch: Path | None) -> None:
        if stamp(source.path) != source.stamp:
            raise InputError(f"{source.path}: it changed during the run; run the command again")
        self.source, self._scratch = source, scratch
        opened = open_cube(source.path, source.reading)
        mask = source.mask
        self._given = mask.observed(opened.layout, source.reading) if mask else None
        self.notes = opened.layout.notes + (self._given.layout.notes if self._given else ())
        held = self._cached(replace(opened, layout=as_unsubsampled(opened.layout)), "input")
        self.mask_layout = replace(held.layout, dtype=np.dtype(bool), nodata=None)
        self.decoded = decode(replace(held, valid=self._cached_validity(opened)))
        self._observations: tuple[tuple[float, int], Observations] | None = None
        # Reading every window also finds a damaged file now, rather than after other inputs.
        valid = self.decoded.valid
        complete = [valid.read(window).all() for window in valid.windows(CHUNK)]
        self.valid = None if all(complete) else valid

    @property
    def truth(self) -> Cube:
        """What results are scored against."""
        return as_reference(self.decoded.values, self.valid)

    def observed(self, sr: float, seed: int) -> Cube:
        """The pattern or the user's mask, less the gaps that the input came with."""
        pattern = partial(masks.sample, self.mask_layout.shape, sr, self.source.pattern, seed)
        draw = self._given.read if self._given else pattern
        drawn = self.decoded.select(Cube(self.mask_layout, draw))
        valid = self.valid
        return Cube(drawn.layout, lambda at: drawn.read(at) & valid.read(at)) if valid else drawn

    def observations(self, sr: float, seed: int) -> "Observations":
        """Cells come grouped by mask, so the last one is kept."""
        if self._observations is None or self._observations[0] != (sr, seed):
            self._observations = None  # a failure below must not leave the name of a replaced copy
            observed, given = self._cached(self.observed(sr, seed), "observed"), self.decoded.stored
            if corruption := self.source.corruption:
                given = self._cached(
                    corruption.apply(given, observed, self._extremes, seed), "given"
                )
            self._observations = (sr, seed), Observations(self, observed, given)
        return self._observations[1]

    def as_file(self, stored: Cube) -> Cube:
        """Other stored numbers in the input's place, beside its quality layers and own gaps."""
        decoded = self.decoded
        if stored.layout.shape == decoded.source.layout.shape and not decoded.has_mask:
            return Cube(decoded.source.layout, stored.fetch)

        def edits(at: Box) -> np.ndarray:
            changed = (stored.read(at) != decoded.stored.read(at)) & decoded.valid.read(at)
            return changed * np.uint8(Edit.SET)

        layout = stored.layout.undeclared(np.uint8)
        return decoded.encode(stored, Cube(layout, edits), with_mask=bool(decoded.source.valid))

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        blocks = map(self.truth.read, self.truth.windows(CHUNK))
        ends = [[pick.reduce(block, None) for pick in (np.fmin, np.fmax)] for block in blocks]
        return float(np.nanmin(ends)), float(np.nanmax(ends))

    def _cached_validity(self, opened: Cube) -> Callable[[Box], np.ndarray] | None:
        if (valid := opened.valid) is None:
            return None
        channels = opened.layout.shape[3]
        full = Cube(
            self.mask_layout, lambda at: np.broadcast_to(valid(at), (*extent(at), channels))
        )
        return self._cached(full, "valid").fetch

    def _cached(self, cube: Cube, name: str) -> Cube:
        if self.source.whole:
            return Cube.from_array(cube.read(), cube.layout)
        if self._scratch is None:
            return cube
        self._scratch.mkdir(exist_ok=True)
        return copy_to_scratch(cube, self._scratch / f"{name}{COPY_SUFFIX}").cube(cube.layout)


@dataclass(frozen=True)
class Observations:
    """What every method of one SR and seed starts from."""

    loaded: LoadedInput
    observed: Cube
    given: Cube  # stored numbers, corrupted if that was asked for

    def mask_file(self) -> Cube:
        loaded = self.loaded
        return loaded.decoded.selection.encode(self.observed, loaded.mask_layout, True)

    def masked_file(self) -> Cube:
        """The hidden entries are nodata, NaN or black."""
        observed, given, marker = self.observed, self.given, self.loaded.decoded.nodata.marker
        blank = _black(given.layout) if marker is None else marker
        return self.loaded.as_file(
            Cube(given.layout, lambda at: np.where(observed.read(at), given.read(at), blank))
        )


@lru_cache(maxsize=1)
def load(source: CheckedInput, scratch: Path | None) -> LoadedInput:
    """Cells come grouped by source, so each process keeps the last one."""
    return LoadedInput(source, scratch)


def _black(layout: Layout) -> np.ndarray:
    black = np.zeros(layout.shape[3], layout.dtype)
    if layout.color == "yuv":
        black[1:3] = ((layout.peak or 255) + 1) // 2
    return black
