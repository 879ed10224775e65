"""The settings of one solve."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from tcomplete.errors import InputError

SOLVERS = ("fast", "paper")
EFFORTS = ("fast", "normal", "best")
DEPTHS = ("frames", "dates", "bands")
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
    outliers: bool = False
    noise: float | str | None = None  # a standard deviation in the data's unit, or "auto"
    uncertainty: bool = False
    depth: str | None = None

    @property
    def denoises(self) -> bool:
        return self.noise is not None

    @property
    def keeps_observed(self) -> bool:
        """Whether every observed value comes back as it was given."""
        return not (self.outliers or self.denoises)

    @property
    def needs_double(self) -> bool:
        """Whether the thresholding methods must work in float64 to reach `tol`."""
        return (self.tol or 1) < _SINGLE_PRECISION_TOL

    def __post_init__(self) -> None:
        for name, choices in (("solver", SOLVERS), ("effort", EFFORTS), ("depth", DEPTHS)):
            value = getattr(self, name)
            if value is None and name == "depth":
                continue
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
        noise = None if isinstance(self.noise, str) and self.noise == "auto" else self.noise
        for name, value in (("tol", self.tol), ("beta", self.beta), ("noise", noise)):
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                remedy = "a positive number" + " or 'auto'" * (name == "noise")
                raise InputError(f"{name} is {value!r}; give {remedy}")
        for name, least in (("max_iter", 1), ("threads", 1), ("seed", 0)):
            value = getattr(self, name)
            if value is None and name != "seed":
                continue
            if not isinstance(value, Integral) or int(value) < least:
                raise InputError(f"{name} is {value!r}; give a whole number of at least {least}")
