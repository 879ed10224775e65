"""The clock, the history and the callback of one solve."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import perf_counter

import numpy as np

from tcomplete.solvers.result import Callback, Progress, Step


class Monitor:
    def __init__(self, callback: Callback | None = None, within: "Monitor | None" = None) -> None:
        """`within` is the monitor of the solve that this one is a trial for."""
        self._within = within
        self.history: list[Step] = []
        self.stopped = False
        self._callback = callback
        self._origin = self._step_start = perf_counter()
        self._spent: dict[str, float] = defaultdict(float)
        self._fraction = self._paused_at = 0.0
        self._lock, self._pauses = threading.Lock(), 0
        self._largest_excess = 2.0

    @property
    def seconds(self) -> float:
        """The time since the start, less that of callbacks and pauses."""
        return perf_counter() - self._origin

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock. Threads that pause together lose the time once."""
        with self._lock:
            self._pauses += 1
            if self._pauses == 1:
                self._paused_at = perf_counter()
        try:
            with self._within.paused() if self._within else nullcontext():
                yield
        finally:
            with self._lock:
                self._pauses -= 1
                if self._pauses == 0:
                    lost = perf_counter() - self._paused_at
                    self._origin += lost
                    self._step_start += lost

    def charge(self, stage: str, seconds: float) -> None:
        """Count time towards "transform" or "threshold"."""
        self._spent[stage] += seconds

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.charge(stage, perf_counter() - start)

    def share_done(self, excess: float) -> float:
        """A guess at the progress, from the residual over its tolerance, which falls to 1."""
        self._largest_excess = max(self._largest_excess, excess)
        return (1 - math.log(max(excess, 1)) / math.log(self._largest_excess)) ** 2

    def record(
        self, primal: float, dual: float, fraction: float, snapshot: Callable[[], np.ndarray]
    ) -> None:
        """End an iteration. Afterwards `stopped` says whether the callback wants no more."""
        now = perf_counter()
        transform, threshold = self._spent["transform"], self._spent["threshold"]
        other = max(0.0, now - self._step_start - transform - threshold)
        step = Step(len(self.history) + 1, float(primal), float(dual), transform, threshold, other)
        self.history.append(step)
        self._spent.clear()
        if self._callback is not None:
            self._fraction = min(1.0, max(self._fraction, fraction))
            progress = Progress(**vars(step), fraction=self._fraction, _snapshot=snapshot)
            self.stopped = bool(self._callback(progress))
        self._step_start = perf_counter()
        self._origin += self._step_start - now
