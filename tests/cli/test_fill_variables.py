"""Several variables of one file, a quality layer among them, and options typed twice."""

import click
import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr

from tcomplete.cli import main

DAYS = np.array([0, 1, 3, 4])
GRID = {
    "time": np.datetime64("2023-06-01", "ns") + DAYS.astype("m8[D]"),
    "lat": np.arange(6.0),
    "lon": np.arange(8.0),
}
# Linear in time at each pixel, so `linear` is exact between two dates.
TRUTH = xr.DataArray(DAYS[:, None, None] * np.arange(48.0).reshape(6, 8), GRID)
CLOUD = xr.zeros_like(TRUTH, bool)
CLOUD[1, 2:4, 3:6] = True
PACKED = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -999}


def currents(path, **encoding):
    dataset = xr.Dataset({"u": TRUTH, "v": 2 * TRUTH, "w": TRUTH}).where(~CLOUD)
    dataset["v"][:, 0, 0] = np.nan  # land, in this variable alone
    if path.endswith(".zarr"):
        dataset.to_zarr(path, encoding=encoding, zarr_format=2)
    else:
        dataset.to_netcdf(path, encoding=encoding, engine="netcdf4")
    return dataset


@pytest.mark.parametrize("encoding", [{}, {"v": PACKED}])
@pytest.mark.parametrize(
    ("source", "output", "rows"),
    [("a.nc", "b.nc", 6), ("a.zarr", "b.zarr", 6), ("a.nc", "b.zarr", 6), ("a.nc", "b.nc", 5)],
)
def test_every_variable_that_is_named_is_filled(fill, source, output, rows, encoding):
    before = currents(source, **encoding).isel(lat=slice(rows))
    summary = fill(f"{source} --var u --var v --crop 0:{rows},: -o {output} --flags f.nc")
    assert (summary["filled"], summary["left_as_nodata"]) == (12, 4)
    after, expected = (
        xr.load_dataset(output),
        before.fillna(xr.Dataset({"u": TRUTH, "v": 2 * TRUTH})),
    )
    expected["v"][:, 0, 0] = np.nan
    xr.testing.assert_allclose(after, expected, atol=1e-3)
    assert after["v"].encoding["dtype"] == ("i2" if encoding else "f8")
    flags = xr.load_dataset("f.nc")
    assert {name: int((flags[name] == 1).sum()) for name in flags} == {"u": 6, "v": 6}


def test_gaps_that_are_left_keep_their_own_codes(fill):
    currents("a.nc", v=PACKED)
    with netCDF4.Dataset("a.nc", "r+") as file:
        file.set_auto_maskandscale(False)
        file["v"].missing_value, file["v"][:, 0, 1] = np.int16(-888), -888
    fill("a.nc:u,v -o b.nc")
    stored = xr.load_dataset("b.nc", mask_and_scale=False)["v"]
    assert stored[1, 0, :2].values.tolist() == [-999, -888]


def test_variables_of_hdf5_and_of_a_file_for_each_date(fill, tmp_path):
    dataset = currents("a.h5", v=PACKED)
    assert fill("a.h5 --var u,v --unseen leave -o b.h5")["filled"] == 12
    (tmp_path / "in").mkdir()
    for k, day in enumerate(DAYS):
        dataset.isel(time=[k]).to_netcdf(f"in/2023060{day + 1}.nc", encoding={"v": PACKED})
    assert fill("in --var u --var v -o out")["filled"] == 12
    for name, k in (("b.h5", 1), ("out/20230602.nc", 0)):
        with h5py.File(name) as file:
            assert file["u"][k, 2, 3] == pytest.approx(19, abs=1e-3)
            assert (file["v"][k, 2, 3], np.isnan(file["w"][k, 2, 3])) == ((38 - 10) / 0.5, True)


@pytest.mark.parametrize("names", ["u,coarse,whole", "whole,u,coarse"])
def test_variables_on_other_grids_are_filled_in_turn(fill, cli, names):
    dataset = currents("a.nc")
    dataset["coarse"] = dataset["u"][:, ::2, ::2].rename(lat="y", lon="x")
    dataset["whole"] = TRUTH[:, :3].rename(lat="rows")
    dataset.to_netcdf("a.nc")
    assert fill(f"a.nc --var {names} -o b.nc")["filled"] == 6 + 1
    after = xr.load_dataset("b.nc")
    np.testing.assert_allclose(after["u"], TRUTH, atol=1e-3)
    np.testing.assert_allclose(after["coarse"], TRUTH[:, ::2, ::2], atol=1e-3)
    xr.testing.assert_identical(after["whole"], dataset["whole"])
    assert "can hold only one" in cli(f"fill a.nc --var {names} -o b.tif", status=1).stderr
    assert "differs in grid or range" in cli(f"info a.nc --var {names}").stdout


