"""Folders of dated rasters as they are downloaded, checked with GDAL."""

import tarfile
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

from tcomplete.media import Cube, ReadOptions, find_datasets, open_cube, write_cube
from tcomplete.media.coding.decoding import decode
from tcomplete.media.formats.folders.listing import natural_key
from tcomplete.media.formats.folders.series import find_series

JUNE = ["2023-06-25", "2023-07-03", "2023-11-02"]
MONTHS = ["2022-09-01", "2022-10-01", "2023-01-01"]


def save(path, values, dtype="int16", east=0, scale=None, mask=None, **profile):
    values = np.broadcast_to(values, (*np.shape(values)[:-2][:1], 4, 5)).reshape(-1, 4, 5)
    path.parent.mkdir(parents=True, exist_ok=True)
    grid = {"crs": "EPSG:32633", "transform": Affine(30, 0, 9000 + east, 0, -30, 600)}
    size = {"width": 5, "height": 4, "count": len(values), "dtype": dtype}
    with rasterio.open(path, "w", **{"driver": "GTiff"} | size | grid | profile) as file:
        file.write(values.astype(dtype))
        if scale:
            file.scales, file.offsets = [scale[0]], [scale[1]]
        if mask is not None:
            file.write_mask(mask)


def tree(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def found(tmp_path, names, order=None):
    """The series of these names, whose files need not exist."""
    series = find_series(
        tmp_path, sorted((tmp_path / f"{name}.tif" for name in names), key=natural_key), order
    )
    grid = [[f and f.relative_to(tmp_path).as_posix()[:-4] for f in row] for row in series.slices]
    return series, grid


@pytest.mark.parametrize(
    "spelling",
    [
        "ndvi_%Y%m%d", "%Y-%m-%d", "x%Y_%m_%d_v2", "X%Y.%m.%d", "%Y_%-m_%-d", "%Y%m%d%H%M%S",
        "S2A_%Y%m%dT100031_B04", "%Y%m%d12", "MOD13Q1.A%Y%j.h12v04.061.2024018123456",
        "ndvi_doy%Y%j_aid0001", "%Y_%j", "%Y_%-j", "%Y_doy%j",
        "HLS.S30.T33UUP.%Y%jT100031.v2.0.B04",
        "LT5035032%Y%jPAC01_b4", "LC08_L2SP_200012_%Y%m%d_20240101_02_T1_SR_B4",
        "export20240101_%Y%m%d", "ndvi_%d-%m-%Y", "%m-%d-%Y", "%-d.%-m.%Y", "%d%m%Y", "%d-%m-%y",
        "%d%b%Y", "%B %-d, %Y", "%Y-%b-%d", "%Y/%m/%d/B04", "%Y/%j/x", "%Y%m%d/ndvi",
    ],
)  # fmt: skip
def test_spellings_of_days(tmp_path, spelling):
    names = [date.fromisoformat(day).strftime(spelling) for day in JUNE]
    series, grid = found(tmp_path, names)
    assert (grid, series.problem) == ([[name] for name in names], None)
    assert list(series.coordinate.dates) == JUNE
    assert list(series.coordinate.days) == list(np.array(JUNE, "datetime64[D]").astype(int))


@pytest.mark.parametrize("spelling", ["%Y_%-m", "b4_%Y%m", "%m-%Y", "%b_%Y", "%Y%B", "%Y/%m/x"])
def test_spellings_of_months(tmp_path, spelling):
    names = [date.fromisoformat(day).strftime(spelling) for day in MONTHS]
    series, grid = found(tmp_path, names)
    assert (grid, list(series.coordinate.dates)) == ([[name] for name in names], MONTHS)


def test_absent_years_and_times_of_day(tmp_path):
    series, _ = found(tmp_path, ["v6_2001", "v6_2002", "v6_2006"])
    assert np.diff(series.coordinate.days).tolist() == [365, 1461]
    series, grid = found(tmp_path, ["b_20230601T0600", "a_20230601T1800", "b_20230602T0000"])
    assert [row[0][0] for row in grid] == ["b", "a", "b"]
    assert np.diff(series.coordinate.days).tolist() == [0.5, 0.25]


@pytest.mark.parametrize(
    "names",
    [
        [f"frame_{k}" for k in range(1998, 2003)],
        [f"{k}" for k in range(199905, 199916)],
        [f"trip2023_{k:03}" for k in range(1, 70)],
        [f"w_2023_{k}" for k in range(1, 24)],
        ["2000nm", "2010nm", "2050nm"],
        ["20230602_000001", "20230602_000002"],
        ["Pavia_2003", "Urban_1995"],
        ["jan", "feb", "mar", "apr"],
    ],
)
def test_counters_are_not_dates(tmp_path, names):
    series, grid = found(tmp_path, names)
    assert (grid, series.coordinate, series.problem) == ([[name] for name in names], None, None)


def test_doubtful_dates(refused, tmp_path):
    names = ["01-02-2023", "02-01-2023", "05-03-2023"]
    for value, name in enumerate(names):
        save(tmp_path / f"{name}.tif", value)
    refused("ambiguous.*--date-order", open_cube, tmp_path)
    for order, values in {"dmy": [1, 0, 2], "mdy": [0, 1, 2]}.items():
        assert list(open_cube(tmp_path, ReadOptions(date_order=order)).read()[0, 0, :, 0]) == values
    assert "20230231 holds no" in found(tmp_path, ["20230201", "20230211", "20230231"])[0].problem
    even, _ = found(tmp_path, ["01-06-2023", "02-06-2023", "03-06-2023"])
    assert (even.problem, even.coordinate, "--date-order" in even.notes[0]) == (None, None, True)
    assert found(tmp_path, ["250623", "030723"], "dmy")[0].coordinate.dates == tuple(JUNE[:2])


@pytest.mark.parametrize(
    "grid",
    [
        [["LT50350322023152PAC01_b4"], ["LE70350322023160EDC00_b4"]],
        [["LE07_20230601_B3", "LE07_20230601_B4"], ["LC08_20230609_B4", "LC08_20230609_B5"]],
        [
            [f"HLS.{sensor}.T33UUP.{when}.v2.0.{band}" for band in (nir, "B04", "Fmask")]
            for sensor, when, nir in (
                ("L30", "2023152T095000", "B05"),
                ("S30", "2023152T100031", "B8A"),
                ("S30", "2023160T100039", "B8A"),
            )
        ],
        [["modis_20230601"], ["viirs_20230601"], ["modis_20230602"], ["viirs_20230603"]],
        [["20230601_1"], ["20230601_2"], ["20230609_1"]],
        [["B2/20230601", "B10/20230601"], ["B2/20230609", None], ["B2/20230617", "B10/20230617"]],
        [["S2A_20230601T1000_B4", "cloud_20230601"], ["S2B_20230606T1001_B4", "cloud_20230606"]],
    ],
)  # fmt: skip
def test_satellites_and_bands(tmp_path, grid):
    series, read = found(tmp_path, [name for row in grid for name in row if name])
    assert sorted(zip(*read, strict=True), key=str) == sorted(zip(*grid, strict=True), key=str)
    assert not series.left_out


def test_bands_and_quality_come_back_in_their_own_files(tmp_path):
    bands = {"SR_B4": ("int16", -9999), "SR_B5": ("int16", -9999), "QA_RADSAT": ("uint8", None)}
    bands["QA_PIXEL"] = ("uint16", 1)
    for k, day in enumerate(("20230601", "20230617")):
        for value, (band, (dtype, nodata)) in zip((k, -9999, 0, 55052), bands.items(), strict=True):
            name = f"LC08_L2SP_192026_{day}_2023070{k + 1}_02_T1"
            save(tmp_path / "in" / name / f"{name}_{band}.TIF", value, dtype, nodata=nodata)
    cube = open_cube(tmp_path / "in", ReadOptions(color=True))
    assert cube.layout.channel_names == ("SR_B4", "SR_B5", "QA_PIXEL", "QA_RADSAT")
    assert (cube.layout.coding.ancillary_channels, cube.layout.nodata) == ((2, 3), -9999)
    assert cube.read()[0, 0].tolist() == [[0, -9999, 55052, 0], [1, -9999, 55052, 0]]
    write_cube(tmp_path / "out", cube.map(lambda block: np.where(block == 1, 40000, block)))
    flags = np.ones(cube.layout.shape, np.uint8)
    write_cube(tmp_path / "flags", Cube.from_array(flags, cube.layout.undeclared(np.uint8)))
    assert tree(tmp_path / "out") == tree(tmp_path / "flags") == tree(tmp_path / "in")
    for name in tree(tmp_path / "in"):
        old, new, flagged = (rasterio.open(tmp_path / one / name) for one in ("in", "out", "flags"))
        with old, new, flagged:
            assert (new.dtypes, new.nodata, new.bounds) == (old.dtypes, old.nodata, old.bounds)
            assert np.array_equal(
                new.read(), np.where(old.read() == 1, np.int32(32767), old.read())
            )
            assert (flagged.dtypes, flagged.nodata, flagged.read().min()) == (("uint8",), None, 1)
    assert len(find_datasets(tmp_path / "in")) == 2


def test_each_file_has_its_own_scale_nodata_and_mask(tmp_path):
    values, hidden = np.arange(20).reshape(4, 5), np.eye(4, 5, dtype=bool)
    save(tmp_path / "in" / "20230601.tif", values, nodata=0, scale=(0.5, 0))
    save(tmp_path / "in" / "20230602.tif", values, nodata=7, scale=(0.5, -1))
    save(tmp_path / "in" / "20230605.tif", values, scale=(2, 0), mask=~hidden)
    cube = open_cube(tmp_path / "in")
    decoded = decode(cube)
    assert np.array_equal(
        ~decoded.valid.read()[..., 0], np.dstack([values == 0, values == 7, hidden])
    )
    assert decoded.values.read()[3, 4, :, 0].tolist() == [9.5, 8.5, 38]
    sevens = cube.map(lambda block: np.full_like(block, 7))
    write_cube(tmp_path / "out", sevens)
    for name, gaps in zip(tree(tmp_path / "in"), (values == 0, values == 7, hidden), strict=True):
        with (
            rasterio.open(tmp_path / "in" / name) as old,
            rasterio.open(tmp_path / "out" / name) as new,
        ):
            assert np.array_equal(new.read_masks(1) == 0, gaps)
            assert (new.scales, new.offsets, new.nodata) == (old.scales, old.offsets, old.nodata)


def test_an_absent_band_is_a_gap_and_is_named(tmp_path):
    for name in ("20230601_B4", "20230601_B8", "20230609_B4", "20230617_B4", "20230617_B8"):
        save(tmp_path / "in" / f"{name}.tif", 5)
    cube = open_cube(tmp_path / "in")
    assert decode(cube).valid.read()[0, 0].tolist() == [[True, True], [True, False], [True, True]]
    assert any("B8 on 2023-06-09" in note for note in cube.layout.notes)
    write_cube(tmp_path / "out", cube)
    assert tree(tmp_path / "out") == tree(tmp_path / "in")


def test_one_scene_may_lack_bands_and_have_a_quality_layer(tmp_path):
    for value, band in enumerate(("SR_B1", "SR_B2", "SR_B5", "SR_B7", "QA_PIXEL")):
        save(tmp_path / f"LE07_L2SP_192026_20110907_20200909_02_T1_{band}.TIF", value)
    cube = open_cube(tmp_path)
    assert cube.read()[0, 0, :, 0].tolist() == [0, 1, 2, 3, 4]
    assert (cube.layout.coding.ancillary_slices, cube.layout.labels[4]) == ((4,), "QA_PIXEL")


def test_files_outside_the_series_are_named(tmp_path):
    for name in ("ndvi_20230601", "ndvi_20230609", "more/ndvi_20230617", "ndvi_20230601 copy"):
        save(tmp_path / f"{name}.tif", 1)
    layout = open_cube(tmp_path).layout
    assert layout.shape[2:] == (2, 1)
    assert all(name in layout.notes[-1] for name in ("copy.tif", "ndvi_20230617"))


@pytest.mark.parametrize("east", [15, 90])  # by half a pixel, and by most of the scene
def test_other_grids_are_refused_with_a_remedy(refused, tmp_path, east):
    save(tmp_path / "20230601" / "b4.tif", 1)
    save(tmp_path / "20230609" / "b4.tif", 1, east=east)
    refused("gdalwarp -t_srs EPSG:32633 -te 9000 480 9150 600 -ts 5 4", open_cube, tmp_path)


def test_envi_pairs_keep_their_names(refused, tmp_path):
    for value, scene in enumerate(("LT50350322006280PAC01", "LE70350322006288EDC00")):
        save(tmp_path / "in" / scene / f"{scene}_stack", np.full((3, 4, 5), value), driver="ENVI")
    cube = open_cube(tmp_path / "in")
    assert cube.layout.coordinate.dates == ("2006-10-07", "2006-10-15")
    write_cube(tmp_path / "out", cube)
    with rasterio.open(tmp_path / "out" / scene / f"{scene}_stack") as file:
        assert np.array_equal(file.read(), np.ones((3, 4, 5)))
    refused("part of the input", write_cube, tmp_path / "in" / "filled", cube)
    errors = replace(cube.layout.undeclared(np.float32), nodata=np.nan)
    write_cube(tmp_path / "errors", Cube.from_array(cube.read() / np.float32(4), errors))
    with rasterio.open(tmp_path / "errors" / scene / f"{scene}_stack") as file:
        assert file.read().max() == 0.25


def test_real_downloads(data_dir, refused, tmp_path):
    cbers = open_cube(data_dir / "formats" / "cbers").layout
    assert (cbers.shape, cbers.channel_names[4]) == ((50, 50, 14, 5), "CMASK")
    refused("gdalwarp", open_cube, data_dir / "formats" / "L8NY18")
    with tarfile.open(data_dir / "formats" / "p035r032_subset.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    landsat = open_cube(tmp_path).layout
    assert landsat.shape == (1, 61, len(list(tmp_path.glob("*/*/*.hdr"))), 8)
    assert (np.diff(landsat.coordinate.days) > 0).all()


def test_six_digits_that_may_be_dates_name_the_flag(tmp_path):
    for day in (21, 25, 30):
        save(tmp_path / f"a_2303{day}.tif", 1)
    with pytest.raises(ValueError, match="--date-order"):
        open_cube(tmp_path)
    dates = open_cube(tmp_path, ReadOptions(date_order="ymd")).layout.coordinate.dates
    assert dates == ("2023-03-21", "2023-03-25", "2023-03-30")
