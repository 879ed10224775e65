"""Stored numbers to physical values and back, against the definition and against GDAL.

The step is called directly, since it must hold for declarations that no one format can state.
"""

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

from tcomplete import InputError
from tcomplete.media import Cube, Layout, decode, quantize
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.coding.decoding import Edit
from tcomplete.media.declared import Coding, Coordinate

SHAPE = (3, 4, 5, 4)
SEEDED = settings(derandomize=True, max_examples=60, deadline=None)


@st.composite
def files(draw):
    """Any bits at all, under any declarations."""
    dtype = np.dtype(draw(st.sampled_from(["u1", "i2", "u2", "i4", "i8", "f4", "f8"])))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    stored = np.frombuffer(rng.bytes(240 * dtype.itemsize), dtype).reshape(SHAPE)
    stored = np.where(rng.random(SHAPE) < 0.5, stored, rng.integers(0, 20, SHAPE).astype(dtype))
    width = draw(st.sampled_from([1, 4]))
    coding = Coding(
        more_nodata=tuple(draw(st.lists(st.integers(0, 19), max_size=3))),
        valid_range=draw(st.sampled_from([None, (2, 17), (1, np.inf)])),
        scales=draw(st.sampled_from([None, tuple(map(tuple, rng.uniform(1e-4, 2, (5, width))))])),
        offsets=draw(st.sampled_from([None, tuple(map(tuple, rng.normal(0, 300, (5, width))))])),
        alpha=draw(st.booleans()),
        ancillary_slices=draw(st.sampled_from([(), (4,), (0, 2)])),
        ancillary_channels=draw(st.sampled_from([(), (1,)])),
    )
    layout = Layout(SHAPE, dtype, nodata=draw(st.sampled_from([None, 0, 7])), coding=coding)
    mask = rng.random((*SHAPE[:3], draw(st.sampled_from([1, 4])))) < 0.8
    return Cube(layout, stored.__getitem__, mask.__getitem__ if draw(st.booleans()) else None)


def edits(where, edit):
    return Cube.from_array(np.where(where, np.uint8(edit), np.uint8(Edit.KEEP)))


@SEEDED
@given(files())
def test_encoding_undoes_decoding_bit_for_bit(cube):
    decoded = decode(cube)
    valid, scaling = decoded.valid.read(), Scaling.of(decoded.layout)
    # Wider numbers do not survive scaling, and are kept by not being edited.
    survive = valid & (cube.layout.dtype.itemsize <= 4 and cube.layout.dtype.kind != "f")
    numbers = quantize(scaling.encode(np.where(valid, decoded.values.read(), 0)), decoded.layout)
    edit = edits(survive & (not decoded.alpha_is_mask), Edit.SET)
    result = decoded.encode(Cube.from_array(numbers), edit)
    assert result.read().tobytes() == cube.read().tobytes()
    np.testing.assert_array_equal(decode(result).valid.read(), valid)


@SEEDED
@given(files(), st.integers(0, 99))
def test_filled_entries_are_valid_and_cleared_ones_are_not(cube, seed):
    given_nodata = ((5, 6), (10, 10))
    decoded, rng = decode(cube, given_nodata), np.random.default_rng(seed)
    shape = decoded.layout.shape
    numbers = quantize(rng.integers(-3, 25, shape).astype(float), decoded.layout)
    edit = rng.integers(0, 3, (*shape[:3], 1), np.uint8).repeat(shape[3], 3)
    result = decoded.encode(Cube.from_array(numbers), Cube.from_array(edit))
    expected = np.where(edit == Edit.KEEP, decoded.valid.read(), edit == Edit.SET)
    np.testing.assert_array_equal(decode(result, given_nodata).valid.read(), expected)
    coding = cube.layout.coding
    for axis, ancillary in ((2, coding.ancillary_slices), (3, coding.ancillary_channels)):
        for place in ancillary:
            before, after = (c.read().take(place, axis).tobytes() for c in (cube, result))
            assert before == after


def test_physical_values_and_dates_are_those_of_the_slices_that_hold_data():
    stored = np.array([10, 1, 20, 254, 255], "u1").reshape(1, 1, 5, 1)
    coding = Coding(
        valid_range=(0, 100),
        scales=((0.5,), (1,), (2,), (1,), (1,)),
        offsets=((1,), (0,), (-1,), (0,), (0,)),
        ancillary_slices=(1,),
    )
    layout = Layout(
        stored.shape, stored.dtype, coding=coding, coordinate=Coordinate((0, 1, 5, 6, 9))
    )
    decoded = decode(Cube.from_array(stored, layout))
    assert decoded.valid.read().ravel().tolist() == [True, True, False, False]
    assert decoded.values.read().ravel()[:2].tolist() == [6, 39]
    assert decoded.layout.positions == (0, 5, 6, 9)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("nodata", [-3.4e38, float(np.finfo("f4").min), -9999.9, 0, 1, 1e20])
