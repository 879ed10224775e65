import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real files; a test that asks for it is skipped without one."""
    folder = os.environ.get("TCOMPLETE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set TCOMPLETE_DATA to run the tests on real files")
    return Path(folder).resolve()
