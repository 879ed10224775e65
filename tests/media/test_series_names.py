"""How the names of files are read as dates and bands.

The parser is called directly: it needs no files, and no command shows the table that it makes.
"""

from datetime import date

import numpy as np
import pytest

from tcomplete.media.formats.folders.listing import natural_key
from tcomplete.media.formats.folders.series import find_series

JUNE = ["2023-06-25", "2023-07-03", "2023-11-02"]
MONTHS = ["2022-09-01", "2022-10-01", "2023-01-01"]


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


def test_doubtful_dates(tmp_path):
    assert "20230231 holds no" in found(tmp_path, ["20230201", "20230211", "20230231"])[0].problem
    even, _ = found(tmp_path, ["01-06-2023", "02-06-2023", "03-06-2023"])
    assert (even.problem, even.coordinate, "--date-order" in even.notes[0]) == (None, None, True)
    assert found(tmp_path, ["250623", "030723"], "dmy")[0].coordinate.dates == tuple(JUNE[:2])