def test_a_small_quantity_is_not_lost_beside_a_large_one(fill):
    truth = xr.Dataset({"pressure": 1e5 + TRUTH, "humidity": 1e-5 * TRUTH}).astype("f4")
    truth.where(~CLOUD).to_netcdf("a.nc")
    assert fill("a.nc --var pressure --var humidity -o b.nc")["filled"] == 12
    xr.testing.assert_allclose(xr.load_dataset("b.nc"), truth, rtol=1e-4)


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
def test_arrays_of_a_workspace_are_filled_in_turn(fill, name):
    even = np.arange(3.0) * np.ones((4, 5, 1))
    arrays = {key: even * factor for key, factor in (("a", 1), ("b", 7))}
    arrays["a"][1, 1, 1] = arrays["b"][2, 2, 1] = np.nan
    scipy.io.savemat(name, arrays) if name == "a.mat" else np.savez(name, **arrays)
    assert fill(f"{name} --var a --var b -o out{name}")["filled"] == 2
    after = (scipy.io.loadmat if name == "a.mat" else np.load)(f"out{name}")
    np.testing.assert_allclose([after["a"], after["b"]], [even, 7 * even], atol=1e-4)


@pytest.mark.parametrize("flags", ["", "--qa-band SCL", "--var SCL", "--frames 0:3 --crop 1:,2:"])
def test_a_variable_is_the_quality_layer(fill, flags):
    cloudy = TRUTH.where(~CLOUD, 9000).astype("i2")
    before = xr.Dataset({"B04": cloudy, "B08": cloudy, "SCL": (4 + 5 * CLOUD).astype("i2")})
    before.to_netcdf("a.nc")
    assert fill(f"a.nc --var B04 --var B08 --mask-values 3,8-10 {flags} -o b.nc")["filled"] == 12
    after = xr.load_dataset("b.nc")
    expected = before.assign(B04=TRUTH, B08=TRUTH).sel(after.coords)
    xr.testing.assert_equal(after, expected)


def test_a_named_variable_is_filled_unless_it_is_the_quality_layer(fill):
    cloudy, classes = TRUTH.where(~CLOUD, 150), (4 + 50 * CLOUD).astype("i2")
    before = xr.Dataset({"cloud_top": cloudy, "t": cloudy, "kind": classes, "other": cloudy})
    before.to_netcdf("a.nc")
    assert (
        fill("a.nc --var cloud_top,t,kind --qa-band kind --mask-values 54 -o b.nc")["filled"] == 12
    )
    xr.testing.assert_allclose(
        xr.load_dataset("b.nc"), before.assign(cloud_top=TRUTH, t=TRUTH), atol=1e-3
    )


def test_of_two_quality_layers_one_must_be_named(fill, cli):
    layers = {"QC_Day": xr.zeros_like(CLOUD, "i1"), "QC_Night": CLOUD.astype("i1")}
    xr.Dataset({"LST": TRUTH, **layers}).to_netcdf("a.nc")
    assert "QC_Day, QC_Night" in cli("fill a.nc --mask-bits 0 -o b.nc", status=1).stderr
    assert fill("a.nc --mask-bits 0 --qa-band qc_night -o b.nc")["filled"] == 6


def test_masks_that_are_repeated_all_count(fill, scene):
    scene()
    for k in (1, 2):
        np.save(f"m{k}.npy", np.eye(20, 24, k, bool))
    assert fill("scene.npy --missing m1.npy --missing m2.npy -o a.npy", "smooth")["filled"] == 240


@pytest.mark.parametrize("name", main.list_commands(None))
def test_no_value_is_dropped_without_a_word(cli, name):
    for option in main.get_command(None, name).params:
        if isinstance(option, click.Option) and not (option.is_flag or option.multiple):
            flag = option.opts[-1]
            said = cli(f"{name} {option.opts[0]} one {flag}=two --help").stderr
            assert f"{flag} takes one value, so two is used and not one" in said
            assert not cli(f"{name} {flag} one {flag} one --help").stderr


@pytest.mark.parametrize(
    ("line", "filled"),
    [
        ("currents.nc --var u --var v -o out.nc", 128),
        ("openeo.nc --var B04 --var B08 --mask-values 3,8-10 -o out.nc", 600),
        ("five.hdf -o out.hdf", 64),
    ],
)
def test_sample_files(fill, data_dir, line, filled):
    assert fill(f"{data_dir}/faults/earth/{line}", "smooth")["filled"] == filled
