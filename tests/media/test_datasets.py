"""NetCDF, Zarr and CF's attributes in HDF5, checked with xarray, netCDF4, h5py and GDAL.

The reader and the writer are called directly: through commands, these many cases take twice
as long or more.
"""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from rasterio.transform import Affine

from tcomplete.media import Cube, ReadOptions, check_target, find_datasets, open_cube, write_cube
from tcomplete.media.coding.decoding import decode

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KINDS = ["NETCDF3_CLASSIC", "NETCDF4", 2, 3]
DAYS = np.array(["2020-01-01", "2020-01-02", "2020-01-05", "2020-02-01"], "datetime64[ns]")


def sea(order=("time", "lat", "lon")):
    values = 280 + np.arange(4 * 5 * 6).reshape(4, 5, 6) / 4
    values[1, 2, 3] = np.nan
    grid = {"time": DAYS, "lat": 40 + np.arange(5) / 2, "lon": np.arange(6) / 4}
    dataset = xr.Dataset(coords=grid, attrs={"title": "Sea", "levels": [1, 2]})
    dataset["sst"] = ("time", "lat", "lon"), values, {"units": "K", "standard_name": "sst"}
    dataset["sst_error"] = ("time", "lat", "lon"), np.ones((4, 5, 6), "f4")
    dataset["mask"] = ("lat", "lon"), np.eye(5, 6, dtype="i1")
    dataset["platform"] = "time", np.array(["a", "bb", "a", "c"], object)
    dataset = dataset.expand_dims([name for name in order if name not in dataset.dims])
    dataset["mask"] = dataset["mask"].squeeze()
    return dataset.transpose(*order)


def store(dataset, folder, kind):
    packing = {"dtype": "i2", "scale_factor": 0.25, "add_offset": 280.0, "_FillValue": -999}
    if kind in (2, 3):
        encoding = {"sst": packing | {"chunks": (2,) * dataset.sst.ndim}}
        dataset.to_zarr(folder / "in.zarr", zarr_format=kind, encoding=encoding)
        return folder / "in.zarr"
    if kind == "NETCDF4":
        packing |= {"zlib": True, "complevel": 3, "chunksizes": (1, *dataset.sst.shape[1:])}
    unlimited = ["time"] * (dataset.sst.dims[0] == "time")
    dataset.to_netcdf(
        folder / "in.nc", format=kind, encoding={"sst": packing}, unlimited_dims=unlimited
    )
    return folder / "in.nc"


def physical(cube):
    decoded = decode(cube)
    return np.where(decoded.valid.read(), decoded.values.read(), np.nan)


