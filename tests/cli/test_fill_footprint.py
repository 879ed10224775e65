"""Which nodata belongs to a scene's border, and how far gaps are from the data."""

import numpy as np
import pytest
import rasterio
from scipy import ndimage


@pytest.fixture(params=[None, 6000], ids=["one band of rows", "many bands"])
def left(request, limit_chunks, fill, write_raster):
    """The entries that `fill` leaves of these gaps, which are rows × columns[ × slices]."""
    if request.param:
        limit_chunks(request.param)

    def run(gaps, flags=""):
        write_raster("in.tif", np.uint8(9) * ~np.atleast_3d(gaps).transpose(2, 0, 1), 0)
        fill(f"in.tif -o out.tif --overwrite --solver paper {flags}")  # That skips the trials.
        with rasterio.open("out.tif") as file:
            return (file.read() == 0).transpose(1, 2, 0).reshape(gaps.shape)

    return run


def headlands():
    rows, columns = np.indices((96, 120))
    return columns < 26 + 15 * np.tanh(3 * np.sin(rows / 7))


@pytest.mark.parametrize("limit", [0, 1.5, 4, 11.3])
def test_distances_agree_with_scipy(left, limit):
    gaps = np.random.default_rng(0).random((50, 40, 12)) > 2e-4
    expected = ndimage.distance_transform_edt(gaps) > limit
    assert expected.any()
    np.testing.assert_array_equal(left(gaps, f"--max-distance {limit}"), expected)


def test_the_border_is_found_to_the_pixel_and_holes_are_not_part_of_it(left):
    rows, columns = np.indices((200, 220)) - 100
    scene = (abs(4 * rows + columns) < 350) & (abs(rows - 4 * columns) < 380)
    gaps = np.dstack([~scene] * 3)
    gaps[70:130, 70:130] = gaps[:, :, 1] = True
    np.testing.assert_array_equal(left(gaps), np.dstack([~scene] * 3))


def test_a_concave_footprint_is_followed(left):
    gaps = np.zeros((120, 120), bool)
    gaps[50:, 60:] = True
    np.testing.assert_array_equal(left(gaps), gaps)


def test_land_is_left_up_to_its_outline_and_an_enclosed_cloud_is_filled(left):
    land = headlands()
    land[54:57, 38:50] = land[46:64, 50:66] = True  # a peninsula on a narrow neck
    gaps = land.copy()
    gaps[20:31, 80:91] = True
    np.testing.assert_array_equal(left(gaps), land)


@pytest.mark.parametrize(("width", "end"), [(1, 120), (2, 100), (5, 100), (12, 120)])
def test_a_dead_line_from_the_coast_through_a_cloud_is_filled(left, width, end):
    gaps = headlands()
    gaps[48 : 48 + width, :end] = gaps[44:62, 85:103] = True
    found = left(gaps)
    assert not found[:, 43:].any()
    assert found[headlands()].mean() > 0.99


def test_slanted_stripes_that_end_in_the_border_are_filled(left):
    rows, columns = np.indices((200, 260))
    border = abs(columns - 130 + (rows - 100) / 5) > 90
    stripes = (rows - columns / 5) % 32 < 9 + abs(columns - 130) / 30
    found = left(border | stripes & (abs(rows - 100 - (columns - 130) / 5) < 60))
    assert found[border].all()
    assert not found[ndimage.distance_transform_edt(~border) > 3].any()


def test_dead_lines_and_lost_corners_are_gaps(left):
    gaps = np.random.default_rng(0).random((90, 120)) < 0.5
    gaps[:, :2] = gaps[:, 40:65] = gaps[70] = gaps[-3:, -3:] = True
    assert not left(gaps).any()


def test_what_a_mask_alone_marks_is_a_gap(left):
    corner, beside = np.zeros((2, 90, 90), bool)
    corner[:50, :50] = beside[:50, 50:] = True
    np.save("mask.npy", beside)
    np.testing.assert_array_equal(left(corner, "--missing mask.npy"), corner)
    assert not left(np.zeros_like(corner), "--missing mask.npy").any()
