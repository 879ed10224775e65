"""The table of methods."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Method:
    summary: str
    entry: str  # "module:function" in this package, imported when the method first runs
    bytes_per_entry: int  # peak working memory in single precision, with the result
    low_rank: bool = False  # a tensor nuclear norm alone: global, and blind to smoothness

    def load(self, hook: str | None = None) -> Any:
        """The function that solves, or another from its module (None if it has none)."""
        module, function = self.entry.split(":")
        return getattr(import_module(f"tcomplete.solvers.{module}"), hook or function, None)


METHODS = {
    "tnn-c": Method("tensor nuclear norm, cosine transform", "tnn:solve_cosine", 32, True),
    "tnn-f": Method("tensor nuclear norm, Fourier transform", "tnn:solve_fourier", 32, True),
    "tnn-l": Method("tensor nuclear norm, learned transform", "tnn:solve_learned", 32, True),
    "tctv": Method("tensor nuclear norms of the differences", "tctv:solve", 46),
    "kriging": Method("patch kriging with learned covariances", "kriging.method:solve", 40),
    "linear": Method("linear interpolation along depth", "linear:solve", 28),
    "smooth": Method("Gaussian interpolation", "smooth:solve", 28),
    "auto": Method("the best of the others on held-out entries", "", 48),
}
