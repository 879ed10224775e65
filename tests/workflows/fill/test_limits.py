"""Which gaps are left as nodata."""

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from tcomplete.box import whole
from tcomplete.workflows.execution.storage import store
from tcomplete.workflows.execution.storage.store import Store
from tcomplete.workflows.fill import distance, footprint


@pytest.fixture(params=[None, 3000], ids=["one window", "many windows"], autouse=True)
def window_size(request, monkeypatch):
    for module in (store, distance, footprint) if request.param else ():
        monkeypatch.setattr(module, "CHUNK", request.param)


def stored(observed, folder):
    copy = Store.create(folder / "observed", (*observed.shape, 1), bool)
    copy.write(whole(observed.shape[:3]), observed[..., None])
    return copy


def outside(observed, folder, blank=None):
    blank = ~observed if blank is None else blank
    read = footprint.outside_footprint(
        stored(observed, folder), lambda window: blank[window][..., None], folder
    )
    return (
        read(whole(observed.shape[:3]))[:, :, 0, 0] if read else np.zeros(observed.shape[:2], bool)
    )


@pytest.mark.parametrize("limit", [0, 1, 1.5, 4, 11.3, 20])
def test_distances_agree_with_scipy(tmp_path, limit):
    observed = np.random.default_rng(0).random((70, 60, 25)) < 1e-4
    read = distance.beyond_distance(stored(observed, tmp_path), limit, tmp_path)
    expected = distance_transform_edt(~observed) > limit
    assert expected.any()
    np.testing.assert_array_equal(read(whole(observed.shape[:3]))[..., 0], expected)


def test_the_border_is_found_to_the_pixel_and_holes_are_not_part_of_it(tmp_path):
    rows, columns = np.indices((200, 220)) - 100
    scene = (abs(4 * rows + columns) < 350) & (abs(rows - 4 * columns) < 380)
    observed = np.stack([scene] * 3, axis=2)
    observed[70:130, 70:130] = False
    observed[:, :, 1] = False
    np.testing.assert_array_equal(outside(observed, tmp_path), ~scene)


def test_a_concave_footprint_is_followed(tmp_path):
    scene = np.ones((120, 120), bool)
    scene[50:, 60:] = False
    np.testing.assert_array_equal(outside(scene[..., None], tmp_path), ~scene)


def test_dead_lines_and_lost_corners_are_gaps(tmp_path):
    observed = np.random.default_rng(0).random((90, 120, 1)) < 0.5
    observed[:, :2] = observed[:, 40:65] = observed[70] = observed[-3:, -3:] = False
    assert not outside(observed, tmp_path).any()


def test_what_a_mask_alone_marks_is_a_gap(tmp_path):
    observed = np.ones((90, 90, 1), bool)
    observed[:50, :50] = False
    assert outside(observed, tmp_path).sum() == 2500
    assert not outside(observed, tmp_path, blank=np.zeros_like(observed)).any()
