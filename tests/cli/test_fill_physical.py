"""Physical fields: no negative rain, a globe without a seam, and flag codes among the values."""

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray
from PIL import Image
from scipy.ndimage import gaussian_filter


def field(shape, width=4, seed=0):
    """Smooth, of unit variance, and periodic."""
    values = gaussian_filter(np.random.default_rng(seed).normal(size=shape), width, mode="wrap")
    return (values / values.std()).astype("f4")


def save(name, values, latitudes=None, longitudes=None, encoding=None, **attributes):
    """Save latitude × longitude × time as NetCDF."""
    height, width, depth = values.shape
    coordinates = {
        "lat": np.linspace(60, -60, height) if latitudes is None else latitudes,
        "lon": np.arange(width) * 360 / width if longitudes is None else longitudes,
        "time": np.datetime64("2020-01-01", "ns") + np.arange(depth) * np.timedelta64(1, "D"),
    }
    array = xarray.DataArray(values, coordinates, ("lat", "lon", "time"), "v", attributes)
    array.transpose("time", ...).to_netcdf(name, encoding={"v": encoding or {}})


def load(name):
    with netCDF4.Dataset(name) as file:
        return file["v"][:].astype(float).filled(np.nan).transpose(1, 2, 0)


@pytest.fixture
def undershoot(watch_solves):
    """Every method gives values that are too low by 1."""

    def lower(result):
        result.tensor[...] -= 1

    watch_solves(after=lower)


def packed(scale, offset):
    return {"dtype": "i2", "scale_factor": scale, "add_offset": offset, "_FillValue": -32768}


@pytest.mark.parametrize(
    ("least", "declared", "expected"),
    [
        (0, {}, (0, 0)),
        (0, {"valid_min": np.float32(0)}, (0, 0)),
        (0.5, {"encoding": {"_FillValue": 0}}, (1e-45, 1e-30)),
        (0.5, {"encoding": packed(0.01, 100.004)}, (0, 0.01)),
        (0.5, {"encoding": packed(-0.01, 100.004)}, (0, 0.01)),
        (-0.5, {}, (-1.51, -1.49)),
    ],
)
def test_no_fill_is_negative_unless_an_observation_is(fill, undershoot, least, declared, expected):
    rain = np.maximum(0, 5 * field((20, 24, 1))).repeat(3, axis=2) + least
    gaps = np.zeros(rain.shape, bool)
    gaps[5:15, 5:19, 1] = True
    save("in.nc", np.where(gaps, np.nan, rain), **declared)
    fill("in.nc -o out.nc")
    filled = load("out.nc")
    assert expected[0] <= filled[gaps].min() <= expected[1]
    np.testing.assert_array_equal(filled[~gaps], load("in.nc")[~gaps])


@pytest.mark.parametrize(
    ("method", "grid"),
    [
        ("smooth", {}),
        ("kriging --effort fast", {}),
        ("smooth", {"latitudes": 80 * np.sin(np.linspace(1.2, -1.2, 24))}),
        ("smooth", {"longitudes": (np.arange(72) * 5.0 + 180) % 360}),
    ],
)
def test_a_gap_on_the_seam_is_filled_as_it_is_half_a_turn_away(fill, method, grid):
    values = field((24, 72, 3))
    values[4:20, :8, 1] = values[4:20, -8:, 1] = np.nan
    for name, turn in (("seam", 0), ("away", 36)):
        save(f"{name}.nc", np.roll(values, turn, axis=1), **grid)
        fill(f"{name}.nc -o {name}-out.nc", method)
    np.testing.assert_allclose(np.roll(load("seam-out.nc"), 36, 1), load("away-out.nc"), atol=1e-5)


