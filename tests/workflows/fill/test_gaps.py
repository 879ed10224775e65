import numpy as np
import pytest

from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.workflows.execution.storage import store
from tcomplete.workflows.execution.storage.store import stage, whole
from tcomplete.workflows.fill.gaps import Gaps, Nodata


def nodata(dtype, given, **fields):
    return Nodata.of(Layout((1, 1, 1, 3), np.dtype(dtype), **fields), given)


@pytest.mark.parametrize(
    ("fields", "given", "expected"),
    [
        ({"color": "rgb"}, 0, [[1, 1, 1], [0, 0, 0], [0, 0, 0]]),
        ({"color": "yuv"}, 0, [[1, 1, 1], [0, 0, 0], [1, 1, 1]]),
        ({"color": "rgb", "nodata": 0}, None, [[1, 1, 1], [0, 1, 1], [1, 0, 0]]),
    ],
)
def test_nodata_in_colour(fields, given, expected):
    pixels = np.array([[0, 0, 0], [255, 0, 0], [0, 128, 128]], "u1")
    assert nodata("u1", given, **fields).matches(pixels[None, None])[0, 0].tolist() == expected


def test_nodata_is_compared_as_the_file_stores_it():
    assert nodata("f4", -9999.9).matches(np.full((1, 1, 1, 3), -9999.9, "f4")).all()


@pytest.mark.parametrize(
    ("dtype", "given"), [("u1", -9999), ("u1", 256), ("i2", 0.5), ("i2", np.nan), ("f4", 1e300)]
)
def test_a_nodata_that_the_type_cannot_hold_is_refused(dtype, given):
    with pytest.raises(InputError, match="cannot be"):
        nodata(dtype, given)


@pytest.mark.parametrize(
    ("dtype", "given", "fields", "expected"),
    [
        ("u1", 0, {}, 1),
        ("u1", 255, {"nodata": 254}, 253),
        ("u2", 1023, {"peak": 1023}, 1022),
        ("i8", 2**62, {}, 2**62 + 1),
        ("f4", 1, {}, 1 + 2**-23),
        ("f4", 0, {}, 2**-126),
    ],
)
def test_filled_values_step_off_both_nodata_values(dtype, given, fields, expected):
    values = np.full((1, 1, 1, 3), given, dtype)
    nodata(dtype, given, **fields).avoid(values, np.array([[[[True, False, True]]]]))
    assert values.ravel().tolist() == [expected, given, expected]


@pytest.mark.parametrize("chunk", [21, 1000])
def test_a_shared_colour_sample_is_observed_if_one_of_its_pixels_is(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(store, "CHUNK", chunk)
    shape = (5, 7, 2, 3)
    missing = np.random.default_rng(0).random((5, 7, 2, 1)).repeat(3, 3) < 0.8
    layout = Layout(shape, np.dtype("u1"), color="yuv", chroma_step=(2, 2))
    data = stage(Cube.from_array(np.ones(shape, "u1")), tmp_path / "data")
    mask = Cube.from_array(missing)
    observed, count, _ = Gaps(data, Nodata.of(layout, None), mask, False).write_observed(
        tmp_path / "observed", lambda fraction: None
    )
    expected = ~missing
    for row, column, frame in np.ndindex(shape[:3]):
        block = missing[row // 2 * 2 :, column // 2 * 2 :, frame][:2, :2]
        expected[row, column, frame, 1:] = not block.all()
    np.testing.assert_array_equal(observed(whole(shape)), expected)
    assert count == missing.sum()
