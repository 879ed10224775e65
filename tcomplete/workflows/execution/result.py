"""What recovering a cube gives, whether it was solved whole or in tiles."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from tcomplete.box import Box
from tcomplete.media.cube import Cube
from tcomplete.solvers.result import Callback, Progress, Step
from tcomplete.workflows.execution.storage.mosaic import Mosaic, Reader, on_zeros

OnProgress = Callable[[float], None]
"""Called with the share of the work that is done."""


@dataclass(frozen=True)
class WindowResult:
    """The result in one window. Its readers count from the window's corner."""

    window: Box
    values: Reader
    replaced: Reader | None = None
    uncertainty: Reader | None = None


@dataclass(frozen=True)
class Recovery:
    cube: Cube  # in the input's layout, with the entries that are kept bit for bit
    method: str
    converged: bool = True  # in tiles: all of them did
    iterations: int = 0  # in tiles: of the one that took most, as is the history
    history: tuple[Step, ...] = ()
    seconds: float = 0.0  # the solver alone, summed over tiles
    estimated_rmse: float | None = None
    trials: dict[str, float] = field(default_factory=dict)
    tiles: int = 1
    resumed_tiles: int = 0
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    blended_with: str | None = None
    replaced: Cube | None = None  # the observed entries that outliers or noise changed
    uncertainty: Cube | None = None  # physical standard errors of the filled and replaced entries

    def with_results(self, results: list[WindowResult]) -> Self:
        """The recovery with these results laid over its cube."""
        layout = self.cube.layout
        values = Mosaic(self.cube.fetch, [(found.window, found.values) for found in results])
        replaced = [(found.window, found.replaced) for found in results if found.replaced]
        errors = [(found.window, found.uncertainty) for found in results if found.uncertainty]
        return replace(
            self,
            cube=Cube(layout, values),
            replaced=on_zeros(layout.undeclared(bool), replaced) if replaced else None,
            uncertainty=on_zeros(layout.undeclared("float32"), errors) if errors else None,
        )


Consumer = Callable[[Recovery, OnProgress], None]
"""Reads a recovery's cubes from the first slice to the last, and reports its progress."""


def solver_callback(report: OnProgress | None) -> Callback | None:
    """A solver's callback that passes its progress on, and never stops it."""
    if report is None:
        return None

    def callback(step: Progress) -> None:
        report(step.fraction)

    return callback
