"""The table of methods."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Method:
    entry: str  # "module:function" in this package, imported when the method first runs
    bytes_per_entry: int  # peak working memory in single precision, with the result
    low_rank: bool = False  # a tensor nuclear norm alone: global, and blind to smoothness

    def load(self, hook: str | None = None) -> Any:
        """The function that solves, or another from its module (None if it has none)."""
        module, function = self.entry.split(":")
        return getattr(import_module(f"tcomplete.solvers.{module}"), hook or function, None)


METHODS = {
    "tnn-c": Method("tnn:solve_cosine", 32, True),
    "tnn-f": Method("tnn:solve_fourier", 32, True),
    "tnn-l": Method("tnn:solve_learned", 32, True),
    "tctv": Method("tctv:solve", 46),
    "kriging": Method("kriging.method:solve", 40),
    "linear": Method("linear:solve", 28),
    "smooth": Method("smooth:solve", 28),
    "auto": Method("", 48),  # no entry of its own: it chooses among the others
}
