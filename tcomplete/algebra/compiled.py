"""The decorator for compiled kernels."""

from collections.abc import Callable
from typing import Any

import numba
import numba.extending

# Untyped, because callers do not pass the first argument that the definitions take.
intrinsic: Any = numba.extending.intrinsic

# Sums may be reordered and fused, but NaN keeps its meaning: it marks the gaps.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    try:
        return numba.njit(cache=True, **_SETTINGS)(function)
    except RuntimeError:  # Neither folder can be written: compile in every process.
        return numba.njit(**_SETTINGS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It is cached as part of them."""
    settings: dict[str, Any] = _SETTINGS | {"no_cpython_wrapper": True}
    return numba.njit(**settings)(function)
