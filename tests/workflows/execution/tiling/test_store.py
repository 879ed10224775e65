"""Scratch storage against a NumPy array. It is gone by the time that a command ends."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcomplete import TcompleteError
from tcomplete.box import whole
from tcomplete.workflows.execution.storage.scratch import open_scratch
from tcomplete.workflows.execution.storage.store import Store, check_disk_space

SHAPE = (5, 4, 3, 2)


def span(length):
    ends = st.lists(st.integers(0, length), min_size=2, max_size=2, unique=True)
    return st.just(slice(0, length)) | ends.map(lambda pair: slice(*sorted(pair)))


@given(st.lists(st.tuples(*map(span, SHAPE[:3])), min_size=1, max_size=4))
def test_a_store_behaves_as_an_array(tmp_path_factory, windows):
    store = Store.create(tmp_path_factory.mktemp("store") / "file", SHAPE, "u2")
    array, rng = np.zeros(SHAPE, "u2"), np.random.default_rng(0)
    for window in windows:
        array[window] = rng.integers(1, 60000, array[window].shape)
        store.write(window, array[window])
    for window in [*windows, whole(SHAPE[:3])]:
        np.testing.assert_array_equal(store(window), array[window])


def test_more_than_the_disk_holds_is_refused(tmp_path):
    with pytest.raises(TcompleteError, match="make room"):
        check_disk_space(tmp_path, 1 << 62)


def test_a_second_job_is_kept_out_of_a_scratch_folder(tmp_path):
    with open_scratch(tmp_path / "scratch") as folder:
        with pytest.raises(TcompleteError, match="another tcomplete"), open_scratch(folder):
            pass
        assert folder.is_dir()
    assert not folder.exists()
