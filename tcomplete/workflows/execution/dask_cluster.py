"""Executors on Dask distributed. Importing this module needs the `cluster` extra."""

import asyncio
import logging
import os
import signal
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from multiprocessing import resource_tracker
from pathlib import Path
from pkgutil import resolve_name
from queue import Empty, SimpleQueue
from typing import Any

import dask
import distributed
from distributed.comm import CommClosedError

from tcomplete.errors import TcompleteError
from tcomplete.parallel import Item, Result
from tcomplete.version import __version__
from tcomplete.workflows.execution.dask_connection import naming_mismatch, open_client, try_versions
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.resources import safe_memory

LOOPBACK = "127.0.0.1"
FIRST_WORKER_SECONDS = 8
# Long enough for a nanny to restart a worker that died.
NO_WORKER_SECONDS = 120
# One task running and one waiting keeps a worker busy.
TASKS_PER_SLOT = 2
# Dask pauses a worker at this share of its memory limit.
USABLE_SHARE = 0.8
_SILENT = logging.CRITICAL + 1
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "logging.distributed": _SILENT,
}


@dataclass
class LocalExecutor(Executor):
    """Worker processes on this machine, started when the first task needs them."""

    stack: ExitStack
    workers: int
    distributed = True

    @cached_property
    def _client(self) -> Any:
        self.stack.enter_context(_quiet())
        self.stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        with _interrupts_held():
            cluster = distributed.LocalCluster(
                n_workers=self.workers,
                threads_per_worker=1,  # one task at a time; the solver starts its own threads
                memory_limit=0,
                host=LOOPBACK,
                dashboard_address=None,
                # The scheduler opens an HTTP port even without a dashboard.
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                silence_logs=_SILENT,
            )
            self.stack.enter_context(cluster)
            self.stack.callback(cluster.sync, _stop_workers, list(cluster.workers.values()))
            return self.stack.enter_context(distributed.Client(cluster, set_as_default=False))

    def map_unordered(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result]]:
        waiting = iter(items)
        for first in waiting:
            yield from _distribute(self._client, function, chain([first], waiting))


async def _stop_workers(nannies: list[Any]) -> None:
    """Stop the workers without Dask's wait for running tasks, whose results nobody wants now."""
    await asyncio.gather(*(nanny.close(timeout=1) for nanny in nannies), return_exceptions=True)


@dataclass
class RemoteExecutor(Executor):
    """The workers of a scheduler that the user runs."""

    client: Any
    mismatch: str | None  # between their versions and this process's
    distributed = True
    remote = True

    def map_unordered(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result]]:
        return _distribute(self.client, function, iter(items), self.mismatch)

    def check_shared(self, *paths: Path) -> None:
        for path in paths:
            for worker, seen in self.client.run(os.path.exists, path.absolute()).items():
                if not seen:
                    raise TcompleteError(
                        f"{path}: worker {worker} cannot see it; "
                        "use storage that every worker mounts at the same path"
                    )


def join(address: str, threads: int | None, memory: int | None, stack: ExitStack) -> Executor:
    """Connect to a scheduler, and check that its workers can do the job."""
    stack.enter_context(_quiet())
    client, mismatch = open_client(address)
    stack.enter_context(client)
    with naming_mismatch(mismatch):
        _wait_for_a_worker(client, address)
    mismatch = try_versions(client, mismatch)
    with naming_mismatch(mismatch):
        installed = client.run(resolve_name, "tcomplete.version:__version__", on_error="return")
        for worker, found in installed.items():
            if found != __version__:
                raise TcompleteError(
                    f"worker {worker} lacks tcomplete {__version__}; install it there"
                )
        # Each thread of a worker runs a task of its own, so they share that worker's memory.
        memory = memory or min(client.run(_task_memory).values())
    return RemoteExecutor(threads or 1, memory, client, mismatch)


def _wait_for_a_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except TimeoutError as error:
        raise TcompleteError(
            f"the scheduler at {address} has no workers; start some with: dask worker {address}"
        ) from error


def _task_memory(dask_worker: Any) -> int:
    limit = dask_worker.memory_manager.memory_limit
    return int(USABLE_SHARE * limit if limit else safe_memory()) // dask_worker.state.nthreads


def _distribute(
    client: Any,
    function: Callable[[Item], Result],
    waiting: Iterator[Item],
    mismatch: str | None = None,
) -> Iterator[tuple[Item, Result]]:
    running: dict[Any, Item] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    last_had_workers = time.monotonic()
    while True:
        with _cluster_failures(mismatch):
            slots = sum(client.nthreads().values())
        if slots:
            last_had_workers = time.monotonic()
        elif time.monotonic() - last_had_workers > NO_WORKER_SECONDS:
            raise TcompleteError("every worker has left the cluster; start some and run this again")
        for item in islice(waiting, max(0, TASKS_PER_SLOT * max(1, slots) - len(running))):
            # Bound in a partial, the item is not searched for Dask's own keys and collections.
            future = client.submit(partial(function, item), pure=False)
            future.add_done_callback(finished.put)
            running[future] = item
        if not running:
            return
        try:
            future = finished.get(timeout=1)
        except Empty:
            continue
        with _cluster_failures(mismatch):
            result = future.result()
        yield running.pop(future), result


@contextmanager
def _cluster_failures(mismatch: str | None) -> Iterator[None]:
    doubt = f"; if it happens again, mend this version mismatch: {mismatch}" if mismatch else ""
    try:
        yield
    except distributed.KilledWorker as error:
        raise TcompleteError(
            "one task killed several workers, most likely for lack of memory; lower --memory"
            + doubt
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise TcompleteError(
            "lost the Dask scheduler; run this again to go on from the finished work" + doubt
        ) from error


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep Dask's logs and warnings off the terminal: what matters is raised as an error."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="distributed|dask|contextlib")
        try:
            for logger in loggers:
                logger.setLevel(_SILENT)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Delay Ctrl-C. Workers started meanwhile never see one, and are stopped by this process."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would clear the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
