"""What a solve reports, while it runs and when it ends."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from tcomplete.solvers.error_model import ErrorModel
from tcomplete.solvers.pilots import Pilots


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
    """What trials found. Errors are root mean squares in the data's unit."""

    method: str
    estimated_rmse: float | None = None  # None where nothing could be held out
    trials: dict[str, float] = field(default_factory=dict)
    pilots: Pilots = field(default_factory=Pilots)
    error_models: tuple[ErrorModel, ...] = ()
    partner: str | None = None  # a method that is blended in
    partner_weights: dict[str, float] = field(default_factory=dict)  # by the kind of gap
    logarithms: bool = False  # the methods work on the logarithms of the values
    corrector: str | None = None  # the method that first removes noise or outliers
    pending: bool = False  # the errors are to be measured after the solve, without its outliers

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=float)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        models = tuple(map(ErrorModel.from_fields, fields["error_models"]))
        return cls(**fields | {"pilots": Pilots(**fields["pilots"]), "error_models": models})


@dataclass(frozen=True, eq=False)
class Solution:
    """What a method returns. Arrays are height × width × depth × channels."""

    estimate: np.ndarray  # in the problem's unit
    converged: bool = True
    outliers: np.ndarray | None = None  # the observed entries that the estimate replaces
    spread: np.ndarray | None = None  # grows with the error; one channel may stand for all
    choice: Choice | None = None  # of a method that ran trials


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
    outliers: np.ndarray | None = field(default=None, repr=False)  # what `outliers=True` replaced
    uncertainty: np.ndarray | None = field(default=None, repr=False)  # standard errors, if asked
    blended_with: str | None = None  # a second method that `auto` ran and mixed in


def rearranged(result: Completion, rearrange: Callable[[Any], Any]) -> Completion:
    """The result with each of its arrays in another layout."""
    arrays = {name: getattr(result, name) for name in ("tensor", "outliers", "uncertainty")}
    return replace(result, **{k: rearrange(v) for k, v in arrays.items() if v is not None})
