"""What rasters declare, and that it comes back, also in another format. GDAL is the judge."""

from itertools import product

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
every_format = pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2"])

GAINS = """data gain values = {0.01,0.02,0.03}
data offset values = {1,2,3}
data reflectance gain values = {1,2,3}
default bands = {3}
bbl = {1.0, 0.0, 1.0}
x start = 101
y start = 201
sensor type = A; B
map info = {UTM, 1.5, 1.5, 500000, 4000000, 30, 20, 33, North, WGS-84, rotation=20}
"""


UNDECLARED = dict.fromkeys(("valid_range", "scales", "offsets", "unit"))
UNDECLARED |= {"more_nodata": [], "ancillary_slices": [], "ancillary_channels": []}
UNDECLARED |= {"alpha": False, "categorical": False}


def declared(facts):
    """All that `info` says of how the stored numbers are read, less what is not declared."""
    return {key: facts[key] for key, nothing in UNDECLARED.items() if facts[key] != nothing}


def envi(folder, keys, bands=3):
    np.arange(bands * 72, dtype="<i2").tofile(folder / "in.img")
    size = f"samples = 9\nlines = 8\nbands = {bands}\ndata type = 2\nbyte order = 0\n"
    (folder / "in.hdr").write_text(f"ENVI\n{size}interleave = bsq\n{keys}")
    return folder / "in.hdr"


def described(*names):
    return lambda file: setattr(file, "descriptions", names)


def annotate(file):
    file.scales, file.offsets, file.units = (0.01, 0.02, 0.03), (1, 2, 3), ("K",) * 3
    file.update_tags(TIFFTAG_COPYRIGHT="(c) me", AREA_OR_POINT="Point", valid_range="0,30000")
    file.update_tags(ns="IMAGERY", CLOUDCOVER="3")
    file.update_tags(3, gain="high", STATISTICS_MEAN="4")


@every_format
def test_scales_units_and_tags(info, copy, noise, save_raster, tmp_path, suffix):
    source = save_raster(tmp_path / "in.tif", noise((3, 8, 9), "uint16", top=30000), annotate)
    scaling = {"scales": [0.02, 0.03], "offsets": [2, 3]}
    expected = {"valid_range": [0, 30000], "unit": "K", **scaling}
    assert declared(info(source, "--frames 1:")) == expected
    out = tmp_path / f"out{suffix}"
    assert copy(source, out, "--frames 1:") == []
    with rasterio.open(out) as file:
        assert (file.scales, file.offsets, file.units) == ((0.02, 0.03), (2, 3), ("K", "K"))
        assert (
            file.tags().items() >= {"TIFFTAG_COPYRIGHT": "(c) me", "valid_range": "0,30000"}.items()
        )
        assert (file.tags(ns="IMAGERY"), file.tags(2)) == ({"CLOUDCOVER": "3"}, {"gain": "high"})
        assert file.transform[:6] == (30, 0, 500000, 0, -30, 4100000)
    assert "tags" in copy(source, tmp_path / "a.npy", "--frames 1:")[0]


@pytest.mark.parametrize(
    ("source", "suffix", "flag"),
    [
        *product(["tags", "palette", "alpha", "envi"], [".tif", ".img"], ["--flags"]),
        *product(["tags", "alpha", "envi"], [".tif"], ["--uncertainty"]),  # Classes have none.
    ],
)
def test_other_quantities_inherit_only_the_grid(
    info, repair, save_raster, tmp_path, source, suffix, flag
):
    count, edit = {
        "tags": (3, annotate),
        "palette": (1, lambda file: file.write_colormap(1, {1: (255, 0, 0, 255)})),
    }.get(source, (4, None))
    path = save_raster(tmp_path / "a.tif", np.full((count, 8, 9), 255, np.uint8), edit)
    path, out = envi(tmp_path, GAINS) if source == "envi" else path, tmp_path / f"out{suffix}"
    repair(path, tmp_path / "filled.tif", "--box 1x1+4+4", flag, out)
    facts = info(out)
    unit = {"unit": "K"} if (source, flag) == ("tags", "--uncertainty") else {}
    assert declared(facts | {"ancillary_slices": []}) == unit
    assert facts["transform"] == pytest.approx(info(path)["transform"])
    with rasterio.open(out) as file:
        assert not {ColorInterp.alpha, ColorInterp.palette} & set(file.colorinterp)
        assert "data_reflectance_gain_values" not in file.tags(ns="ENVI")


