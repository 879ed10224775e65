"""Many levels or classes, and masks and flags on a NetCDF grid."""

import json

import numpy as np
import pytest
import rasterio
import xarray

DAYS = np.array([0, 2, 3, 7, 8])
GRID = {
    "time": np.datetime64("2020-01-01", "ns") + DAYS.astype("m8[D]"),
    "lat": np.arange(12) + 0.5,
    "lon": np.arange(100) + 0.5,
}


def warming():
    """Linear in time at each pixel, so `linear` is exact between two dates."""
    slopes = np.random.default_rng(0).random((12, 100))
    return xarray.DataArray(DAYS[:, None, None] * slopes, GRID, name="t")


@pytest.mark.parametrize("tiled", [False, True])
def test_forty_levels_are_filled_and_the_sea_floor_is_left(cli, memory_for, tiled):
    levels = xarray.DataArray(np.arange(1.0, 41), {"depth": np.arange(40.0)})
    truth = (warming() * levels).transpose("time", "depth", ...).rename("t")
    truth[:, 10:, :, :70] = np.nan
    data = truth.copy()
    data[2, :13, 3:6, 40:90] = data[1, 30:, 3:6, 80:90] = np.nan
    data.to_netcdf("in.nc")
    size = memory_for((12, 64, 5, 40), "f8", "linear", uncertainty=True)
    line = "fill in.nc -o out.nc --method linear --uncertainty u.nc --json"
    summary = json.loads(cli(line + f" --memory {size}" * tiled).stdout)
    assert (summary["tiles"] > 1) == tiled
    np.testing.assert_allclose(xarray.load_dataarray("out.nc"), truth, atol=1e-3)
    errors = xarray.load_dataarray("u.nc")
    np.testing.assert_array_equal(errors.isnull(), truth.isnull())
    assert not errors.where(data.notnull(), 0).any()


def test_an_array_of_many_channels_must_name_its_axes(cli):
    data = np.random.default_rng(0).random((6, 7, 5, 20))
    data[2, 2, 2] = np.nan
    np.save("in.npy", data)
    assert "--axes HWDC" in cli("fill in.npy -o out.npy --method linear", status=1).stderr
    cli("fill in.npy -o out.npy --method linear --axes HWDC")
    np.testing.assert_allclose(np.load("out.npy")[2, 2, 2], data[2, 2, [1, 3]].mean(0), atol=1e-5)


def test_a_group_of_channels_with_no_data_is_named(cli):
    data = np.ones((6, 7, 5, 20))
    data[..., 10:] = np.nan
    np.save("in.npy", data)
    assert "channels 10 to 19" in cli("fill in.npy -o out.npy --axes HWDC", status=1).stderr


@pytest.fixture
def fill_with_palette(cli, write_raster):
    def run(data):
        palette = {k: (k, 255 - k, 7 * k % 256) for k in range(256)}
        write_raster("in.tif", data[None], 0, colours=palette)
        output = cli("fill in.tif -o out.tif --method smooth").output
        with rasterio.open("out.tif") as file:
            return file.read(1), output

    return run


def test_a_map_of_many_classes_gets_the_class_around_each_gap(fill_with_palette):
    codes = np.random.default_rng(0).permutation(np.arange(5, 205, 5, dtype="u1"))
    truth = np.kron(codes.reshape(5, 8), np.ones((8, 8), "u1"))
    data = truth.copy()
    data[3::8, 3::8] = data[3::8, 7::8] = 0
    filled, output = fill_with_palette(data)
    np.testing.assert_array_equal(filled, truth)
    assert "likeliest" in output


def test_a_quantity_with_a_colour_ramp_is_interpolated_to_values_that_it_has(
    fill_with_palette, cli
):
    truth = (10 + 2 * np.indices((40, 64)).sum(axis=0)).astype("u1")
    data = truth.copy()
    data[15:23, 20:28] = 0
    filled, _ = fill_with_palette(data)
    np.save("plain.npy", data)
    cli("fill plain.npy --nodata 0 -o numbers.npy --method smooth")
    assert abs(filled.astype(int) - np.load("numbers.npy")).max() <= 1
    assert set(filled.flat) <= set(truth.flat)


@pytest.mark.parametrize("rows", [slice(0, 12), slice(6, 11)])
def test_a_north_up_mask_marks_its_own_latitudes_in_south_up_data(cli, rows):
    warming().to_netcdf("in.nc")
    mask = np.zeros((12, 100), "u1")
    mask[2, 5] = 1
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 0, 0, -1, 12)}
    with rasterio.open("mask.tif", "w", "GTiff", 100, 12, 1, dtype="uint8", **place) as file:
        file.write(mask, 1)
        lon, lat = file.xy(2, 5)
    line = "fill in.nc --missing mask.tif -o out.nc --flags f.nc --unseen fill --method smooth"
    cli(f"{line} --crop {rows.start}:{rows.stop},0:100")
    flags = xarray.load_dataarray("f.nc")
    assert flags.sel(lon=lon, lat=lat).sum() == flags.sum() == len(DAYS)


@pytest.mark.parametrize("name", ["f.nc", "f.zarr"])
def test_flags_name_their_values(cli, name):
    warming().to_netcdf("in.nc")
    cli(f"fill in.nc --lost-frames 2 -o out.nc --flags {name} --method linear")
    flags = xarray.load_dataset(name)["t"]
    meanings = dict(zip(flags.flag_values, flags.flag_meanings.split(), strict=True))
    assert [meanings[value] for value in flags.values[1:3, 0, 0]] == ["kept", "filled"]
