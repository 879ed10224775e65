"""The work on one tile, which runs in this process or on a worker."""

import ctypes
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.atomic import staged, write_text
from tcomplete.box import Box, extent, intersection, whole, within
from tcomplete.media.cube import Layout
from tcomplete.solvers.options import Options
from tcomplete.solvers.pilots import Pilots
from tcomplete.solvers.result import Callback, Choice, Step
from tcomplete.workflows.execution.part import SolverInput
from tcomplete.workflows.execution.reach import is_local, needed_around
from tcomplete.workflows.execution.storage.scratch import RECORD_SUFFIX
from tcomplete.workflows.execution.storage.store import Store
from tcomplete.workflows.execution.tiling.plan import TileIndex, TilePlan


@dataclass(frozen=True)
class TileGrid:
    """Everything that a worker needs: where a part lies, how it is cut, where results go."""

    place: Box  # in the input
    layout: Layout
    data: Store
    observed: Store
    wanted: Store | None  # None: every missing entry
    plan: TilePlan
    folder: Path

    def masks(self, window: Box) -> tuple[np.ndarray, np.ndarray]:
        """What is observed, and what is to be filled."""
        observed = self.observed(window)
        return observed, self.wanted(window) & ~observed if self.wanted else ~observed


@dataclass(frozen=True)
class TileRecord:
    """How a tile's solve went."""

    converged: bool
    changed: int  # entries
    estimated_rmse: float | None
    seconds: float
    warnings: Sequence[str]
    history: Sequence[Step]


@dataclass(frozen=True)
class Tile:
    tiles: TileGrid
    index: TileIndex
    box: Box  # around the entries that may change

    def choose(self, options: Options, pilots: Pilots | None) -> Choice:
        choice = self._block(options)[0].choose(options, pilots)
        release_memory()
        return choice

    def solve(self, options: Options, choice: Choice, callback: Callback | None = None) -> None:
        """Solve the tile, and store what lies in its box."""
        block, window = self._block(options)
        result, box = block.solve(options, choice, callback), within(self.box, window)
        changed = block.changed(result, options, box)
        values = np.full_like(changed, np.nan, self.estimate.dtype)
        largest = np.finfo(values.dtype).max
        np.clip(block.unrounded(result, box), -largest, largest, out=values, where=changed)
        _save(self.estimate, values)
        if result.uncertainty is not None:
            _save(self.uncertainty, result.uncertainty[box])
        record = TileRecord(
            bool(result.converged),
            int(np.count_nonzero(changed)),
            result.estimated_rmse,
            result.seconds,
            result.warnings,
            result.history,
        )
        write_text(
            self.estimate.path.with_suffix(RECORD_SUFFIX), json.dumps(asdict(record), default=float)
        )
        del result, block, changed, values
        release_memory()

    @property
    def estimate(self) -> Store:
        """The unrounded result, NaN where nothing changes, in a float finer than the data."""
        return self._store(".tile", np.result_type(self.tiles.data.dtype, np.float16))

    @property
    def uncertainty(self) -> Store:
        return self._store(".error", np.dtype(np.float32))

    def stores(self, options: Options) -> list[Store]:
        return [self.estimate] + [self.uncertainty] * options.uncertainty

    def record(self, options: Options) -> TileRecord | None:
        """None unless the solve finished and its files are whole."""
        with suppress(OSError, ValueError, TypeError):
            if all(store.path.stat().st_size == store.size for store in self.stores(options)):
                fields = json.loads(self.estimate.path.with_suffix(RECORD_SUFFIX).read_text())
                return TileRecord(
                    **fields | {"history": [Step(**step) for step in fields["history"]]}
                )
        return None

    def _store(self, suffix: str, dtype: np.dtype[Any]) -> Store:
        path = self.tiles.folder / ("-".join(map(str, self.index)) + suffix)
        return Store(path, (*extent(self.box), self.tiles.data.shape[3]), dtype)

    def _block(self, options: Options) -> tuple[SolverInput, Box]:
        """As much of the tile as the method reaches from the box, and where that lies."""
        tiles = self.tiles
        window = tiles.plan.window(self.index)
        near = intersection(window, needed_around(self.box, tiles.layout, options))
        if is_local(options) and tiles.observed(near).any():
            window = near
        return SolverInput(
            tiles.data(window), *tiles.masks(window), tiles.layout, window[2]
        ), window


def _save(store: Store, values: np.ndarray) -> None:
    with staged(store.path) as path:
        Store.create(path, store.shape, store.dtype).write(whole(store.shape[:3]), values)


def release_memory() -> None:
    """Hand freed blocks back to the system: glibc keeps them, and they count as resident."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
