"""A part of an input, and the calls that hand its physical values to the solvers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError, TcompleteError
from tcomplete.media.clip import Clip
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Cube, Layout
from tcomplete.parallel import Result
from tcomplete.solvers.api import choose, learn, solve
from tcomplete.solvers.checks import MAX_CHANNELS
from tcomplete.solvers.options import Options
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.result import Callback, Choice, Completion
from tcomplete.workflows.execution.channel_groups import channel_groups, group_callback, joined
from tcomplete.workflows.execution.reach import stated_depths


@dataclass(frozen=True)
class Part:
    """A window that is solved on its own. The cubes have the window's shape."""

    window: Box
    cube: Cube  # stored numbers
    observed: Cube
    wanted: Cube | None = None  # None: every missing entry


@dataclass(frozen=True)
class SolverInput:
    """What one call of a solver is given. It can be sent to a worker."""

    stored: np.ndarray
    observed: np.ndarray
    wanted: np.ndarray | None
    layout: Layout  # of the whole part
    slices: slice  # which of the part's slices these are

    @classmethod
    def of(cls, part: Part) -> Self:
        layout, wanted = (
            without_file_details(part.cube.layout),
            part.wanted.read() if part.wanted else None,
        )
        return cls(part.cube.read(), part.observed.read(), wanted, layout, slice(None))

    def learn(self, options: Options) -> Pilots:
        """Channels that are solved in groups share no model."""
        if self.stored.shape[3] > MAX_CHANNELS:
            return Pilots()
        return self._with_arguments(learn, self._physical(), slice(None), options)()

    def choose(self, options: Options, pilots: Pilots | None = None) -> Choice:
        channels = max(self._groups(options), key=self._count_gaps)
        posed = self._with_arguments(choose, self._physical(), channels, options)
        return posed(pilots=pilots, input_entries=math.prod(self.layout.shape))

    def solve(
        self, options: Options, choice: Choice | None, callback: Callback | None
    ) -> Completion:
        values = self._physical()

        def solved(channels: slice, callback: Callback | None) -> Completion:
            own = choice
            if choice and channels != slice(None):  # The choice was made on another group.
                own = self._with_arguments(choose, values, channels, options)()
            posed = self._with_arguments(solve, values, channels, options)
            return posed(choice=own, callback=callback, rounded=True)

        if values.shape[3] <= MAX_CHANNELS:
            return solved(slice(None), callback)
        groups = self._groups(options)
        results = [
            (
                channels,
                self._count_gaps(channels),
                solved(channels, group_callback(callback, k, len(groups))),
            )
            for k, channels in enumerate(groups)
        ]
        return joined(values, results)

    def changed(self, result: Completion, options: Options, window: Box) -> np.ndarray:
        """The entries that take the result's value: wanted gaps, outliers and denoised values."""
        observed = self.observed[window]
        changed = ~observed if self.wanted is None else self.wanted[window] & ~observed
        if options.denoises:
            changed |= observed
        elif result.outliers is not None:
            changed |= result.outliers[window] & observed
        if (np.isnan(result.tensor[window]) & changed).any():
            raise TcompleteError(
                f"{self.layout.name}: {result.method} gave NaN for some gaps; "
                "scale very large values down, or choose another --method"
            )
        return changed

    def unrounded(self, result: Completion, window: Box) -> np.ndarray:
        """The result on the scale of the stored numbers."""
        first = self.slices.start or 0
        slices = slice(first + window[2].start, first + window[2].stop)
        return Scaling.of(self.layout).encode(result.tensor[window], slices)

    def _groups(self, options: Options) -> list[slice]:
        """The groups of channels in which there is something to do."""
        groups = channel_groups(self.stored.shape[3])
        if len(groups) == 1:
            return groups
        busy = []
        for channels in groups:
            gaps, seen = self._count_gaps(channels), self.observed[..., channels].any()
            if gaps and not seen:
                raise InputError(
                    f"{self.layout.name}: channels {channels.start} to {channels.stop - 1} are "
                    "solved together and hold nothing to fill from; leave them out of the input"
                )
            if gaps or (seen and not options.keeps_observed):
                busy.append(channels)
        return busy or groups[:1]

    def _masks(self, channels: slice) -> tuple[np.ndarray, np.ndarray | None]:
        wanted = None if self.wanted is None else self.wanted[..., channels]
        return self.observed[..., channels], wanted

    def _count_gaps(self, channels: slice) -> int:
        observed, wanted = self._masks(channels)
        return int(np.count_nonzero(~observed if wanted is None else wanted & ~observed))

    def _physical(self) -> np.ndarray:
        return Scaling.of(self.layout).decode(self.stored, self.slices)

    def _with_arguments(
        self, call: Callable[..., Result], values: np.ndarray, channels: slice, options: Options
    ) -> Callable[..., Result]:
        """`choose` or `solve`, bound to the values, masks and coordinates of some channels."""
        (observed, wanted), positions = self._masks(channels), self.layout.positions
        return partial(
            call,
            values[..., channels],
            observed,
            options,
            wanted=wanted,
            coordinates=positions and positions[self.slices],
            depths=stated_depths(self.layout),
        )


def without_file_details(layout: Layout) -> Layout:
    """The layout without what only the writers need, which may be large."""
    clip = layout.clip and Clip(layout.clip.rate)
    return replace(layout, details=None, clip=clip, files=(), geo=None)