def test_envi_header_follows_the_selection(info, copy, tmp_path):
    source, flags = envi(tmp_path, GAINS), "--frames 1:3 --crop 2:7,3:8"
    selected = declared(info(source, flags))
    assert selected["ancillary_slices"] == [0]
    assert "other header fields" in copy(source, tmp_path / "a.tif", flags)[0]
    with rasterio.open(tmp_path / "in.img") as file:
        moved = file.window_transform(((2, 7), (3, 8)))
    for name in ("out.tif", "out.img"):
        copy(source, tmp_path / name, flags)
        assert declared(info(tmp_path / name)) == selected
        with rasterio.open(tmp_path / name) as file:
            assert (file.scales, file.offsets) == ((0.02, 0.03), (2, 3))
            assert (file.transform.almost_equals(moved), file.crs.to_epsg()) == (True, 32633)
            keys = {key: value.replace(" ", "") for key, value in file.tags(ns="ENVI").items()}
    expected = {"x_start": "104", "y_start": "203", "sensor_type": "A;B", "default_bands": "{2}"}
    assert keys.items() >= (expected | {"data_reflectance_gain_values": "{2,3}"}).items()
    assert not list(tmp_path.glob("*.xml"))


@pytest.mark.parametrize(
    "keys", ["data gain values = {1, 2}", "bbl = {0, 0, 0}", "bbl = {a, b, c}"]
)
def test_envi_lists_that_cannot_be_used_are_noted(info, tmp_path, keys):
    facts = info(envi(tmp_path, keys))
    assert (declared(facts), "not used" in facts["notes"][-1]) == ({}, True)


@pytest.mark.parametrize(
    "transform",
    [
        Affine(30, 0, 9000, 0, 30, 600),
        Affine(24, 18, 9000, 18, -24, 600),
        Affine.shear(20),
    ],
)
def test_unusual_grids_as_envi(copy, noise, save_raster, refused, tmp_path, transform):
    source = save_raster(tmp_path / "a.tif", noise((1, 8, 9)), transform=transform)
    if transform == Affine.shear(20):
        return refused("sheared", copy, source, tmp_path / "b.img")
    copy(source, tmp_path / "b.img")
    with rasterio.open(tmp_path / "b.img") as file:
        assert file.transform.almost_equals(transform)
    return None


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"valid_range": "0, 100", "_FillValue": "255"}, {"valid_range": [0, 100]}),
        (
            {"valid_range": "{0,-2}", "missing_value": "3"},
            {"more_nodata": [3], "valid_range": [0, 254]},
        ),
        ({"VALID_MIN": "2", "units": "m2/m2"}, {"valid_range": [2, None], "unit": "m2/m2"}),
        ({"valid_range": "7500, 65535"}, {}),  # from before the values were rescaled
    ],
)
@pytest.mark.parametrize("band", [0, 1])
def test_tags_that_mark_gaps(info, noise, save_raster, tmp_path, tags, expected, band):
    bands = noise((1, 20, 20))
    path = save_raster(tmp_path / "a.tif", bands, lambda f: f.update_tags(band, **tags), nodata=255)
    assert declared(info(path)) == expected


def test_a_valid_range_for_each_band(gaps, save_raster, tmp_path):
    def limit(file):
        file.update_tags(1, valid_range="0 1")
        file.update_tags(2, valid_range="0 2")

    path = save_raster(tmp_path / "a.tif", np.uint8([[[1, 2, 3]]] * 2), limit)
    assert gaps(path)[0, :, :, 0].T.tolist() == [[0, 1, 1], [0, 0, 1]]


