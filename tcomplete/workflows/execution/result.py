"""What recovering a cube gives, whether it was solved whole or in tiles."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from tcomplete.box import Box
from tcomplete.media.cube import Cube
from tcomplete.solvers.result import Callback, Progress, Step
from tcomplete.workflows.execution.storage.patchwork import Patchwork, Reader, on_zeros

Report = Callable[[float], None]
"""Told the share of the work that is done."""


@dataclass(frozen=True)
class Piece:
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

    def with_pieces(self, pieces: list[Piece]) -> Self:
        """The recovery with these results laid over its cube."""
        layout = self.cube.layout
        values = Patchwork(self.cube.fetch, [(piece.window, piece.values) for piece in pieces])
        replaced = [(piece.window, piece.replaced) for piece in pieces if piece.replaced]
        errors = [(piece.window, piece.uncertainty) for piece in pieces if piece.uncertainty]
        return replace(
            self,
            cube=Cube(layout, values),
            replaced=on_zeros(layout.undeclared(bool), replaced) if replaced else None,
            uncertainty=on_zeros(layout.undeclared("float32"), errors) if errors else None,
        )


Use = Callable[[Recovery, Report], None]
"""Reads a recovery's cubes from the first slice to the last, and tells how far it is."""


def watcher(report: Report | None) -> Callback | None:
    """A solver's callback that passes its progress on, and never stops it."""
    if report is None:
        return None

    def callback(step: Progress) -> None:
        report(step.fraction)

    return callback
