import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import tcomplete
from tcomplete.algebra.numba_shortcuts import NEWEST_TRIED, without

PROGRAM = """
import sys
import numpy as np
from tcomplete.algebra.compiled import kernel, subroutine

@subroutine
def square(value):
    return value * value

@kernel
def power(values):
    return square(values[0]) + square(values[1])

print(power(np.array([3.0, 4.0])), len(power.stats.cache_hits), "numba.np.linalg" in sys.modules)
"""
COMPILED, LOADED_PLAINLY, LOADED_QUICKLY = "25.0 0 True", "25.0 1 True", "25.0 1 False"
LOADED = LOADED_QUICKLY if numba.version_info.short <= NEWEST_TRIED else LOADED_PLAINLY


@pytest.fixture
def run(tmp_path):
    """Runs the program from a folder of its own, with `home` as the user's."""
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    environment["HOME"] = str(tmp_path / "home")
    environment["PYTHONPATH"] = str(Path(tcomplete.__file__).parents[1])

    def printed(before=""):
        command = [sys.executable, "-B", "-c", f"{before}\nimport program"]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout.strip() or done.stderr

    return printed


def test_a_later_run_loads_from_the_users_cache_without_the_compiler(tmp_path, run):
    (tmp_path / "__pycache__").touch()  # Unlike permissions, a file in the way stops root.
    assert [run(), run()] == [COMPILED, LOADED]
    assert any((tmp_path / "home").rglob("*.nbi"))


def test_a_numba_that_has_moved_its_private_parts_still_compiles_and_caches(run):
    moved = "import sys; sys.modules['tcomplete.algebra.numba_shortcuts'] = None"
    assert [run(moved), run(moved)] == [COMPILED, LOADED_PLAINLY]
    changed = "import tcomplete.algebra.numba_shortcuts as ours; ours.rtsys = None"
    assert run(changed) == LOADED_PLAINLY
    untried = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))"
    assert run(untried) == LOADED_PLAINLY


def test_an_option_that_numba_has_dropped_is_left_out():
    assert without("cfunc_wrapper", "such_thing") == {"no_cfunc_wrapper": True}


def test_works_where_no_folder_can_hold_the_cache(tmp_path, run):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert run() == COMPILED


def test_a_full_disk_leaves_no_half_of_a_cache(tmp_path, run):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    assert run(full) == COMPILED
    assert not any(tmp_path.rglob("*.nb[ic]"))
