"""What runs tasks. These use the calling process; those on Dask extend them."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import ClassVar

from tcomplete.parallel import Item, Result


@dataclass
class Executor:
    """Runs tasks one after another in this process."""

    threads: int  # what one task may use
    memory: int
    distributed: ClassVar[bool] = False
    remote: ClassVar[bool] = False  # the workers are the user's own, perhaps on other machines

    def map_unordered(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result]]:
        """Each item with its result, as they finish. A task may run twice if its worker dies."""
        for item in items:
            yield item, function(item)

    def check_running(self) -> None:
        """For a task to call now and then. It raises if the job has failed or was stopped."""

    def check_shared(self, *paths: Path) -> None:
        """Refuse unless every worker sees these existing files and folders."""


@dataclass
class _ThreadExecutor(Executor):
    pool: ThreadPoolExecutor
    stopped: Event

    def map_unordered(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result]]:
        running = {self.pool.submit(function, item): item for item in items}
        for future in as_completed(running):
            yield running[future], future.result()

    def check_running(self) -> None:
        if self.stopped.is_set():
            raise CancelledError


@contextmanager
def two_at_once(executor: Executor) -> Iterator[Executor]:
    """Two tasks share the threads, so that one solves while the other reads, plans or writes."""
    pool, stopped = ThreadPoolExecutor(2), Event()
    try:
        yield _ThreadExecutor((executor.threads + 1) // 2, executor.memory, pool, stopped)
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
