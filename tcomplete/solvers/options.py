"""The settings of one solve."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from tcomplete.errors import InputError
from tcomplete.solvers.methods import METHODS

SOLVERS = ("fast", "paper")
EFFORTS = ("fast", "normal", "best")
PAPER_BETA = 0.01
_SINGLE_PRECISION_TOL = 2e-5


@dataclass(frozen=True)
class Options:
    """See `tcomplete.complete` for the meaning of each field."""

    method: str = "tnn-c"
    solver: str = "fast"
    effort: str = "normal"
    tol: float | None = None
    max_iter: int | None = None
    beta: float = PAPER_BETA
    transform: Any = None
    seed: int = 0
    threads: int | None = None

    @property
    def needs_double(self) -> bool:
        """Whether the thresholding methods must work in float64 to reach `tol`."""
        return (self.tol or 1) < _SINGLE_PRECISION_TOL

    def working_bytes(self, shape: tuple[int, ...]) -> int:
        """An upper estimate of the memory that solving a tensor of this shape takes."""
        method = METHODS[self.method]
        factor = 3 if self.solver == "paper" and method.low_rank else 2 if self.needs_double else 1
        return factor * method.bytes_per_entry * math.prod(shape)

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("solver", SOLVERS), ("effort", EFFORTS)):
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
        for name, value in (("tol", self.tol), ("beta", self.beta)):
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{name} is {value!r}; give a positive number")
        for name, least in (("max_iter", 1), ("threads", 1), ("seed", 0)):
            value = getattr(self, name)
            if value is None and name != "seed":
                continue
            if not isinstance(value, Integral) or int(value) < least:
                raise InputError(f"{name} is {value!r}; give a whole number of at least {least}")
