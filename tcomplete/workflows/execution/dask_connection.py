"""Finding out whether a Dask scheduler is there, and whether this process can work with it.

Different versions often work together, so a mismatch is named only once something has failed.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import distributed
from distributed.comm import connect
from distributed.versions import get_versions

from tcomplete.errors import TcompleteError

CONNECT_SECONDS = 3
REPLY_SECONDS = 8
# A scheduler that has just started imports its libraries before it can name their versions.
VERSIONS_SECONDS = 60


def open_client(address: str) -> tuple[Any, str | None]:
    """A client, and how the scheduler's versions differ from its own."""
    with _connection_errors(address):
        versions = asyncio.run(_scheduler_versions(address))
    mismatch = _difference(f"the scheduler at {address}", versions)
    with naming_mismatch(mismatch) if mismatch else _connection_errors(address):
        return distributed.Client(address, set_as_default=False), mismatch


def try_versions(client: Any, mismatch: str | None) -> str | None:
    """Send a trivial task where versions differ. Returns the scheduler's mismatch or a worker's."""
    with naming_mismatch(mismatch):
        workers = client.get_versions()["workers"]
    if mismatch:
        _try_task(client, None, mismatch)
    one_of_each = {str(found["packages"]): worker for worker, found in workers.items()}
    for worker in one_of_each.values():
        if difference := _difference(f"worker {worker}", workers[worker]["packages"]):
            mismatch = mismatch or difference
            _try_task(client, worker, difference)
    return mismatch


@contextmanager
def naming_mismatch(mismatch: str | None) -> Iterator[None]:
    """Where versions differ, they are the likeliest cause of a failure inside Dask."""
    try:
        yield
    except Exception as error:
        if mismatch is None or isinstance(error, TcompleteError):
            raise
        raise TcompleteError(
            f"version mismatch: {mismatch}, and Dask failed ({type(error).__name__}); "
            "install the same version on the client, the scheduler and every worker"
        ) from error


def _try_task(client: Any, worker: str | None, mismatch: str) -> None:
    with naming_mismatch(mismatch):
        future = client.submit(abs, -1, workers=worker, pure=False)
        try:
            future.result(REPLY_SECONDS)
        except TimeoutError:
            # Waiting behind other work is no fault.
            if not {key for keys in client.processing().values() for key in keys} - {future.key}:
                raise


@contextmanager
def _connection_errors(address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask has many ways to fail on an address
        raise TcompleteError(
            f"cannot reach a Dask scheduler at {address}; check the address (tcp://HOST:PORT) "
            "and that `dask scheduler` is running, or use --workers for a local cluster"
        ) from error


async def _scheduler_versions(address: str) -> dict[str, str]:
    """The scheduler's versions, without a Client: one that fails hangs when it is collected."""
    security = distributed.Security().get_connection_args("client")
    comm = await connect(address, timeout=CONNECT_SECONDS, **security)
    try:
        await comm.write({"op": "versions"})
        return (await asyncio.wait_for(comm.read(), VERSIONS_SECONDS))["packages"]
    finally:
        await comm.close()


def _difference(who: str, theirs: dict[str, str]) -> str | None:
    """Dask's messages may change with each release, and pickles with each minor one of Python."""
    ours = get_versions()["packages"]
    for package, parts in (("distributed", None), ("dask", None), ("python", 2)):
        there, here = (".".join(str(v.get(package)).split(".")[:parts]) for v in (theirs, ours))
        if there != here:
            return f"{who} runs {package} {there} and this process {here}"
    return None
