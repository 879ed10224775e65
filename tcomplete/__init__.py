"""Recover the missing pixels of videos and multispectral images."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tcomplete.errors import CompletionWarning, InputError, TcompleteError
from tcomplete.version import __version__

if TYPE_CHECKING:
    from tcomplete import algebra
    from tcomplete.metrics import Scores, score
    from tcomplete.solvers.api import complete
    from tcomplete.solvers.result import Completion, Progress, Step

__all__ = [
    "Completion",
    "CompletionWarning",
    "InputError",
    "Progress",
    "Scores",
    "Step",
    "TcompleteError",
    "__version__",
    "algebra",
    "complete",
    "score",
]

# Loaded on first use, so that `tcomplete --help` does not wait for NumPy.
_HOMES = {
    "Completion": "solvers.result",
    "Progress": "solvers.result",
    "Scores": "metrics",
    "Step": "solvers.result",
    "complete": "solvers.api",
    "score": "metrics",
}


def __getattr__(name: str) -> Any:
    if name == "algebra":
        return import_module("tcomplete.algebra")
    if name in _HOMES:
        return getattr(import_module(f"tcomplete.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'tcomplete' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