@pytest.mark.parametrize(
    ("kind", "order"),
    [
        ("NETCDF3_CLASSIC", ("time", "lat", "lon")),
        ("NETCDF3_64BIT", ("lon", "lat", "time")),
        ("NETCDF4", ("time", "zlev", "lat", "lon")),
        (2, ("lat", "time", "lon")),
        (3, ("member", "time", "depth", "lon", "lat")),
    ],
)
def test_dimensions_are_known_by_name(tmp_path, kind, order):
    path = store(sea(order), tmp_path, kind)
    cube = open_cube(path)
    layout, expected = cube.layout, sea().sst.transpose("lat", "lon", "time").to_numpy()
    np.testing.assert_array_equal(physical(cube)[..., 0], expected)
    assert (layout.variable, layout.coding.unit, layout.leaves_unseen) == ("sst", "K", True)
    assert list(layout.coordinate.days) == list(DAYS.astype("datetime64[D]").astype(int))
    assert layout.geo.transform == (0.25, 0, -0.125, 0, 0.5, 39.75)
    write_cube(tmp_path / f"out{path.suffix}", cube)
    xr.testing.assert_identical(
        xr.load_dataset(tmp_path / f"out{path.suffix}"), xr.load_dataset(path)
    )
    assert find_datasets(tmp_path) == [path, tmp_path / f"out{path.suffix}"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("part", [False, True])
def test_everything_else_comes_back(tmp_path, kind, suffix, part):
    path, out = store(sea(), tmp_path, kind), tmp_path / f"out{suffix}"
    cube = open_cube(path, ReadOptions(frames="1:", crop="1:4,2:") if part else ReadOptions())
    write_cube(out, cube.map(lambda block: np.where(block == -999, np.int16(2), block)))
    expected, written = xr.load_dataset(path), xr.load_dataset(out)
    encoding = expected.sst.encoding
    expected.sst[1, 2, 3] = 280.5
    cut = {"time": slice(1, None), "lat": slice(1, 4), "lon": slice(2, None)} if part else {}
    xr.testing.assert_identical(written, expected.isel(cut))
    keys = ["dtype", "scale_factor", "add_offset", "_FillValue"]
    if suffix == path.suffix:
        keys += ["zlib", "complevel", "compressors", "chunks"] + ["chunksizes"] * (not part)
        assert written.encoding.get("unlimited_dims") == expected.encoding.get("unlimited_dims")
    assert [written.sst.encoding.get(key) for key in keys] == [encoding.get(key) for key in keys]
    if suffix == path.suffix == ".nc":
        with netCDF4.Dataset(out) as file:
            assert file.data_model == kind


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("dtype", "nodata"), [("float32", np.nan), ("uint8", None)])
def test_errors_and_flags_are_not_packed(tmp_path, kind, dtype, nodata):
    path = store(sea(), tmp_path, kind)
    layout = replace(open_cube(path).layout.undeclared(dtype), nodata=nodata)
    write_cube(
        tmp_path / f"out{path.suffix}", Cube.from_array(np.full(layout.shape, 3, dtype), layout)
    )
    written = xr.load_dataset(tmp_path / f"out{path.suffix}")
    assert (written.sst.dtype, "standard_name" in written.sst.attrs) == (dtype, False)
    xr.testing.assert_equal(written.sst, xr.full_like(sea().sst, 3))
    assert "sst_error" not in written


@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("f4", {"missing_value": np.float32([-999, 7])}),
        ("f4", {"valid_min": np.float32(1), "valid_max": np.float32(100)}),
        ("i2", {"_FillValue": 7, "missing_value": np.int16(0), "valid_range": np.int16([-5, 90])}),
        ("i1", {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.5, "add_offset": 3.0}),
    ],
)
@pytest.mark.parametrize("suffix", [".nc", ".h5"])
def test_gaps_and_values_are_those_of_netcdf4(tmp_path, dtype, attributes, suffix):
    path, out = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
    stored = np.resize([-999, -100, -1, 0, 7, 50, 101], (3, 4, 5)).astype(dtype)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(("time", "y", "x"), stored.shape, strict=True):
            file.createDimension(name, size)
        group, attributes = file.createGroup("fields"), dict(attributes)
        variable = group.createVariable(
            "v", dtype, ("time", "y", "x"), fill_value=attributes.pop("_FillValue", None)
        )
        variable[:] = stored
        variable.setncatts(attributes)
    cube = open_cube(path)
    write_cube(out, cube)
    write_cube(tmp_path / "part.nc", open_cube(path, ReadOptions(frames="1:")))
    with netCDF4.Dataset(path) as old, netCDF4.Dataset(out) as new:
        expected = old["fields/v"][:].astype(float).filled(np.nan)
        np.testing.assert_array_equal(new["fields/v"][:].astype(float).filled(np.nan), expected)
    np.testing.assert_array_equal(physical(cube)[..., 0], np.moveaxis(expected, 0, 2))
    np.testing.assert_array_equal(
        physical(open_cube(tmp_path / "part.nc")), physical(cube)[:, :, 1:]
    )


def test_a_valid_range_in_physical_units(tmp_path):
    attributes = {"scale_factor": 0.01, "add_offset": 300.0, "valid_range": [290.0, 310.0]}
    xr.DataArray(np.int16([[-1001, -1000], [1000, 1001]]), attrs=attributes).to_netcdf(
        tmp_path / "a.nc"
    )
    assert decode(open_cube(tmp_path / "a.nc")).valid.read().ravel().tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("units", "calendar", "steps", "last"),
    [
        ("hours since 2001-02-28 12:00", "360_day", [1, 1], "2001-02-30T12:00:00"),
        ("hours since 2000-02-28", "noleap", [1, 1], "2000-03-02"),
        ("months since 2000-01-01", "standard", [731, 730], "2004-01-01"),
    ],
)
def test_calendars(tmp_path, units, calendar, steps, last):
    time = xr.Variable("n", [0, 24, 48], {"units": units, "calendar": calendar})
    xr.DataArray(np.ones((2, 3, 4)), {"n": time}, ("a", "n", "b")).to_netcdf(tmp_path / "a.nc")
    layout = open_cube(tmp_path / "a.nc").layout
    assert (layout.shape, layout.coordinate.dates[-1]) == ((2, 4, 3, 1), last)
    assert np.diff(layout.coordinate.days).tolist() == steps


