"""The decorator for compiled kernels."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numba.extending
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from tcomplete.algebra.pipeline import SubroutineCompiler

# Untyped, because callers do not pass the first argument that the definitions take.
intrinsic: Any = numba.extending.intrinsic

# Sums may be reordered and fused, but NaN keeps its meaning: it marks the gaps.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _Cache(FunctionCache):
    """Numba's cache, quicker to read, and no cause of failure when the disk is full."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, but the runtime is enough."""
        rtsys.initialize(target_context)
        with suppress(OSError):
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            # The index is written first, and could now point at code from an older source.
            for index in Path(self.cache_path).glob(f"{self._impl.filename_base}.nbi"):
                with suppress(OSError):
                    index.unlink()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    compiled = numba.njit(**_SETTINGS)(function)
    with suppress(RuntimeError):  # Neither folder can be written: compile in every process.
        compiled._cache = _Cache(function)
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It is cached as part of them."""
    settings: dict[str, Any] = _SETTINGS | {"no_cpython_wrapper": True}
    return numba.njit(pipeline_class=SubroutineCompiler, **settings)(function)
