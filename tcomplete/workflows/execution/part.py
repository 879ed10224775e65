"""A part of an input, and the calls that hand its physical values to the solvers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tcomplete.errors import TcompleteError
from tcomplete.media.coders import Scaling
from tcomplete.media.cube import Cube, Layout, Window
from tcomplete.solvers.api import choose, solve
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Callback, Choice, Completion


@dataclass(frozen=True)
class Part:
    """A window that is solved on its own. The cubes have the window's shape."""

    window: Window
    cube: Cube  # stored numbers
    observed: Cube
    wanted: Cube | None = None  # None: every missing entry


@dataclass(frozen=True)
class Block:
    """What one call of a solver is given. It can be sent to a worker."""

    stored: np.ndarray
    observed: np.ndarray
    wanted: np.ndarray | None
    layout: Layout  # of the part that it lies in
    slices: slice  # where in that part

    @classmethod
    def of(cls, part: Part) -> Self:
        layout, wanted = portable(part.cube.layout), part.wanted.read() if part.wanted else None
        return cls(part.cube.read(), part.observed.read(), wanted, layout, slice(None))

    def choose(self, options: Options) -> Choice:
        values, places = self._physical()
        return choose(values, self.observed, options, wanted=self.wanted, coordinates=places)

    def solve(
        self, options: Options, choice: Choice | None, callback: Callback | None
    ) -> Completion:
        values, places = self._physical()
        return solve(
            values,
            self.observed,
            options,
            wanted=self.wanted,
            coordinates=places,
            choice=choice,
            callback=callback,
        )

    def changed(self, result: Completion, options: Options, window: Window) -> np.ndarray:
        """The entries that take the result's value: wanted gaps, and what it replaces."""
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

    def unrounded(self, result: Completion, window: Window) -> np.ndarray:
        """The result on the scale of the stored numbers."""
        first = self.slices.start or 0
        slices = slice(first + window[2].start, first + window[2].stop)
        return Scaling.of(self.layout).encode(result.tensor[window], slices)

    def _physical(self) -> tuple[np.ndarray, tuple[float, ...] | None]:
        positions = self.layout.positions
        values = Scaling.of(self.layout).decode(self.stored, self.slices)
        return values, positions and positions[self.slices]


def portable(layout: Layout) -> Layout:
    """The layout without what only the writers need, which may be large."""
    return replace(layout, details=None, clip=None, files=(), geo=None)
