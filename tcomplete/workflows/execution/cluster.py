"""Opening the executor that the user asks for: this process, or a Dask cluster."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec

from tcomplete.errors import InputError, TcompleteError
from tcomplete.parallel import available_threads
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.resources import MEBIBYTE, Resources, format_memory, safe_memory

SMALLEST_WORKER = 200 * MEBIBYTE


@contextmanager
def open_executor(resources: Resources, threads: int | None = None) -> Iterator[Executor]:
    """The executor that `resources` asks for. `threads` is the user's wish for one task."""
    if resources.workers is None and resources.scheduler is None:
        yield Executor(threads or available_threads(), resources.memory or safe_memory())
        return
    if find_spec("distributed") is None:
        flag = "--workers" if resources.workers else "--scheduler"
        raise TcompleteError(f"{flag} needs Dask; run: pip install 'tcomplete[cluster]'")

    from tcomplete.workflows.execution import dask_cluster

    with ExitStack() as stack:
        if resources.workers:
            cores = max(1, available_threads() // resources.workers)
            yield dask_cluster.LocalExecutor(
                min(threads or cores, cores),
                _worker_memory(resources.workers, resources.memory),
                stack,
                resources.workers,
            )
        else:
            yield dask_cluster.join(str(resources.scheduler), threads, resources.memory, stack)


def _worker_memory(workers: int, asked: int | None) -> int:
    budget = safe_memory()
    if workers * SMALLEST_WORKER > budget:
        raise InputError(
            f"--workers {workers} is too many for {format_memory(budget)} of memory; "
            f"give at most {max(1, budget // SMALLEST_WORKER)}"
        )
    return asked or budget // workers
