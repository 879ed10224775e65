"""Where NetCDF and HDF5 grids land on the ground, and their dates in any calendar."""

import json

import cftime
import h5py
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

HEIGHT = 35786023.0
LAT, LON = "latitude_of_projection_origin", "longitude_of_projection_origin"
MERIDIAN, PARALLEL = "longitude_of_central_meridian", "standard_parallel"
SCALE, POLE = "scale_factor_at_projection_origin", "straight_vertical_longitude_from_pole"
VIEW = {"perspective_point_height": HEIGHT, LAT: 0, LON: -75}

# Each grid mapping of CF's appendix F, beside the same projection as PROJ's manual spells it.
MAPPINGS = [
    ("albers_conical_equal_area", {PARALLEL: [29.5, 45.5], MERIDIAN: -96, LAT: 23},
     "aea +lat_1=29.5 +lat_2=45.5 +lon_0=-96 +lat_0=23"),
    ("albers_conical_equal_area", {PARALLEL: 40, MERIDIAN: -96, LAT: 23},
     "aea +lat_1=40 +lat_2=40 +lon_0=-96 +lat_0=23"),
    ("azimuthal_equidistant", {LON: 20, LAT: 50}, "aeqd +lon_0=20 +lat_0=50"),
    ("geostationary", VIEW | {"sweep_angle_axis": "x"}, f"geos +h={HEIGHT} +lon_0=-75 +sweep=x"),
    ("geostationary", VIEW | {"fixed_angle_axis": "x"}, f"geos +h={HEIGHT} +lon_0=-75 +sweep=y"),
    ("lambert_azimuthal_equal_area", {LON: 10, LAT: 52}, "laea +lon_0=10 +lat_0=52"),
    ("lambert_conformal_conic", {PARALLEL: [46, 49], MERIDIAN: 13.33, LAT: 47.5},
     "lcc +lat_1=46 +lat_2=49 +lon_0=13.33 +lat_0=47.5"),
    ("lambert_conformal_conic", {PARALLEL: 25, MERIDIAN: 265, LAT: 40},
     "lcc +lat_1=25 +lat_2=25 +lon_0=-95 +lat_0=40"),
    ("lambert_conformal_conic", {SCALE: 0.99, MERIDIAN: 2, LAT: 46.8},
     "lcc +lat_1=46.8 +lat_0=46.8 +lon_0=2 +k_0=0.99"),
    ("lambert_cylindrical_equal_area", {PARALLEL: 30, MERIDIAN: 5}, "cea +lat_ts=30 +lon_0=5"),
    ("mercator", {PARALLEL: 20, LON: 110}, "merc +lat_ts=20 +lon_0=110"),
    ("mercator", {SCALE: 0.997, LON: 110}, "merc +k_0=0.997 +lon_0=110"),
    ("oblique_mercator", {"azimuth_of_central_line": 53, LAT: 4, LON: 115, SCALE: 0.9998},
     "omerc +alpha=53 +lat_0=4 +lonc=115 +k_0=0.9998"),
    ("orthographic", {LON: 20, LAT: 50}, "ortho +lon_0=20 +lat_0=50"),
    ("polar_stereographic", {POLE: -45, LAT: 90, PARALLEL: 70},
     "stere +lat_0=90 +lat_ts=70 +lon_0=-45"),
    ("polar_stereographic", {LON: 30, LAT: -90, PARALLEL: 71},
     "stere +lat_0=-90 +lat_ts=-71 +lon_0=30"),
    ("polar_stereographic", {POLE: 10, LAT: 90, SCALE: 0.994},
     "stere +lat_0=90 +k_0=0.994 +lon_0=10"),
    ("sinusoidal", {LON: 15}, "sinu +lon_0=15"),
    ("sinusoidal", {MERIDIAN: 15}, "sinu +lon_0=15"),
    ("stereographic", {LON: 5, LAT: 52, SCALE: 0.9999}, "stere +lon_0=5 +lat_0=52 +k_0=0.9999"),
    ("transverse_mercator", {"scale_factor_at_central_meridian": 0.9996, MERIDIAN: -2, LAT: 49},
     "tmerc +k_0=0.9996 +lon_0=-2 +lat_0=49"),
    ("vertical_perspective", VIEW | {LAT: 30}, f"nsper +h={HEIGHT} +lon_0=-75 +lat_0=30"),
]  # fmt: skip
X, Y = 9e5 + 2e4 * np.arange(4), 7e5 - 2e4 * np.arange(3)


