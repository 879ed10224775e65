"""The work on one tile, which runs in this process or on a worker."""

import ctypes
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.atomic import staged, write_text
from tcomplete.media.cube import Window, extent
from tcomplete.solvers.api import choose, solve
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Callback, Choice
from tcomplete.workflows.execution.storage.scratch import RECORD
from tcomplete.workflows.execution.storage.store import Store, whole, within
from tcomplete.workflows.execution.tiling.plan import Index, Plan


@dataclass(frozen=True)
class Tiles:
    """Everything that a worker needs: where the data lies, how it is cut, where results go."""

    data: Store
    observed: Store
    wanted: Store | None  # None: every missing entry
    plan: Plan
    folder: Path

    def masks(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """What is observed, and what is to be filled."""
        observed = self.observed(window)
        return observed, self.wanted(window) & ~observed if self.wanted else ~observed

    def judge(self, options: Options, index: Index) -> Choice:
        window = self.plan.window(index)
        observed, wanted = self.masks(window)
        choice = choose(self.data(window), observed, options, wanted=wanted)
        release_memory()
        return choice

    def solve(
        self,
        options: Options,
        choice: Choice,
        tile: tuple[Index, Window],
        callback: Callback | None = None,
    ) -> None:
        """Solve a tile, and store the part of it that holds its gaps."""
        index, gaps = tile
        window = self.plan.window(index)
        observed, wanted = self.masks(window)
        result = solve(
            self.data(window),
            observed,
            options,
            wanted=wanted,
            choice=choice,
            callback=callback,
        )
        kept, estimate = within(gaps, window), self.estimate(index, gaps)
        values = np.zeros_like(wanted[kept], estimate.dtype)
        values[wanted[kept]] = result.tensor[kept][wanted[kept]]
        with staged(estimate.path) as path:
            store = Store.create(path, estimate.shape, estimate.dtype)
            store.write(whole(store.shape), values)
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        record = {
            "converged": bool(result.converged),
            "iterations": int(result.iterations),
            "seconds": result.seconds,
            "warnings": result.warnings,
            "history": [asdict(step) for step in result.history],
        }
        write_text(estimate.path.with_suffix(RECORD), json.dumps(record, default=float))
        del result, observed, wanted, values
        release_memory()

    def estimate(self, index: Index, gaps: Window) -> Store:
        """A tile's unrounded result, in the narrowest float that is finer than the data."""
        shape = (*extent(gaps), self.data.shape[3])
        dtype = np.result_type(self.data.dtype, np.float16)
        return Store(self.folder / "{}-{}-{}.tile".format(*index), shape, dtype)

    def record(self, index: Index, gaps: Window) -> dict[str, Any] | None:
        """How a tile's solve went, or None unless it finished and its files are whole."""
        estimate = self.estimate(index, gaps)
        with suppress(OSError, ValueError):
            if estimate.path.stat().st_size == estimate.size:
                return json.loads(estimate.path.with_suffix(RECORD).read_text())
        return None


def release_memory() -> None:
    """Hand freed blocks back to the system: glibc keeps them, and they count as resident."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
