"""PSNR, SSIM, SAM and ERGAS, for arrays and for cubes that are read by windows."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tcomplete.metrics.api import Scores, score

__all__ = ["CONVENTIONS", "Scores", "score"]

CONVENTIONS = ("standard", "paper")


def __getattr__(name: str) -> Any:
    # NumPy loads on first use, because the command line reads CONVENTIONS for its help.
    if name in __all__:
        return getattr(import_module("tcomplete.metrics.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
