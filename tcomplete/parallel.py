"""Threads for work that releases the GIL, with BLAS held to one thread under them."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, Self, TypeVar

from tcomplete import cgroups
from tcomplete.box import spans

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_threads() -> int:
    """The cores that this process may use, given its affinity and its cgroup's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = cgroups.cpu_quotas(cgroups.own_membership(), cgroups.ROOT)
    return max(1, math.ceil(min([cores or 1, *quotas])))


def blas_controller() -> Any:
    """The thread controls of NumPy's BLAS, and of SciPy's own once that is loaded."""
    return _controller("scipy.linalg" in sys.modules)


@cache
def _controller(with_scipy: bool) -> Any:
    import numpy  # noqa: F401
    from threadpoolctl import ThreadpoolController

    if with_scipy:
        import scipy.linalg  # noqa: F401  # Another thread may be halfway through it.
    return ThreadpoolController()


class _BlasHold:
    """One BLAS thread while any pool is open: the setting is process-wide."""

    def __init__(self) -> None:
        self._lock, self._open_pools = threading.Lock(), 0
        self._limits: dict[object, Any] = {}

    def update(self, opened: int = 0) -> None:
        """Count pools in or out, and take in a library that was loaded since the last call."""
        controller = blas_controller()
        with self._lock:
            self._open_pools += opened
            if self._open_pools and controller not in self._limits:
                self._limits[controller] = controller.limit(limits=1, user_api="blas")
            elif not self._open_pools and self._limits:
                while self._limits:
                    self._limits.popitem()[1].restore_original_limits()
            else:
                return
            # threadpoolctl ignores other threads until the one that set a limit leaves a `with`.
            with controller.limit(limits=None):
                pass


_BLAS = _BlasHold()


class Pool:
    """A context that maps functions over items on `threads` threads."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_threads()
        self._executor = ThreadPoolExecutor(self.threads)

    def __enter__(self) -> Self:
        _BLAS.update(opened=1)
        return self

    def __exit__(self, *error: object) -> None:
        self._executor.shutdown(cancel_futures=True)
        _BLAS.update(opened=-1)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The results, in the order of the items."""
        _BLAS.update()
        # One loop a thread: a future for each item would cost more than a small item does.
        queue = deque(enumerate(items))
        results: list[Any] = [None] * len(queue)

        def drain() -> None:
            try:
                while True:
                    try:
                        index, item = queue.popleft()
                    except IndexError:
                        return
                    results[index] = function(item)
            finally:
                queue.clear()  # After an error or Ctrl-C, the other threads stop too.

        helpers = [self._executor.submit(drain) for _ in range(min(self.threads, len(queue)) - 1)]
        drain()
        for helper in helpers:
            helper.result()
        return results


def cached_runs(array: Any, axis: int = 0) -> list[slice]:
    """Runs along an axis that are small enough to stay in a core's cache."""
    length = array.shape[axis]
    return spans(length, (1 << 17) * length // array.size)
