"""Finding out whether a Dask scheduler is there, and whether this process can work with it."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

import distributed
from distributed.comm import connect
from distributed.versions import get_versions

from tcomplete.errors import TcompleteError

CONNECT_SECONDS = 3
REPLY_SECONDS = 8


def check_scheduler(address: str) -> None:
    with reaching(address):
        versions = asyncio.run(_knock(address))
    check_versions(f"the scheduler at {address}", versions)


@contextmanager
def reaching(address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask has many ways to fail on an address
        raise TcompleteError(
            f"cannot reach a Dask scheduler at {address}; check the address (tcp://HOST:PORT) "
            "and that `dask scheduler` is running, or use --workers for a local cluster"
        ) from error


async def _knock(address: str) -> dict[str, str]:
    """The scheduler's versions, without a Client: one that fails hangs when it is collected."""
    security = distributed.Security().get_connection_args("client")
    comm = await connect(address, timeout=CONNECT_SECONDS, **security)
    try:
        await comm.write({"op": "versions"})
        return (await asyncio.wait_for(comm.read(), REPLY_SECONDS))["packages"]
    finally:
        await comm.close()


def check_versions(who: str, theirs: dict[str, str]) -> None:
    """Dask's messages change with each release, and pickled code with each minor one of Python."""
    ours = get_versions()["packages"]
    for package, parts in (("distributed", None), ("dask", None), ("python", 2)):
        there, here = (".".join(str(v.get(package)).split(".")[:parts]) for v in (theirs, ours))
        if there != here:
            raise TcompleteError(
                f"version mismatch: {who} runs {package} {there} and this process {here}; "
                "install the same version on the client, the scheduler and every worker"
            )
