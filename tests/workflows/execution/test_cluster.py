"""Real Dask processes, all on loopback.

The tests hold the executor, to kill a process or look at its sockets in the middle of a job, and
shorten its waits. A command would give them no such moment.
"""

import json
import math
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partialmethod

import numpy as np
import psutil
import pytest

from tcomplete import TcompleteError
from tcomplete.media.cube import Cube
from tcomplete.parallel import available_threads
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution import dask_cluster, dask_connection
from tcomplete.workflows.execution.cluster import open_executor
from tcomplete.workflows.execution.recover import recover
from tcomplete.workflows.execution.resources import Resources
from tcomplete.workflows.execution.tiling.plan import needed_bytes

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
OPTIONS = Options(method="tnn-c", max_iter=5)
TILE_MEMORY = needed_bytes((48, 48, 8, 1), np.dtype("f4"), OPTIONS)


@contextmanager
def dask_process(*arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def scheduler(tmp_path_factory):
    file = tmp_path_factory.mktemp("dask") / "scheduler.json"
    with dask_process("scheduler", "--port", 0, "--scheduler-file", file) as process:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], process


def recovered(executor, scratch, progress=None):
    rng = np.random.default_rng(0)
    data = rng.random((112, 144, 8), "f4")
    cube, observed = Cube.from_array(data), Cube.from_array(rng.random(data.shape) < 0.5)
    with recover(cube, observed, OPTIONS, executor, scratch=scratch, progress=progress) as recovery:
        return recovery.cube.read(), recovery.tiles


def test_two_workers_of_which_one_is_killed_give_the_same_result(scheduler, tmp_path):
    from distributed import Client

    address, scheduler_process = scheduler
    with open_executor(Resources(TILE_MEMORY), 1) as alone:
        expected, tiles = recovered(alone, tmp_path / "s")
    with open_executor(Resources(), 1) as alone:
        expected_whole, _ = recovered(alone, tmp_path / "s")
    assert tiles == 12

    with ExitStack() as stack:
        worker = ("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
        workers = [stack.enter_context(dask_process(*worker)) for _ in range(2)]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)

        def kill_one(fraction):
            if 0.2 <= fraction < 0.5:
                workers[0].kill()

        with open_executor(Resources(TILE_MEMORY, scheduler=address)) as executor:
            result, _ = recovered(executor, tmp_path / "s", kill_one)
        assert workers[0].poll() is not None
        np.testing.assert_array_equal(result, expected)

        with open_executor(Resources(scheduler=address)) as executor:
            np.testing.assert_array_equal(recovered(executor, tmp_path / "s")[0], expected_whole)
            with pytest.raises(TcompleteError, match="cannot see it"):
                executor.check_shared(tmp_path / "not-mounted")
            with pytest.raises(TcompleteError, match="lost the Dask scheduler"):
                for _ in executor.map_unordered(abs, range(100)):
                    scheduler_process.kill()


def test_a_local_cluster_is_private_quiet_bounded_and_leaves_nothing(tmp_path, capfd):
    with open_executor(Resources(TILE_MEMORY), 1) as alone:
        expected, _ = recovered(alone, tmp_path / "s")
    drawn = []

    def numbers():
        for number in range(30):
            drawn.append(number)
            yield number

    with open_executor(Resources(TILE_MEMORY, workers=2)) as executor:
        assert executor.threads == max(1, available_threads() // 2)
        for done, (number, root) in enumerate(executor.map_unordered(math.sqrt, numbers())):
            assert root == math.sqrt(number)
            assert len(drawn) - done <= 4
        with pytest.raises(ValueError, match=r"math domain|nonnegative"):
            list(executor.map_unordered(math.sqrt, [-1]))
        np.testing.assert_array_equal(recovered(executor, tmp_path / "s")[0], expected)

        workers = [psutil.Process(pid) for pid in executor._client.run(os.getpid).values()]
        hosts = {
            connection.laddr.ip
            for process in (psutil.Process(), *workers)
            for connection in process.net_connections()
        }
    assert hosts == {"127.0.0.1"}
    assert [worker.is_running() for worker in workers] == [False, False]
    assert capfd.readouterr() == ("", "")


def test_a_closed_port_is_one_clear_error(monkeypatch):
    monkeypatch.setattr(dask_connection, "CONNECT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        resources = Resources(scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")
        with pytest.raises(TcompleteError, match="cannot reach"), open_executor(resources):
            pass


def test_a_scheduler_without_workers_is_refused(scheduler, monkeypatch):
    monkeypatch.setattr(dask_cluster, "FIRST_WORKER_SECONDS", 0.2)
    resources = Resources(scheduler=scheduler[0])
    with pytest.raises(TcompleteError, match="has no workers"), open_executor(resources):
        pass


def test_another_version_is_named_only_once_something_fails(scheduler, monkeypatch, tmp_path):
    (address, process), client = scheduler, dask_cluster.distributed.Client
    ours = {**dask_connection.get_versions()["packages"], "distributed": "2001.1.0"}
    monkeypatch.setattr(dask_connection, "get_versions", lambda: {"packages": ours})
    monkeypatch.setattr(dask_cluster, "FIRST_WORKER_SECONDS", 120)
    words = f"runs distributed {dask_cluster.distributed.__version__} and this process 2001.1.0"
    resources = Resources(scheduler=address)
    with dask_process("worker", address, "--no-nanny", "--local-directory", tmp_path):
        with monkeypatch.context() as patch:
            patch.setattr(client, "submit", partialmethod(client.submit, resources={"absent": 1}))
            patch.setattr(dask_connection, "REPLY_SECONDS", 1)
            with pytest.raises(TcompleteError, match=words), open_executor(resources):
                pass
        with open_executor(resources) as executor:
            assert list(executor.map_unordered(abs, [-2])) == [(-2, 2)]
            with pytest.raises(TcompleteError, match=words):
                for _ in executor.map_unordered(abs, range(1000)):
                    process.kill()
