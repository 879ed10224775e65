"""One completion problem, as the methods see it: four axes, in a unit of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.methods import METHODS
from tcomplete.solvers.monitor import Monitor
from tcomplete.solvers.options import Options

Box = tuple[slice, ...]
NATURAL = (0, 1, 2, 3)
Solution = tuple[np.ndarray, bool]
"""What a method returns: its estimate (natural axis order, the problem's unit), and `converged`."""


@dataclass
class Problem:
    data: np.ndarray  # height × width × depth × channels, never written to
    observed: np.ndarray
    options: Options
    pool: Pool
    monitor: Monitor = field(default_factory=Monitor)
    wanted: np.ndarray | None = None  # the missing entries that matter; None for all
    given_shape: tuple[int, ...] | None = None  # the caller's, where it is not `data.shape`
    whole: "Problem | None" = None  # what this is a crop of
    prepared: dict[str, Any] = field(default_factory=dict)  # by methods, for all crops to share

    @property
    def root(self) -> "Problem":
        return self.whole or self

    def using(self, method: str) -> "Problem":
        """The same problem, for another method."""
        monitor = Monitor() if self.whole else self.monitor  # Trials on crops are not watched.
        other = replace(self, options=replace(self.options, method=method), monitor=monitor)
        known = vars(self)
        vars(other).update({key: known[key] for key in ("share", "bounds", "gaps") if key in known})
        return other

    def part(self, box: Box, observed: np.ndarray, pool: Pool) -> "Problem":
        """A crop, with fewer observations."""
        wanted = self.gaps[box] | (self.observed[box] & ~observed)
        return Problem(self.data[box], observed, self.options, pool, Monitor(), wanted, whole=self)

    @cached_property
    def gaps(self) -> np.ndarray:
        """The entries to fill."""
        return ~self.observed if self.wanted is None else self.wanted & ~self.observed

    @cached_property
    def share(self) -> float:
        return np.count_nonzero(self.observed) / self.observed.size

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest observed value."""

        def extremes(strip: Box) -> list[float]:
            seen = self.data[strip].reshape(-1).compress(self.observed[strip].reshape(-1))
            return [float(seen.min()), float(seen.max())] if seen.size else []

        found = [
            value for pair in self.pool.map(extremes, self._strips(self.data)) for value in pair
        ]
        return min(found), max(found)

    @cached_property
    def unit(self) -> tuple[float, float]:
        """The offset and scale that bring the observed values into [-1, 1]."""
        low, high = self.bounds
        if METHODS[self.options.method].low_rank:  # An offset would change the rank.
            return 0.0, max(-low, high) or 1.0
        return low, (high - low) or 1.0

    def solve(self) -> Solution:
        """Run the method that the options name."""
        low, high = self.bounds
        if self.share == 1 or low == high:
            offset, scale = self.unit
            return np.broadcast_to((low - offset) / scale, self.data.shape), True
        return METHODS[self.options.method].load()(self)

    def values(self, dtype: Any = np.float32, order: tuple[int, ...] = NATURAL) -> np.ndarray:
        """A new contiguous array in the problem's unit, with NaN in the gaps."""
        offset, scale = self.unit
        out = np.empty([self.data.shape[axis] for axis in order], dtype)
        natural = out.transpose(np.argsort(order))

        def convert(strip: Box) -> None:
            part = np.where(self.observed[strip], self.data[strip], np.float64(np.nan))
            part -= offset
            part /= scale
            natural[strip] = part

        self.pool.map(convert, self._strips(natural))
        return out

    def restore(self, estimate: np.ndarray) -> np.ndarray:
        """An estimate in the data's unit, with the observed entries as they were given."""
        offset, scale = self.unit
        out = np.empty(self.data.shape, np.float32 if self.data.dtype == np.float32 else np.float64)

        def convert(strip: Box) -> None:
            part = estimate[strip].astype(np.float64, order="C")
            part *= scale
            part += offset
            out[strip] = np.where(self.observed[strip], self.data[strip], part)

        self.pool.map(convert, self._strips(estimate))
        return self._as_given(out)

    def present(self, tensor: np.ndarray) -> np.ndarray:
        """As `restore`, for a tensor that is in the data's unit already. It is overwritten."""
        np.copyto(tensor, self.data, where=self.observed)
        return self._as_given(tensor)

    def report(
        self, primal: float, dual: float, fraction: float, estimate: Callable[[], np.ndarray]
    ) -> bool:
        """End an iteration; True if the caller wants the run stopped."""
        self.monitor.record(primal, dual, fraction, lambda: self.restore(estimate()))
        return self.monitor.stopped

    def _as_given(self, tensor: np.ndarray) -> np.ndarray:
        shape = self.given_shape or tensor.shape
        swapped = len(shape) == 4 and shape != tensor.shape
        return tensor.swapaxes(2, 3) if swapped else tensor.reshape(shape)

    def _strips(self, array: np.ndarray) -> list[Box]:
        """Runs of rows, or of columns where those lie further apart in the array's memory."""
        axis = int(abs(array.strides[1]) > abs(array.strides[0]))
        return [(slice(None),) * axis + (run,) for run in cached_runs(array, axis)]