def save(path, mapping, x=X, y=Y, units="m", names=("y", "x"), refer="crs"):
    grid = {n: (n, values, {"units": units}) for n, values in zip(names, (y, x), strict=True)}
    field = (names, np.ones((len(y), len(x)), "f4"), {"grid_mapping": refer} if refer else {})
    xr.Dataset({"field": field, "crs": ((), 0, mapping)}, grid).to_netcdf(path)
    return path


@pytest.fixture(scope="session")
def corners(repair):
    """The longitudes and latitudes of the corner pixels, as GDAL reads them from our output."""

    def locate(source, target="out.tif", flags=""):
        out = source.with_name(target)
        assert not repair(source, out, f"{flags} --box 1x1+2+1 --unseen fill")["warnings"]
        with rasterio.open(out) as file:
            rows, columns = [0, 0, file.height - 1, file.height - 1], [0, file.width - 1] * 2
            return on_the_globe(file.crs.to_wkt(), *file.xy(rows, columns))

    return locate


def on_the_globe(crs, x, y):
    return np.array(pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y))


def expected(crs, x=X, y=Y):
    return pytest.approx(on_the_globe(crs, x[[0, -1, 0, -1]], y[[0, 0, -1, -1]]), abs=1e-6)


@pytest.mark.parametrize(("name", "parameters", "projection"), MAPPINGS)
def test_corners_of_every_grid_mapping(corners, tmp_path, name, parameters, projection):
    units, metres = ("rad", HEIGHT) if name == "geostationary" else ("km", 1000)
    mapping = {"grid_mapping_name": name, "earth_radius": 6371007.0, **parameters}
    # EPSG's vertical perspective has no false origin.
    east, north = (0, 0) if name == "vertical_perspective" else (7e5, 4e5)
    mapping |= {"false_easting": east / metres, "false_northing": north / metres}
    source = save(tmp_path / "in.nc", mapping, X / metres, Y / metres, units)
    assert corners(source) == expected(f"+proj={projection} +R=6371007 +x_0={east} +y_0={north}")


