import os
import signal
import sys
import traceback
import warnings
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from tcomplete.cli import main

# Several workers share the cores, and the spare threads of each one's BLAS would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Each worker loads every library and may compile the kernels, so more gain little."""
    from tcomplete.parallel import available_threads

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


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command line in an empty folder, and insist on its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TCOMPLETE_DEBUG", raising=False)

    def invoke(line, *more, status=0):
        result = CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def command():
    """Run a command line as when debugging: a failure is raised, and no warning is hidden."""

    def invoke(line, *more):
        arguments = [*line.split(), *map(str, more)]
        result = CliRunner().invoke(main, arguments, env={"TCOMPLETE_DEBUG": "1"})
        if result.exception:
            sys.stderr.write(result.stderr)
            raise result.exception
        return result

    return invoke


@pytest.fixture(scope="session")
def read_video():
    """The stored 8-bit planes, by PyAV: height × width × frames × planes, chroma repeated."""
    import av
    import numpy as np

    def enlarged(plane, frame):
        values = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width]
        steps = -(-frame.height // plane.height), -(-frame.width // plane.width)
        return values.repeat(steps[0], 0).repeat(steps[1], 1)[: frame.height, : frame.width]

    def read(path):
        with av.open(str(path)) as file:
            frames = [np.dstack([enlarged(p, f) for p in f.planes]) for f in file.decode(video=0)]
        return np.stack(frames, axis=2)

    return read


# The fixtures below reach inside the package so that their tests need not. Each imports late:
# a renamed module then fails only the tests that depend on it.


@pytest.fixture(scope="session")
def memory_for():
    """The `--memory` that just holds a tile of this shape."""
    import numpy as np

    from tcomplete.solvers.options import Options
    from tcomplete.workflows.execution.tiling.plan import needed_bytes

    def size(shape, dtype, method, **settings):
        return needed_bytes(shape, np.dtype(dtype), Options(method, **settings))

    return size


@pytest.fixture
def count_as_large(monkeypatch):
    """Once called, all but tiny inputs are solved in windows and tiles, as large ones are."""
    from tcomplete.workflows.execution import recover
    from tcomplete.workflows.fill import windows

    def lower_the_limit():
        for module in (windows, recover):
            monkeypatch.setattr(module, "WHOLE_ENTRIES", 1000)

    return lower_the_limit


@pytest.fixture
def watch_solves(monkeypatch):
    """Call `before(data)` and `after(result)` around the solve of each window or tile."""
    from tcomplete.workflows.execution import part

    solve = part.solve

    def install(before=lambda data: None, after=lambda result: None):
        def solving(data, *rest, **keywords):
            before(data)
            after(result := solve(data, *rest, **keywords))
            return result

        monkeypatch.setattr(part, "solve", solving)

    return install
