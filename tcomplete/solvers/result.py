"""What a solve reports, while it runs and when it ends."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Step:
    """One iteration. Residuals are relative; times are in seconds, for this iteration alone."""

    iteration: int
    primal_residual: float  # how far the constraint is from holding
    dual_residual: float  # how far the estimate moved
    transform_seconds: float
    threshold_seconds: float
    other_seconds: float


@dataclass(frozen=True)
class Progress(Step):
    """What a callback sees: the iteration just ended, and the state that it left."""

    fraction: float  # a guess at the share of the work that is done
    _snapshot: Callable[[], np.ndarray] = field(repr=False, compare=False)

    @property
    def tensor(self) -> np.ndarray:
        """A copy of the current estimate. Read it inside the callback."""
        return self._snapshot()


Callback = Callable[[Progress], object]


@dataclass(frozen=True)
class Choice:
    """The verdict of `auto`. Errors are root mean squares in the data's unit."""

    method: str
    estimated_rmse: float | None  # None where nothing could be held out
    trials: dict[str, float]
    prepared: dict[str, Any] = field(default_factory=dict)  # what pilot runs found, fit for JSON


@dataclass(frozen=True, eq=False)
class Completion:
    """The result of `tcomplete.complete`."""

    tensor: np.ndarray = field(repr=False)
    method: str  # for `auto`, the method that it chose
    converged: bool
    iterations: int
    history: tuple[Step, ...] = field(repr=False)
    seconds: float  # the solver alone, without callbacks
    estimated_rmse: float | None = None  # on the filled entries; only `auto` estimates it
    trials: dict[str, float] = field(default_factory=dict)  # auto's held-out RMSE by method
    warnings: tuple[str, ...] = ()
