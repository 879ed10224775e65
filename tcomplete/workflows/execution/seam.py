"""Solving a grid that goes round the globe, with methods that know only flat arrays.

The grid is cut open along the meridian with the fewest gaps near it. If there are any, columns
from the other side are added at both ends, and the two solutions for them fade into each other.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tcomplete.box import Box, whole
from tcomplete.media import quantize
from tcomplete.media.cube import Cube
from tcomplete.media.globe import read_columns, read_wrapped, wraps
from tcomplete.solvers.catalog import find_method
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.reach import SPARE_PIXELS
from tcomplete.workflows.execution.result import Recovery, WindowResult
from tcomplete.workflows.execution.storage.store import chunks


@dataclass(frozen=True)
class Cut:
    """Where a part is cut open. The flat part starts `margin` columns before `column`."""

    column: int = 0
    margin: int = 0

    def flatten(self, part: Part) -> Part:
        rows, columns, slices = part.window
        window = rows, slice(columns.start, columns.stop + 2 * self.margin), slices
        wanted = part.wanted and self.flat_cube(part.wanted)
        return Part(window, self.flat_cube(part.cube), self.flat_cube(part.observed), wanted)

    def flat_cube(self, cube: Cube) -> Cube:
        height, width, depth, channels = cube.layout.shape
        shape = height, width + 2 * self.margin, depth, channels
        layout = replace(cube.layout, shape=shape, geo=None, columns_round_globe=None)
        first = self.column - self.margin

        def fetch(at: Box) -> np.ndarray:
            columns = slice(at[1].start + first, at[1].stop + first)
            return read_wrapped(cube.fetch, (at[0], columns, at[2]), width)

        return Cube(layout, cube.fetch if self == Cut() else fetch)

    def restore(self, flat: Recovery, part: Part) -> WindowResult:
        """The result of `part`, from that of its flat form."""
        width, window = part.cube.layout.shape[1], self.flatten(part).window

        def from_cut(at: Box) -> np.ndarray:
            return (np.arange(at[1].start, at[1].stop) - self.column) % width

        def read(cube: Cube, at: Box) -> np.ndarray:
            return read_columns(cube.part(window).fetch, at, from_cut(at) + self.margin)

        def values(at: Box) -> np.ndarray:
            found, place = read(flat.cube, at), from_cut(at)
            distance, fade = np.minimum(place, width - 1 - place), self.margin // 2
            if not (near := distance < fade).any():
                return found
            twins = place[near] + self.margin + np.where(place[near] < fade, width, -width)
            own, twin = found[:, near], read_columns(flat.cube.part(window).fetch, at, twins)
            share = (1 - (distance[near, None, None] + 0.5) / fade) / 2
            differ = ~part.observed.read(at)[:, near] & (own != twin) & np.isfinite(own)
            mixed = (1 - share) * np.where(differ, own, 0) + share * np.where(differ, twin, 0)
            found = found.copy(order="K")
            found[:, near] = np.where(differ, quantize(mixed, part.cube.layout), own)
            return found

        maps: Any = (cube and partial(read, cube) for cube in (flat.replaced, flat.uncertainty))
        return WindowResult(part.window, values, *maps)


def choose_cut(part: Part, options: Options) -> Cut:
    """`Cut()` leaves the part as it is. A nuclear norm is blind to the order of the columns."""
    layout = part.cube.layout
    if find_method(options).low_rank or not wraps(layout):
        return Cut()
    width = layout.shape[1]
    margin = max(1, min(SPARE_PIXELS, width // 4))
    gaps = np.full(width, int(not options.keeps_observed))
    for window in chunks(whole(layout.shape[:3]), layout.shape[3]):
        wanted = ~part.observed.read(window) & (part.wanted.read(window) if part.wanted else True)
        gaps += np.count_nonzero(wanted, axis=(0, 2, 3))
    nearby = np.sum([np.roll(gaps, step) for step in range(1 - margin, margin + 1)], axis=0)
    if nearby[0] == 0:
        return Cut()
    if nearby.min() > 0:
        return Cut(int(nearby.argmin()), margin)
    occupied = np.flatnonzero(gaps)
    free = np.diff(occupied, append=occupied[0] + width)
    return Cut(int(occupied[free.argmax()] + (free.max() + 1) // 2) % width)
