"""What `fill` makes of a file's declarations, and which gaps it leaves."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from PIL import Image

ROWS, COLUMNS = np.indices((24, 28))


def read(name):
    with rasterio.open(name) as file:
        return file.read(masked=True)


def slope(count, dtype="i2"):
    return np.stack([10 + ROWS + COLUMNS + 3 * k for k in range(count)]).astype(dtype)


def read_dates(folder):
    return np.ma.concatenate([read(path) for path in sorted(Path(folder).glob("*.tif"))])


@pytest.mark.parametrize(
    "flags",
    [
        "--nodata 254 --nodata 253 --nodata 250",
        "--nodata 250-254",
        "--nodata 250,253:",
        "--nodata 2e2..255",
    ],
)
def test_nodata_may_repeat_and_take_ranges(write_raster, fill, flags):
    bands = slope(3, "u1")
    bands[1, 3, 3:6] = 250, 253, 254
    write_raster("in.tif", bands)
    assert fill(f"in.tif -o out.tif {flags}")["filled"] == 3
    np.testing.assert_array_equal(read("out.tif"), slope(3))


def test_negative_ranges(write_raster, fill):
    bands = slope(3)
    bands[1, 3, 3:6] = -9999, -9000, -8999
    write_raster("in.tif", bands)
    assert fill("in.tif -o out.tif --nodata -9999--9000")["filled"] == 2


def test_codes_outside_the_valid_range_are_neither_used_nor_lost(write_raster, fill):
    bands = slope(3, "u1")
    bands[:, 10:14, 10:14], bands[1, 10:14, 14] = 254, 255
    write_raster("in.tif", bands, 255, tags={"valid_range": "0, 100"})
    assert fill("in.tif -o out.tif --unseen leave")["filled"] == 4
    np.testing.assert_array_equal(read("out.tif"), np.where(bands == 254, 254, slope(3)))


@pytest.mark.parametrize("tiled", [False, True])
def test_changing_scales_are_solved_and_reported_in_physical_units(
    write_raster, fill, memory_for, tiled
):
    memory = memory_for((70, 70, 4, 1), "f4", "linear") if tiled else "1G"
    truth = np.broadcast_to(0.1 + 0.002 * np.arange(100), (4, 100, 100))
    scales, offsets = np.array([1e-4, 1e-4, 2e-4, 1e-4]), np.array([0, 0, -0.1, -0.1])
    stored = np.rint((truth - offsets[:, None, None]) / scales[:, None, None]).astype("i2")
    bands = stored.copy()
    bands[2, 20:80, 20:80] = -1
    write_raster("in.tif", bands, -1, scales=scales, offsets=offsets, units=["m"] * 4)
    found = fill(f"in.tif -o out.tif --memory {memory}")
    np.testing.assert_array_equal(read("out.tif"), stored)
    assert (found["tiles"] > 1, found["unit"]) == (tiled, "m")
    assert found["estimated_rmse"] < 0.01
    assert found["data_range"] == pytest.approx(truth.max())


def test_a_target_that_drops_the_scales_says_so(write_raster, fill):
    write_raster("in.tif", slope(2), 10, scales=[0.5, 0.5])
    assert "scales and offsets" in fill("in.tif -o out.npy")["warnings"][0]


def test_uneven_dates_are_used_and_limit_the_fill(write_raster, fill):
    days = np.array([0, 5, 10, 100, 105])
    truth = (slope(1) + 7 * days[:, None, None]).astype("i2")
    bands = truth.copy()
    bands[2:4, :12] = bands[2, 12:] = bands[1, 20:] = -1
    for day, band in zip(days, bands, strict=True):
        write_raster(f"in/{np.datetime64('2020-01-01') + day}.tif", band[None], -1)
    fill("in -o all")
    np.testing.assert_array_equal(read_dates("all"), truth)
    found = fill("in -o near --max-gap 5")
    left = np.zeros_like(bands, bool)
    left[2, 20:] = True  # ten days from the first date; all other gaps are five from one
    np.testing.assert_array_equal(read_dates("near").mask, left)
    assert found["left_as_nodata"] == left.sum()


def test_max_gap_needs_dates(cli, scene):
    scene()
    assert "no dates" in cli("fill scene.npy -o x.npy --box 2x2+0+0 --max-gap 3", status=1).stderr


def test_an_island_is_filled_with_a_warning_or_left(write_raster, fill):
    bands = slope(3)
    bands[:, 8:12, 8:13] = bands[1, 2:4] = -1
    write_raster("in.tif", bands, -1)
    [warning] = fill("in.tif -o a.tif")["warnings"]
    assert all(words in warning for words in ("20 pixels", "--unseen leave", "--region"))
    assert fill("in.tif -o b.tif --unseen fill")["warnings"] == []
    assert fill("in.tif -o c.tif --unseen leave")["left_as_nodata"] == 60
    assert [read(f"{name}.tif").mask.sum() for name in "abc"] == [0, 0, 60]


@pytest.mark.parametrize(("side", "warned"), [(2, False), (10, True)])
def test_a_single_map_warns_of_a_continent_but_not_of_a_speck(write_raster, fill, side, warned):
    band = slope(1)
    band[:, 8 : 8 + side, 8 : 8 + side] = -1
    write_raster("in.tif", band, -1)
    assert bool(fill("in.tif -o out.tif")["warnings"]) == warned


@pytest.mark.parametrize(("flags", "left"), [("", 3 * 24 * 7), ("--unseen fill", 0)])
def test_a_netcdf_series_leaves_its_land(fill, flags, left):
    sst = slope(3, "f4")
    sst[:, :, :7] = sst[1, 5] = np.nan
    times = np.datetime64("2020-01-01", "ns") + np.arange(3) * np.timedelta64(1, "D")
    xarray.Dataset({"sst": (("time", "lat", "lon"), sst)}, {"time": times}).to_netcdf("in.nc")
    assert fill(f"in.nc -o out.nc {flags}")["left_as_nodata"] == left
    assert xarray.load_dataset("out.nc").sst.isnull().sum() == left


def test_what_lies_outside_the_region_is_neither_used_nor_changed(fill):
    sea, results = COLUMNS >= 10, []
    for land in (0, 1e6):
        data = np.where(sea, slope(3, "f4"), np.float32(land)).transpose(1, 2, 0).copy()
        data[5:9, 8:13] = np.nan
        np.savez("in.npz", data=data, sea=sea)
        found = fill("in.npz:data --region in.npz:sea -o out.npy --overwrite", "smooth")
        results.append(np.load("out.npy"))
        np.testing.assert_array_equal(results[-1][~sea], data[~sea])
    assert (found["filled"], found["left_as_nodata"]) == (4 * 3 * 3, 4 * 2 * 3)
    np.testing.assert_array_equal(results[0][sea], results[1][sea])
    assert np.isfinite(results[0][sea]).all()


def test_a_mask_marks_gaps_and_what_is_left_stays_masked(write_raster, fill):
    valid = (COLUMNS >= 8) & ((ROWS != 12) | (COLUMNS != 20))
    write_raster("in.tif", slope(2, "u1") * valid, mask=valid)
    assert fill("in.tif -o out.tif")["filled"] == 2
    result = read("out.tif")
    np.testing.assert_array_equal(result.mask[0], COLUMNS < 8)
    np.testing.assert_allclose(result[:, 12, 20], slope(2)[:, 12, 20], atol=1)


def test_a_quality_band_marks_gaps_and_is_copied(write_raster, fill, cli):
    quality = np.where((ROWS == 4) & (COLUMNS == 9), 0b1001, 1)[None].astype("u2")
    bands = np.concatenate([slope(2, "u2"), quality])
    bands[:2, 4, 9] = 9000
    write_raster("in.tif", bands, descriptions=["red", "nir", "QA_PIXEL"])
    assert fill("in.tif -o out.tif --mask-bits 3 --flags flags.tif")["filled"] == 2
    np.testing.assert_allclose(read("out.tif")[:2], slope(2), atol=1)
    np.testing.assert_array_equal(read("out.tif")[2:], quality)
    assert "--mask-bits" in cli("fill in.tif -o other.tif", status=1).stderr
    assert np.argwhere(read("flags.tif")).tolist() == [[0, 4, 9], [1, 4, 9]]


def test_a_map_of_classes_gets_only_its_own(write_raster, fill, cli):
    truth = np.where(COLUMNS < 14, 11, np.where(ROWS < 12, 82, 41))[None].astype("u1")
    band = truth.copy()
    band[:, 3:6, 10:18] = band[:, 10:14, 20:24] = 0
    write_raster("in.tif", band, 0, colours={11: (0, 0, 255), 41: (0, 99, 0), 82: (99, 99, 0)})
    assert fill("in.tif -o out.tif", "smooth")["estimated_rmse"] is None
    np.testing.assert_array_equal(read("out.tif"), truth)
    assert "holds classes" in cli("fill in.tif -o x.tif --uncertainty u.tif", status=1).stderr


def test_colours_lost_one_by_one_are_noticed_but_a_pure_colour_is_not(fill):
    picture = (slope(3, "u1") + 100).transpose(1, 2, 0)
    lost = np.random.default_rng(0).random(picture.shape) < 0.5
    Image.fromarray(picture * ~lost).save("lost.png")
    assert "--per-channel" in fill("lost.png -o a.png --nodata 0")["warnings"][0]
    assert fill("lost.png -o b.png --nodata 0 --per-channel")["filled"] == lost.sum()
    picture[:12], picture[20, 20] = (255, 0, 0), 0
    Image.fromarray(picture).save("red.png")
    assert fill("red.png -o c.png --nodata 0")["warnings"] == []


@pytest.mark.parametrize("chunk", [100, None])
def test_grow_widens_nodata_but_not_the_land_that_is_left(write_raster, fill, limit_chunks, chunk):
    if chunk:
        limit_chunks(chunk)
    bands = slope(3)
    bands[:, :, :4] = bands[1, 11, 15] = -1
    write_raster("in.tif", bands, -1)
    found = fill("in.tif -o out.tif --grow 2 --unseen leave")
    assert (found["filled"], found["left_as_nodata"]) == (25, 3 * 24 * 4)
