import os
import signal
import sys
import traceback
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

from tcomplete.parallel import available_threads

# Several workers share the cores, and the spare threads of each one's BLAS would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Each worker loads every library and may compile the kernels, so more gain little."""
    return min(4, available_threads())


@pytest.fixture(autouse=True)
def deprecations_stay_errors(monkeypatch):
    """The filters of pyproject.toml hold even where a command or reader ignores all warnings."""
    simplefilter = warnings.simplefilter
    errors = [entry for entry in warnings.filters if entry[0] == "error"]

    def filter_and_insist(*arguments, **keywords):
        simplefilter(*arguments, **keywords)
        # A library that silences its own use of what it deprecates is left to do so.
        stack = traceback.walk_stack(sys._getframe())
        callers = (frame.f_globals.get("__name__", "") for frame, _ in stack)
        relays = (__name__, "warnings", "_py_warnings", "contextlib")
        if next(name for name in callers if name not in relays).startswith("tcomplete."):
            warnings.filters[:0] = errors

    monkeypatch.setattr(warnings, "simplefilter", filter_and_insist)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real files; a test that asks for it is skipped without one."""
    folder = os.environ.get("TCOMPLETE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set TCOMPLETE_DATA to run the tests on real files")
    return Path(folder).resolve()