@pytest.mark.parametrize(
    ("names", "expected"),
    [(("B4", "QA_PIXEL", "B5"), (1,)), (("aqua", "nir", "Fmask"), (2,)), (("QA",) * 3, ())],
)
def test_quality_bands(info, noise, save_raster, tmp_path, names, expected):
    path = save_raster(tmp_path / "a.tif", noise((3, 8, 9)), described(*names))
    assert info(path)["ancillary_slices"] == list(expected)
    assert info(path, "--axes HWC")["ancillary_channels"] == list(expected)


def tagged(name, values, **tags):
    def edit(file):
        file.update_tags(**tags)
        for band, value in enumerate(values, 1):
            file.update_tags(band, **{name: value})

    return edit


@pytest.mark.parametrize(
    ("edit", "days"),
    [
        (described("MOD13Q1.A2022017.061", "MOD13Q1.A2022033.061"), (19009, 19025)),
        (described("20220117_B4", "20220117_B8"), None),
        (described("Band 1", "Band 2"), None),
        (described("2019 nm", "2020 nm"), None),
        (tagged("DATE", ["2022-01-17", "2022-02-02"]), (19009, 19025)),
        (tagged("NETCDF_DIM_time", [12, 48], **{"time#units": "hours since 1970-01-02"}), (1.5, 3)),
    ],
)
def test_dates_of_bands(copy, repair, refused, noise, save_raster, tmp_path, edit, days):
    path = save_raster(tmp_path / "a.tif", noise((2, 8, 9)), edit)
    if days is None:
        refused("has no dates", repair, path, tmp_path / "a.nc", "--max-gap 1")
        return
    copy(path, tmp_path / "a.nc")
    since_1970 = xr.load_dataset(tmp_path / "a.nc").time.values - np.datetime64("1970-01-01")
    assert tuple(since_1970 / np.timedelta64(1, "D")) == days


@every_format
def test_palette_and_class_names(info, copy, noise, save_raster, tmp_path, suffix):
    colors = {0: (0, 0, 0, 255), 1: (0, 0, 200, 255), 2: (0, 128, 0, 255)}
    path = save_raster(
        tmp_path / "a.tif", noise((1, 8, 9), top=2), lambda f: f.write_colormap(1, colors)
    )
    names = "".join(f"<Category>{name}</Category>" for name in ("none", "water", "forest"))
    band = f'<PAMRasterBand band="1"><CategoryNames>{names}</CategoryNames></PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    copy(path, middle := tmp_path / f"b{suffix}")
    copy(middle, tmp_path / "c.tif")
    for out in (middle, tmp_path / "c.tif"):
        assert info(out)["categorical"]
        with rasterio.open(out) as file:
            assert file.colormap(1).items() >= colors.items()
        rasterio.shutil.copy(out, tmp_path / "shown.vrt", driver="VRT")
        assert "<Category>forest</Category>" in (tmp_path / "shown.vrt").read_text()


def test_a_gray_ramp_names_no_classes(info, noise, save_raster, tmp_path):
    ramp = {k: (k, k, k, 255) for k in range(256)}
    path = save_raster(tmp_path / "a.tif", noise((1, 8, 9)), lambda f: f.write_colormap(1, ramp))
    assert not info(path)["categorical"]


def test_band_colours_follow_the_selection(copy, noise, save_raster, tmp_path):
    colors = [ColorInterp[name] for name in ("blue", "green", "red", "undefined")]
    bands = noise((4, 8, 9), "uint16")
    path = save_raster(tmp_path / "a.tif", bands, lambda file: setattr(file, "colorinterp", colors))
    copy(path, tmp_path / "b.tif", "--frames 1:")
    with rasterio.open(tmp_path / "b.tif") as file:
        assert list(file.colorinterp) == colors[1:]
