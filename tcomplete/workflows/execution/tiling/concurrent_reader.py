"""Reading a tiled result on a second thread while its later tiles are still being solved."""

import threading
from collections.abc import Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Self

from tcomplete.workflows.execution.result import Consumer, OnProgress, Recovery
from tcomplete.workflows.execution.tiling.tile import Tile


class ConcurrentReader:
    """Tiles are solved inside this context. Leaving it waits for the reader; an error stops both.

    The solver keeps the main thread, where Ctrl-C reaches it.
    """

    def __init__(self, unsolved: Iterable[Tile], progress: OnProgress | None) -> None:
        self._solved = {tile.estimate.path: threading.Event() for tile in unsolved}
        self._progress, self._shares = progress, {"solved": 0.0}
        self._thread = ThreadPoolExecutor(1)
        self._reader: Future[None] | None = None
        self._abandoned = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if self._reader and not failure:
                self._reader.result()
        finally:
            if failure or (self._reader and not self._reader.done()):
                self._abandoned = True
                for solved in self._solved.values():
                    solved.set()
            self._thread.shutdown()

    def start(self, consumer: Consumer, recovery: Recovery) -> None:
        self._shares["read"] = 0.0
        self._reader = self._thread.submit(
            consumer, recovery, lambda share: self._report("read", share)
        )

    def solving(self, share: float) -> None:
        """Report the solver's progress. This raises the reader's error, if it has met one."""
        if self._reader and self._reader.done():
            self._reader.result()
        self._report("solved", share)

    def solved(self, tile: Tile) -> None:
        self._solved[tile.estimate.path].set()

    def wait(self, tile: Tile) -> None:
        if solved := self._solved.get(tile.estimate.path):
            solved.wait()
        if self._abandoned:
            raise CancelledError

    def _report(self, side: str, share: float) -> None:
        if self._abandoned:
            raise CancelledError
        self._shares[side] = share
        if self._progress:
            self._progress(sum(self._shares.values()) / len(self._shares))
