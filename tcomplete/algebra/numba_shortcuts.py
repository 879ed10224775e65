"""Savings that need Numba's private parts. Where one fails, `compiled` does without it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys

# Code that is loaded without something it needs would crash, and not raise. So the quick way to
# load is taken only up to the newest release on which the tests have passed with it.
NEWEST_TRIED = (0, 68)


def without(*wrappers: str) -> dict[str, Any]:
    """The options that leave out these entry points, which take a fifth of the time to compile."""
    return {f"no_{name}": True for name in wrappers if hasattr(CPUTargetOptions, f"no_{name}")}


def improve_cache(compiled: Any) -> None:
    if not hasattr(compiled, "_cache"):
        raise AttributeError("Numba keeps its cache elsewhere")
    compiled._cache = _Cache(compiled.py_func)


class _Cache(FunctionCache):
    """Numba's cache, quicker to read, and no cause of failure when the disk is full."""

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """Numba would first import all that it can compile, but the runtime is enough."""
        with suppress(Exception):
            if numba.version_info.short <= NEWEST_TRIED:
                signature, context = arguments
                rtsys.initialize(context)
                return self._load_overload(signature, context)
        with suppress(OSError):
            return super().load_overload(*arguments, **keywords)

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        try:
            super().save_overload(*arguments, **keywords)
        except OSError:
            # The index is written first, and could now point at code from an older source.
            with suppress(Exception):
                for index in Path(self.cache_path).glob(f"{self._impl.filename_base}.nbi"):
                    index.unlink()
