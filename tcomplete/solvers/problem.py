"""One completion problem, as the methods see it: four axes, in a unit of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.parallel import Pool, cached_runs
from tcomplete.solvers.depth import TIMED, UNSTATED, Depth
from tcomplete.solvers.depth_inference import plausible_depths
from tcomplete.solvers.geometry import Geometry, lies_by_slices
from tcomplete.solvers.monitor import Monitor
from tcomplete.solvers.options import Options
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.result import Choice, Solution

NATURAL = (0, 1, 2, 3)
_WIDEST = 1.5e306
_MOSTLY = 0.75  # Picking the few entries out is then quicker than converting all.


@dataclass
class Problem:
    data: np.ndarray  # height × width × depth × channels, never written to
    observed: np.ndarray
    options: Options
    pool: Pool
    monitor: Monitor = field(default_factory=Monitor)
    wanted: np.ndarray | None = None  # the missing entries that matter; None for all
    coordinates: np.ndarray | None = None  # each slice's date in days, or its wavelength
    whole: "Problem | None" = None  # what this is a crop of
    pilots: Pilots = field(default_factory=Pilots)
    choice: Choice | None = None  # what trials found already, on the input that this is a tile of
    keep_zero: bool = False  # the unit has no offset
    stated_depths: frozenset[Depth] = UNSTATED  # what the file or the coordinates leave open
    input_entries: int = 0  # of the input that this is a tile of, if it is one
    single: bool = False  # single precision will do for the result

    @property
    def root(self) -> "Problem":
        return self.whole.root if self.whole else self

    def posed(self, method: str, *, keep_zero: bool) -> "Problem":
        """The same problem, for one method."""
        other = replace(self, options=replace(self.options, method=method), keep_zero=keep_zero)
        known = {k: v for k, v in vars(self).items() if k in ("share", "bounds", "depths")}
        vars(other).update(known, geometry=self.geometry)
        return other

    def asking(self, **settings: Any) -> "Problem":
        """The same problem with these options changed."""
        other = self.posed(self.options.method, keep_zero=self.keep_zero)
        other.options = replace(self.options, **settings)
        return other

    def unwatched(self, **settings: Any) -> "Problem":
        """As `asking`, with a monitor of its own."""
        other = self.asking(**settings)
        other.monitor = Monitor(within=self.monitor)
        return other

    def with_fresh_pilots(self) -> "Problem":
        """The same problem, for other values or options than its pilot runs have seen."""
        other = self.asking()
        other.pilots = Pilots()
        return other

    def part(self, box: Box, observed: np.ndarray, pool: Pool) -> "Problem":
        """A crop, with fewer observations."""
        return Problem(
            self.data[box],
            observed,
            self.options,
            pool,
            Monitor(within=self.monitor),
            wanted=self.gaps[box] | (self.observed[box] & ~observed),
            coordinates=None if self.coordinates is None else self.coordinates[box[2]],
            whole=self,
            pilots=self.pilots,
            single=self.single,
        )

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.observed, self.wanted)

    @cached_property
    def depths(self) -> frozenset[Depth]:
        """What the slices may be: the user's word, else the file's, narrowed by the values."""
        if self.whole:
            return self.whole.depths
        if self.data.shape[2] == 1:
            return frozenset({Depth.SINGLE})
        if self.options.depth:
            return frozenset({Depth(self.options.depth)})
        if self.stated_depths == TIMED and self.coordinates is not None:
            steps = np.diff(np.sort(self.coordinates))
            if np.median(steps) >= 1:  # Nothing can be followed from one day to the next.
                return frozenset({Depth.DATES})
        if len(self.stated_depths) == 1:
            return self.stated_depths
        plausible = plausible_depths(self.data, self.observed, self.geometry)
        if self.stated_depths == TIMED:
            plausible.add(Depth.DATES)
        return self.stated_depths & plausible

    @property
    def gaps(self) -> np.ndarray:
        """The entries to fill."""
        return self.geometry.gaps

    @cached_property
    def share(self) -> float:
        return np.count_nonzero(self.observed) / self.observed.size

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest observed value."""

        order = _memory_order(self.data)

        def extremes(strip: Box) -> list[float]:
            values, seen = (a[strip].transpose(order).ravel() for a in (self.data, self.observed))
            seen = values[seen] if self.share > _MOSTLY else values.compress(seen)
            return [float(seen.min()), float(seen.max())] if seen.size else []

        found = [
            value for pair in self.pool.map(extremes, self._strips(self.data)) for value in pair
        ]
        low, high = min(found), max(found)
        if high / 2 - low / 2 > _WIDEST:
            raise InputError(
                f"the values run from {low:.3g} to {high:.3g}, too far to compute with; if the "
                "extremes mark gaps, say so with --nodata or a mask, or else rescale the data"
            )
        return low, high

    @property
    def extent(self) -> float:
        """The range of the observed values, or 1 if they are all alike."""
        return (self.bounds[1] - self.bounds[0]) or 1.0

    @property
    def result_type(self) -> type[np.floating[Any]]:
        return np.float32 if self.single or self.data.dtype == np.float32 else np.float64

    @cached_property
    def unit(self) -> tuple[float, float]:
        """The offset and scale that bring the observed values into [-1, 1]."""
        low, high = self.bounds
        if self.keep_zero:
            return 0.0, max(-low, high) or 1.0
        return low, self.extent

    def solved_by(self, solve: "Callable[[Problem], Solution]") -> Solution:
        """What a method finds, in the data's unit."""
        low, high = self.bounds
        if low == high or (self.share == 1 and self.options.keeps_observed):
            offset, scale = self.unit
            found = Solution(np.broadcast_to((low - offset) / scale, self.data.shape))
        else:
            found = solve(self)
        estimate, spread = self.restore(found.estimate, found.outliers), found.spread
        if spread is not None:
            dtype = np.float32 if 1e-20 < self.unit[1] < 1e20 else np.float64
            spread = np.multiply(spread, self.unit[1], dtype=dtype)
            spread = np.broadcast_to(spread, estimate.shape)
        return replace(found, estimate=estimate, spread=spread)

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

    def restore(self, estimate: np.ndarray, outliers: np.ndarray | None = None) -> np.ndarray:
        """An estimate in the data's unit, with the observed entries that are kept as given."""
        offset, scale = self.unit
        out = np.empty_like(self.data, self.result_type, "K" if lies_by_slices(self.data) else "C")

        def convert(strip: Box) -> None:
            kept = self.observed[strip] & (not self.options.denoises)
            if outliers is not None:
                kept &= ~outliers[strip]
            if np.count_nonzero(kept) > _MOSTLY * kept.size:
                order = _memory_order(out)
                target, filled = out[strip].transpose(order), ~kept.transpose(order)
                np.copyto(out[strip], self.data[strip], where=kept)
                found = estimate[strip].transpose(order)[filled]
                target[filled] = found.astype(np.float64) * scale + offset
                return
            part = estimate[strip].astype(np.float64, order="C")
            part *= scale
            part += offset
            out[strip] = np.where(kept, self.data[strip], part)

        self.pool.map(convert, self._strips(estimate))
        return out

    def report(
        self, primal: float, dual: float, fraction: float, estimate: Callable[[], np.ndarray]
    ) -> bool:
        """End an iteration; True if the caller wants the run stopped."""
        self.monitor.record(primal, dual, fraction, lambda: self.restore(estimate()))
        return self.monitor.stopped

    def _strips(self, array: np.ndarray) -> list[Box]:
        """Runs of slices, rows or columns: what lies furthest apart in the array's memory."""
        axis = int(abs(array.strides[1]) > abs(array.strides[0]))
        axis = 2 if lies_by_slices(array) and lies_by_slices(self.data) else axis
        return [(slice(None),) * axis + (run,) for run in cached_runs(array, axis)]


def _memory_order(array: np.ndarray) -> np.ndarray:
    """The axes from the outermost in. Indexing by a mask is slow in any other order."""
    return np.argsort(-np.abs(array.strides), kind="stable")