def test_the_variable_must_be_obvious(refused, tmp_path):
    dataset = sea()
    dataset["salinity"] = dataset.sst
    path = store(dataset, tmp_path, "NETCDF4")
    refused("--var.*salinity", open_cube, path)
    assert np.array_equal(open_cube(f"{path}:mask").read()[..., 0, 0], np.eye(5, 6))


def test_maps_keep_their_place_and_dates(tmp_path):
    grid = {"crs": "EPSG:32633", "transform": Affine(30, 0, 9000, 0, -30, 600)}
    (tmp_path / "in").mkdir()
    for day, offset in (("20200101", 0), ("20200105", -1)):
        profile = {"width": 5, "height": 4, "count": 1, "dtype": "int16", "nodata": 0}
        with rasterio.open(tmp_path / "in" / f"{day}.tif", "w", **profile, **grid) as file:
            file.write(np.arange(20).reshape(1, 4, 5))
            file.scales, file.offsets = [0.5], [offset]
    cube = open_cube(tmp_path / "in")
    assert "floats" in check_target(tmp_path / "a.nc", cube.layout)[0]
    write_cube(tmp_path / "a.nc", cube)
    data = xr.load_dataset(tmp_path / "a.nc")["data"]
    assert list(data.time.values) == list(DAYS[[0, 2]])
    np.testing.assert_array_equal(data[:, 0, :2], [[np.nan, 0.5], [np.nan, -0.5]])
    write_cube(tmp_path / "b.nc", open_cube(tmp_path / "a.nc", ReadOptions(crop="1:,2:")))
    write_cube(tmp_path / "out", open_cube(tmp_path / "b.nc"))
    for path in (tmp_path / "b.nc", tmp_path / "out" / "2020-01-05.tif"):
        with rasterio.open(path) as file:
            assert (file.crs.to_epsg(), file.transform) == (32633, Affine(30, 0, 9060, 0, -30, 570))
            assert file.read(file.count)[0, 0] == 2.5


def test_a_projection_given_by_its_parameters(tmp_path):
    grid = {name: (name, [0.0, 25], {"units": "km"}) for name in "yx"}
    dataset = xr.Dataset({"ice": (("y", "x"), np.ones((2, 2)), {"grid_mapping": "polar"})}, grid)
    parameters = {"straight_vertical_longitude_from_pole": -45, "standard_parallel": 70.0}
    parameters |= {"grid_mapping_name": "polar_stereographic", "latitude_of_projection_origin": 90}
    dataset.assign(polar=((), 0, parameters)).to_netcdf(tmp_path / "a.nc")
    geo = open_cube(tmp_path / "a.nc").layout.geo
    projection = rasterio.CRS.from_wkt(geo.crs).to_dict()
    assert [projection[key] for key in ("proj", "lat_ts", "lon_0")] == ["stere", 70, -45]
    assert geo.transform[:3] == (25000, 0, -12500)


def test_a_file_for_each_day(tmp_path):
    (tmp_path / "in").mkdir()
    names = [f"sst_{str(day)[:10]}.nc" for day in DAYS]
    for k, name in enumerate(names):
        store(sea().isel(time=[k]), tmp_path, "NETCDF4").rename(tmp_path / "in" / name)
    cube = open_cube(tmp_path / "in")
    np.testing.assert_array_equal(physical(cube)[..., 0], sea().sst.transpose("lat", "lon", "time"))
    write_cube(tmp_path / "out", cube)
    for name in names:
        xr.testing.assert_identical(*(xr.load_dataset(tmp_path / d / name) for d in ("in", "out")))