@pytest.mark.parametrize("solved", ["whole", "in windows", "in tiles"])
def test_with_gaps_on_every_meridian_it_is_filled_as_the_middle_of_three_copies(
    fill, count_as_large, memory_for, solved
):
    values = field((400, 240, 1), 12)
    values[199:202] = values[180:220, :12] = np.nan
    save("in.nc", values)
    np.save("three.npy", np.tile(values, (1, 3, 1)))
    fill("three.npy -o three-out.npy", "smooth")
    expected = np.load("three-out.npy")[:, 240:480]
    if solved == "in windows":
        count_as_large()
    memory = memory_for((150, 150, 1, 1), values.dtype, "smooth", uncertainty=True)
    flags = f"--memory {memory}" * (solved == "in tiles")
    summary = fill(f"in.nc -o out.nc --unseen fill --uncertainty error.nc {flags}", "smooth")
    assert (summary["tiles"] > 1) == (solved == "in tiles")
    filled, gaps = load("out.nc"), np.isnan(values)
    np.testing.assert_array_equal(filled[~gaps], values[~gaps])
    np.testing.assert_array_equal(load("error.nc") > 0, gaps)
    np.save("one.npy", values)
    fill("one.npy -o flat.npy", "smooth")
    without_wrapping = np.linalg.norm(np.load("flat.npy") - expected)
    assert np.linalg.norm(filled - expected) < without_wrapping / 3


@pytest.mark.parametrize(
    ("crs", "width", "wraps"),
    [
        ("EPSG:4326", 360, True),
        ("EPSG:4326", 350, False),
        ("EPSG:6933", 2 * 17367530.45, True),
        ("ESRI:54008", 2 * 20037508.34, False),  # sinusoidal
    ],
)
def test_limits_reach_across_the_seam_of_a_global_map(fill, write_raster, crs, width, wraps):
    bands = np.ones((1, 60, 180), "u1")
    bands[:, 10:50, :8] = 0
    place = rasterio.Affine(width / 180, 0, -width / 2, 0, -width / 180, width / 6)
    write_raster("in.tif", bands, 0, crs=rasterio.CRS.from_string(crs), transform=place)
    assert fill("in.tif -o a.tif")["left_as_nodata"] == (0 if wraps else 320)
    assert fill("in.tif -o b.tif --max-distance 1")["left_as_nodata"] == 38 * (6 if wraps else 7)
    assert fill("in.tif -o c.tif --unseen fill --grow 1")["filled"] == 42 * (10 if wraps else 9)


def snow(dtype="u1"):
    cover = np.clip(50 + 25 * field((2, 32, 32), (0, 3, 3)), 0, 100).astype(dtype)
    cover[0, :3, :3] = 120
    return cover


@pytest.mark.parametrize(
    ("dtype", "codes", "advice"),
    [
        ("u1", [200, 237, 250, 254], "200-254"),
        ("i2", [-9999, 16000], "-9999,16000"),
        ("f4", [-9999, -999.9], "-9999.0:-999.9"),
        ("f4", [9.96921e36], "9.96921e+36"),
        ("u1", [255], None),
        ("u2", [4095], None),
        ("u1", [], None),
    ],
)
def test_flag_codes_get_a_warning_whose_advice_works(fill, write_raster, dtype, codes, advice):
    bands = snow(dtype)
    for row, code in enumerate(codes):
        bands[1, 10 + row, 4:12] = code
    write_raster("in.tif", bands, 120)
    warnings = fill("in.tif -o out.tif")["warnings"]
    assert [text.split("--nodata ")[1] for text in warnings] == [advice] * bool(advice)
    if advice:
        assert all(str(np.dtype(dtype).type(code)) in warnings[0] for code in codes)
        summary = fill(f"in.tif -o better.tif --nodata {advice}")
        assert (summary["filled"], summary["warnings"]) == (9 + 8 * len(codes), [])


def test_captions_heavy_tails_and_bands_of_another_kind_are_no_flags(fill, write_raster):
    picture = snow()[1]
    picture[4:8, 4:20] = 235
    Image.fromarray(picture).save("picture.png")
    write_raster("tail.tif", np.exp(4 * np.random.default_rng(0).normal(size=(2, 32, 32))))
    write_raster("kinds.tif", np.stack([snow("i2")[1], np.full((32, 32), 5000, "i2")]))
    for name in ("picture.png", "tail.tif", "kinds.tif"):
        assert not fill(f"{name} -o out-{name} --box 2x2+20+20 --unseen fill")["warnings"]
