"""What recovering a cube gives, whether it was solved whole or in tiles."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tcomplete.media.cube import Cube
from tcomplete.solvers.result import Callback, Progress, Step

Report = Callable[[float], None]
"""Told the share of the work that is done."""


@dataclass(frozen=True)
class Recovery:
    cube: Cube  # in the input's layout, with the observed entries bit for bit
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


def watcher(report: Report | None) -> Callback | None:
    """A solver's callback that passes its progress on, and never stops it."""
    if report is None:
        return None

    def callback(step: Progress) -> None:
        report(step.fraction)

    return callback