def test_threads_may_read_and_write_at_once(tmp_path):
    cube = open_cube(store(sea(), tmp_path, "NETCDF4"), ReadOptions(frames="1:"))
    paths = [tmp_path / f"{k}.nc" for k in range(6)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write_cube, paths, [cube] * 6))
    for path in paths:
        xr.testing.assert_equal(xr.load_dataset(path).sst, sea().sst[1:])


def test_a_cropped_hdf5_variable_keeps_its_dimensions(tmp_path):
    path = store(sea(), tmp_path, "NETCDF4").rename(tmp_path / "in.h5")
    cube = open_cube(path, ReadOptions(frames="1:", crop="1:,:"))
    write_cube(tmp_path / "out.h5", cube)
    with h5py.File(tmp_path / "out.h5") as file:
        assert (file["sst"].shape, file["sst"].compression) == ((3, 4, 6), "gzip")
        assert file["sst"].dims[1][0][:].tolist() == [40.5, 41, 41.5, 42]
    assert open_cube(tmp_path / "out.h5").layout.coordinate == cube.layout.coordinate


def test_absent_chunks_are_not_asked_for(refused, tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (200, 200, 50), "u1", chunks=(1, 1, 1), fillvalue=3)[5, 6, 7] = 9
    asked, read = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda d, i: asked.append(i) or read(d, i))
    values = open_cube(tmp_path / "a.h5").read()
    assert (values[5, 6, 7, 0], (values != 3).sum()) == (9, 1)
    assert asked == [(slice(5, 6), slice(6, 7), slice(7, 8))]
    refused("larger chunks", open_cube, (tmp_path / "a.h5").rename(tmp_path / "a.nc"))
    zarr.create_array(tmp_path / "a.zarr", shape=(200, 200, 50), chunks=(1, 1, 1), dtype="u1")
    refused("larger chunks", open_cube, tmp_path / "a.zarr")


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_truncated_netcdf(refused, tmp_path, kind):
    path = store(sea(), tmp_path, kind)
    whole = path.read_bytes()
    for length in (len(whole) - 8, 50):
        path.write_bytes(whole[:length])
        refused("truncated", open_cube, path)


def test_nothing_is_followed_or_unpickled(refused, tmp_path):
    path = store(sea(), tmp_path, "NETCDF4")
    with h5py.File(path, "r+") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "x")
    refused("other files", open_cube, path)
    metadata = store(sea(), tmp_path, 2) / "platform" / ".zarray"
    metadata.write_text(
        json.dumps(json.loads(metadata.read_text()) | {"filters": [{"id": "pickle"}]})
    )
    refused("never unpickled", open_cube, tmp_path / "in.zarr")


@pytest.mark.parametrize("version", [2, 3])
def test_a_plain_zarr_array_and_overwriting(noise, refused, tmp_path, version):
    data, out = noise((4, 5, 6)), tmp_path / "out.zarr"
    zarr.create_array(tmp_path / "a.zarr", data=data, chunks=(2, 2, 2), zarr_format=version)
    cube = open_cube(tmp_path / "a.zarr")
    write_cube(out, cube)
    assert np.array_equal(zarr.open(out)[:], data)
    write_cube(out, cube.map(np.zeros_like), overwrite=True)
    assert not zarr.open(out)[:].any()
    refused("part of the input", write_cube, tmp_path / "a.zarr", cube, overwrite=True)
    (tmp_path / "mine.zarr").mkdir()
    (tmp_path / "mine.zarr" / "notes.txt").write_text("mine")
    refused("not a Zarr store", write_cube, tmp_path / "mine.zarr", cube, overwrite=True)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("gaps/alboranSST_small.nc", (201, 301, 10, 1)), ("formats/MODIS_ARRAY.nc", (200, 200, 1, 1))],
)
def test_real_files(data_dir, name, shape):
    cube = open_cube(data_dir / name)
    expected = xr.load_dataset(data_dir / name)[cube.layout.variable].to_numpy()
    assert (cube.layout.shape, cube.layout.georeferenced) == (shape, True)
    np.testing.assert_array_equal(np.moveaxis(physical(cube), 2, 0).squeeze(), expected)