def test_nodata_matches_what_gdal_masks_and_filled_values_keep_clear_of_it(dtype, nodata):
    def masked_by_gdal(values):
        profile = {"width": len(values), "height": 1, "count": 1, "dtype": values.dtype}
        with rasterio.MemoryFile() as memory:
            with memory.open(driver="GTiff", nodata=nodata, **profile) as file:
                file.write(values[None, None])
            with memory.open() as file:
                return file.read_masks().ravel() == 0, file.nodata

    near = nodata * (1 + np.arange(-40, 41) * 2.0**-25)
    values = np.r_[near, -np.logspace(28, 39, 45)].clip(float(np.finfo(dtype).min)).astype(dtype)
    expected, stated = masked_by_gdal(values)
    layout = Layout((1, 1, 1, 1), values.dtype, nodata=stated)
    valid = decode(Cube.from_array(values[None], layout)).valid.read()
    assert expected.any()
    np.testing.assert_array_equal(~valid.ravel(), expected)
    assert not masked_by_gdal(quantize(values, layout))[0].any()


@pytest.mark.parametrize(
    ("fields", "keywords", "expected"),
    [
        ({"color": "rgb"}, {"nodata": ((0, 0),)}, [[1, 1, 1], [0, 0, 0], [0, 0, 0]]),
        ({"color": "yuv"}, {"nodata": ((0, 0),)}, [[1, 1, 1], [0, 0, 0], [1, 1, 1]]),
        ({"color": "rgb", "nodata": 0}, {}, [[1, 1, 1], [0, 1, 1], [1, 0, 0]]),
        (
            {"color": "rgb"},
            {"nodata": ((0, 0),), "per_channel": True},
            [[1, 1, 1], [0, 1, 1], [1, 0, 0]],
        ),
    ],
)
def test_nodata_in_colour(fields, keywords, expected):
    pixels = np.array([[[[0, 0, 0], [255, 0, 0], [0, 128, 128]]]], "u1")
    cube = Cube.from_array(pixels, Layout(pixels.shape, pixels.dtype, **fields))
    assert (~decode(cube, **keywords).valid.read())[0, 0].tolist() == expected


def test_given_nodata_is_compared_as_the_file_stores_it():
    cube = Cube.from_array(np.full((1, 1), -9999.9, "f4"))
    assert not decode(cube, ((-9999.9, -9999.9),)).valid.read().any()


@pytest.mark.parametrize(
    ("dtype", "value"), [("u1", -9999), ("u1", 256), ("i2", 0.5), ("i2", np.nan), ("f4", 1e300)]
)
def test_a_nodata_that_the_type_cannot_hold_is_refused(dtype, value):
    with pytest.raises(InputError, match="cannot be"):
        decode(Cube.from_array(np.ones((1, 1), dtype)), ((value, value),)).valid.read()


@pytest.mark.parametrize(
    ("dtype", "value", "fields", "expected"),
    [
        ("u1", 0, {}, 1),
        ("u1", 255, {"nodata": 254}, 253),
        ("u2", 1023, {"peak": 1023}, 1022),
        ("i8", 2**62, {}, 2**62 + 1),
        ("f4", 1, {}, 1 + 2**-23),
        ("f4", 0, {}, 2**-126),
    ],
)
def test_filled_values_step_off_both_nodata_values(dtype, value, fields, expected):
    layout = Layout((1, 1, 1, 1), np.dtype(dtype), **fields)
    decoded = decode(Cube.from_array(np.ones((1, 1), dtype), layout), ((value, value),))
    assert quantize(np.array([float(value)]), decoded.layout).tolist() == [expected]


def test_a_gap_that_no_number_can_mark_is_masked():
    decoded = decode(Cube.from_array(np.ones((1, 2), "u1")))
    result = decoded.encode(decoded.stored, edits([[True, False]], Edit.CLEAR))
    assert decode(result).valid.read().ravel().tolist() == [False, True]


@pytest.mark.parametrize(("name", "sign"), [("valid_min", 1), ("valid_max", -1)])
def test_a_fill_beyond_a_valid_range_that_ends_at_zero_becomes_zero(name, sign):
    ends = (0, np.inf) if name == "valid_min" else (-np.inf, 0)
    layout = Layout((1, 1, 1, 1), np.dtype("f4"), coding=Coding(valid_range=ends))
    assert quantize(np.full(layout.shape, -3.0 * sign), layout) == 0


@pytest.mark.parametrize(
    ("dtype", "fields", "values", "expected"),
    [
        ("uint8", {}, [-3, 0.4, 1.6, 300], [0, 0, 2, 255]),
        ("uint16", {"peak": 1023}, [1500], [1023]),
        ("uint8", {"nodata": 0}, [-3, 0.2, 9], [1, 1, 9]),
        ("uint8", {"nodata": 255}, [255.2, 999], [254, 254]),
        ("int16", {"nodata": -9999}, [-9999.2, -9998.8], [-10000, -9998]),
        ("uint8", {"nodata": -9999}, [0], [0]),
        ("int64", {}, [1e30, -1e30], [2**63 - 1024, -(2**63)]),
        ("float16", {}, [1e9], [65504]),
        ("float32", {"nodata": 1.0}, [1 + 2**-23, 0.5], [1 + 5 * 2**-23, 0.5]),  # past GDAL's ε
    ],
)
def test_quantize(dtype, fields, values, expected):
    result = quantize(np.array(values, float), Layout((1, 1, 1, 1), np.dtype(dtype), **fields))
    assert (result.dtype, result.tolist()) == (dtype, expected)
