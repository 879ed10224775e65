"""The pool of threads and its quotas, which leave no trace in any result."""

import subprocess
import sys

import pytest

from tcomplete import cgroups
from tcomplete.parallel import Pool, available_threads


def test_results_keep_their_order_and_errors_reach_the_caller():
    with Pool(3) as pool:
        assert pool.map(lambda n: n * n, range(50)) == [n * n for n in range(50)]
        with pytest.raises(ZeroDivisionError):
            pool.map(lambda n: 1 / (n - 20), range(50))


_FROM_TWO_THREADS = """
import threading
import numpy
from threadpoolctl import threadpool_info
from tcomplete.parallel import Pool

def show():
    print(*{library["num_threads"] for library in threadpool_info()})

def look():
    with Pool(2):
        show()

show()
look()
other = threading.Thread(target=look)
other.start()
other.join()
show()
"""


def test_blas_is_held_to_one_thread_from_any_thread_and_then_restored(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    run = subprocess.run([sys.executable, "-c", _FROM_TWO_THREADS], capture_output=True, text=True)
    before, *later = run.stdout.split()
    assert later == ["1", "1", before], run.stderr


_LATE_SCIPY = """
import sys
from threadpoolctl import threadpool_info
from tcomplete.parallel import Pool

def threads(_=None):
    return [library["num_threads"] for library in threadpool_info()]

with Pool(2) as pool:
    assert "scipy.linalg" not in sys.modules
    import scipy.linalg
    print(set(*pool.map(threads, [0])))
print(len(set(threads())))
"""


def test_a_blas_that_loads_while_a_pool_is_open_is_held_and_restored_too(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    run = subprocess.run([sys.executable, "-c", _LATE_SCIPY], capture_output=True, text=True)
    assert run.stdout.split() == ["{1}", "1"], run.stderr


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "100000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ("4:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": "200000"}, 2),
        ("4:cpu,cpuacct:/unseen", {"cpu,cpuacct/cpu.cfs_quota_us": "50000"}, 1),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1"}, 64),
    ],
)
def test_a_cpu_quota_limits_the_threads(tmp_path, monkeypatch, membership, files, threads):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
        (tmp_path / name).with_name("cpu.cfs_period_us").write_text("100000\n")
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "own_membership", lambda: membership)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    assert available_threads() == threads
