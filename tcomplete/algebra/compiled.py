"""The decorators for compiled code: plain `njit`, with shortcuts wherever Numba allows them."""

from collections.abc import Callable
from contextlib import suppress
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
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    with suppress(Exception):
        from tcomplete.algebra.numba_shortcuts import improve_cache, without

        compiled = numba.njit(**_SETTINGS, **without("cfunc_wrapper"))(function)
        improve_cache(compiled)
        return compiled
    with suppress(RuntimeError):  # Neither folder can be written: compile in every process.
        return numba.njit(cache=True, **_SETTINGS)(function)
    return numba.njit(**_SETTINGS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It is cached as part of them."""
    with suppress(Exception):
        from tcomplete.algebra.numba_shortcuts import without

        return numba.njit(**_SETTINGS, **without("cfunc_wrapper", "cpython_wrapper"))(function)
    return numba.njit(**_SETTINGS)(function)