@pytest.mark.parametrize("target", ["out.tif", "out.nc"])
def test_corners_under_a_rotated_pole(copy, corners, tmp_path, target):
    mapping = {"grid_mapping_name": "rotated_latitude_longitude", "earth_radius": 6371229.0}
    mapping |= {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    source = save(
        tmp_path / "in.nc", mapping, np.arange(3.0), -np.arange(3.0), "degrees", ("rlat", "rlon")
    )
    copy(source, tmp_path / "between.tif")
    # The rotated origin lies 90° from the pole, across the true one: at 50.75° N 18° E.
    found = corners(tmp_path / "between.tif", target)
    assert found[:, [0, 2]] == pytest.approx(np.array([[18, 18], [50.75, 48.75]]))


LAEA = {"grid_mapping_name": "lambert_azimuthal_equal_area", LON: 10, LAT: 52}
EUROPE = LAEA | {"false_easting": 4321000.0, "false_northing": 3210000.0}


@pytest.mark.parametrize(
    ("mapping", "units", "metres", "crs"),
    [
        (EUROPE, "km", 1000, "EPSG:3035"),  # Its offsets were left in metres.
        (EUROPE, "100 km", 1e5, "EPSG:3035"),
        ({"crs_wkt": pyproj.CRS(3035).to_wkt()}, "kilometres", 1000, "EPSG:3035"),
        ({"crs_wkt": pyproj.CRS(2263).to_wkt()}, "US_survey_foot", 1, "EPSG:2263"),
        ({"epsg_code": "EPSG:2263"}, "m", 3937 / 1200, "EPSG:2263"),
        (LAEA | {"earth_radius": 6371.2}, "m", 1, "+proj=laea +lon_0=10 +lat_0=52 +R=6371200"),
        (LAEA | {"semi_major_axis": 6371200.0, "inverse_flattening": 0.0}, "m", 1,
         "+proj=laea +lon_0=10 +lat_0=52 +R=6371200"),
    ],
)  # fmt: skip
def test_units_of_the_axes_and_the_earth(corners, tmp_path, mapping, units, metres, crs):
    assert corners(save(tmp_path / "in.nc", mapping, X / metres, Y / metres, units)) == expected(
        crs
    )


@pytest.mark.parametrize("refer", ["wgs: lat lon crs: x y", None])
def test_the_mapping_is_found_by_its_axes_or_as_the_only_one(corners, tmp_path, refer):
    assert corners(save(tmp_path / "in.nc", EUROPE, refer=refer)) == expected("EPSG:3035")


@pytest.mark.parametrize("mapping", [{"grid_mapping_name": "latitude_longitude"}, LAEA])
def test_degrees_across_the_date_line(corners, tmp_path, mapping):
    x, y = np.array([178.5, 179.5, -179.5]), np.array([1.0, 2])
    found = corners(save(tmp_path / "in.nc", mapping, x, y, "degrees", ("lat", "lon")))
    assert found % 360 == pytest.approx(np.array([[178.5, 180.5] * 2, [1, 1, 2, 2]]))


def test_a_place_that_cannot_be_kept_is_named(copy, tmp_path):
    save(tmp_path / "unknown.nc", {"grid_mapping_name": "healpix"})
    save(
        tmp_path / "uneven.nc", {}, np.arange(3.0), np.array([0.0, 1, 5]), "", ("lat", "lon"), None
    )
    swath = {name: (("j", "i"), np.eye(3)) for name in ("lat", "lon")}
    xr.Dataset({"sst": (("j", "i"), np.eye(3))}, swath).to_netcdf(tmp_path / "swath.nc")
    for name in ("unknown.nc", "uneven.nc", "swath.nc"):
        source = tmp_path / name
        assert "place on the map" in copy(source, source.with_suffix(".tif"))[0]
        assert not copy(source, source.with_suffix(".zarr"))
    source = (tmp_path / "swath.nc").rename(tmp_path / "swath.h5")
    assert "place on the map" in copy(source, tmp_path / "out.nc")[0]


def save_eos(path, projection, upper_left, lower_right, dimensions=("YDim", "XDim")):
    lines = [
        "GROUP=GridStructure", "GROUP=GRID_1", 'GridName="Grid 1"', "XDim=4", "YDim=3",
        f"UpperLeftPointMtrs=({upper_left})", f"LowerRightMtrs=({lower_right})",
        *projection.split(),
        "GridOrigin=HE5_HDFE_GD_UL", "GROUP=Dimension", "OBJECT=Dimension_1",
        'DimensionName="Band"', "Size=2", "END_OBJECT=Dimension_1", "END_GROUP=Dimension",
        "GROUP=DataField",
        "OBJECT=DataField_1", 'DataFieldName="NDVI"', "DataType=H5T_NATIVE_SHORT",
        f"DimList=({','.join(map(json.dumps, dimensions))})", "END_OBJECT=DataField_1",
        "END_GROUP=DataField", "END_GROUP=GRID_1", "END_GROUP=GridStructure", "END", "",
    ]  # fmt: skip
    with h5py.File(path, "w") as file:
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_("\n".join(lines))
        shape = [{"YDim": 3, "XDim": 4, "Band": 2}[name] for name in dimensions]
        file["HDFEOS/GRIDS/Grid 1/Data Fields/NDVI"] = np.ones(shape, "i2")
    return path


SINUSOIDAL = (
    "Projection=HE5_GCTP_SNSOID ProjParams=(6371007.181,0,0,0,0,0,0,0,0,0,0,0,0) SphereCode=-1"
)


@pytest.mark.parametrize(
    ("projection", "crs", "dimensions"),
    [
        (SINUSOIDAL, "+proj=sinu +R=6371007.181", ("YDim", "XDim")),
        (SINUSOIDAL, "+proj=sinu +R=6371007.181", ("Band", "YDim", "XDim")),
        (
            "Projection=HE5_GCTP_UTM ZoneCode=33 SphereCode=12",
            "EPSG:32633",
            ("YDim", "XDim", "Band"),
        ),
    ],
)
def test_hdf_eos_grids(info, copy, corners, tmp_path, projection, crs, dimensions):
    source = save_eos(tmp_path / "in.h5", projection, "890000,710000", "970000,650000", dimensions)
    assert corners(source) == expected(crs)
    assert corners(source, "part.tif", "--crop 1:,2:") == expected(crs, X[2:], Y[1:])
    assert "loses its place" in copy(source, tmp_path / "part.h5", "--crop 1:,2:")[0]
    facts = info(tmp_path / "part.h5")
    assert facts["crs"] is facts["transform"] is None


def test_hdf_eos_packs_degrees_and_minutes(corners, tmp_path):
    source = save_eos(
        tmp_path / "in.h5", "Projection=HE5_GCTP_GEO", "10000000,51030000", "12000000,50000000"
    )
    assert corners(source)[:, 0] == pytest.approx([10.25, 51.25], abs=1e-3)


@pytest.mark.parametrize(
    ("calendar", "between"),
    [("360_day", between) for between in ("in.h5", "a.tif", "a.hdr", "folder")]
    + [("noleap", "folder"), ("all_leap", "a.tif"), ("julian", "in.h5")],
)
def test_calendars_survive_other_formats(copy, tmp_path, calendar, between):
    days, units = [15, 59, 60, 400], "days since 2048-01-01"
    grid = {
        "time": ("time", days, {"units": units, "calendar": calendar}),
        "lat": [1, 2],
        "lon": [3, 4],
    }
    xr.DataArray(np.ones((4, 2, 2)), grid, name="tas").to_netcdf(tmp_path / "in.nc")
    (tmp_path / "in.nc").rename(tmp_path / "in.h5")
    if between != "in.h5":
        copy(tmp_path / "in.h5", tmp_path / between)
    copy(tmp_path / between, tmp_path / "out.nc", "--frames 1:")
    written = xr.load_dataset(tmp_path / "out.nc").time.values
    assert list(written) == list(cftime.num2date(days[1:], units, calendar))


@pytest.mark.parametrize(
    ("step", "times", "dates"),
    [
        ("days", ["2022-03-01", "2022-03-05", "2022-07-29"], ("2022-03-05", "2022-07-29")),
        ("seconds", ["2022-03-01 06:00:00", "2022-03-01 18:30:00", "2022-03-02 00:00:00"],
         ("2022-03-01T18:30:00", "2022-03-02")),
        ("yearmonths", ["2021-12-00", "2022-01-00", "2022-03"], ("2022-01-01", "2022-03-01")),
        ("years", ["2001", "2002", "2005-00-00"], ("2002-01-01", "2005-01-01")),
        ("raw", ["1", "2", "5"], None),
    ],
)  # fmt: skip
def test_times_and_units_of_terra(info, copy, save_raster, tmp_path, step, times, dates):
    source = save_raster(tmp_path / "in.tif", np.ones((3, 2, 2), "f4"))
    stated = {"time": times, "timestep": step, "unit": ["K"] * 3}
    (tmp_path / "in.tif.aux.json").write_text(json.dumps(stated))
    facts = info(source, "--frames 1:")
    assert (facts["dates"], facts["unit"]) == (dates and list(dates), "K")
    copy(source, tmp_path / "out.tif", "--frames 1:")
    written = json.loads((tmp_path / "out.tif.aux.json").read_text())
    assert written == {"time": times[1:], "timestep": step, "unit": ["K"] * 2}
    undated = save_raster(tmp_path / "b.tif", np.ones((2, 2, 2)))
    copy(undated, tmp_path / "out.tif", writing="--overwrite")
    assert not (tmp_path / "out.tif.aux.json").exists()


@pytest.mark.parametrize("text", ['{"time": ["2022-03-01"]}', "[1]", "{", '{"time": 3}'])
def test_a_terra_file_that_does_not_fit_is_named(info, save_raster, tmp_path, text):
    source = save_raster(tmp_path / "in.tif", np.ones((2, 2, 2), "f4"))
    (tmp_path / "in.tif.aux.json").write_text(text)
    facts = info(source)
    assert facts["dates"] is None
    assert "in.tif.aux.json" in facts["notes"][0]


@pytest.mark.parametrize(
    ("name", "pixel", "centre"),
    [
        ("goes.nc", 2004, (-95.20, 33.60)),
        ("km.nc", 1000, (13.33, 47.5)),
        ("sinusoidal.nc", 463.3, (15.64, 49.93)),
        ("viirs.h5", 463.3, (15.64, 49.93)),
    ],
)
def test_sample_grids(copy, data_dir, tmp_path, name, pixel, centre):
    copy(data_dir / "faults" / "earth" / name, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.res == pytest.approx((pixel, pixel), abs=0.05)
        middle = on_the_globe(file.crs.to_wkt(), *file.xy(16, 16, offset="ul"))
    assert middle == pytest.approx(centre, abs=0.005)
