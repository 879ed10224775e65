import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy.io import savemat


@pytest.fixture
def pair(cli):
    reference = np.full((16, 16, 5), 100, np.uint8)
    np.save("a.npy", reference)
    np.save("b.npy", reference + np.arange(1, 6, dtype=np.uint8))


def test_per_slice_scores_follow_the_definition(cli, pair):
    scores = json.loads(cli("score a.npy b.npy --json --per-slice --data-range 100").stdout)
    expected = 20 * np.log10(100 / np.arange(1, 6))
    assert scores["per_slice"]["psnr"] == pytest.approx(expected)
    assert scores["psnr"] == pytest.approx(expected.mean())
    table = cli("score a.npy b.npy --per-slice --data-range 100").stdout.splitlines()
    assert table[1].split()[:2] == ["0", "40.00"]
    assert "standard" in table[-1]


def test_a_part_is_taken_from_a_whole_result_too(cli, pair):
    scores = json.loads(cli("score a.npy b.npy --frames 4:5 --json").stdout)
    assert scores["rmse"] == pytest.approx(5)


def test_different_sizes_are_refused(cli, pair):
    np.save("b.npy", np.zeros((16, 12, 5)))
    [line] = cli("score a.npy b.npy", status=1).stderr.splitlines()
    assert "16×12×5" in line and "16×16×5" in line


def test_each_file_names_its_own_variable(cli):
    truth = np.full((8, 8, 2), 100, np.uint8)
    observed = np.indices(truth.shape)[0] < 2
    savemat("exp.mat", {"X": truth, "Q": observed, "out": {"Xhat": truth + 4.0 * ~observed}})
    printed = cli("score exp.mat:X exp.mat:out.Xhat --observed exp.mat:Q --json").stdout
    assert json.loads(printed)["rmse_missing"] == pytest.approx(4)


def test_booleans_have_peak_1_and_come_back_as_booleans(cli, rows, no_report):
    truth = np.indices((10, 10, 2)).sum(0) > 9
    np.save("a.npy", truth)
    np.save("b.npy", truth ^ (np.indices(truth.shape)[0] == 0))
    assert json.loads(cli("score a.npy b.npy --json").stdout)["psnr"] == pytest.approx(10)
    cli("run a.npy --sr 0.5 --method smooth -o out")
    assert rows()[0]["data_range"] == 1
    assert np.load(f"out/{rows()[0]['recovered']}").dtype == bool


@pytest.fixture
def packed(cli):
    """A GeoTIFF of 100 + stored / 4, whose first row is nodata."""
    stored = np.arange(2 * 8 * 8, dtype="i2").reshape(2, 8, 8)
    stored[:, 0] = -1
    grid = {"width": 8, "height": 8, "transform": rasterio.Affine(30, 0, 0, 0, -30, 0)}
    with rasterio.open("a.tif", "w", "GTiff", count=2, dtype="int16", nodata=-1, **grid) as file:
        file.write(stored)
        file.scales, file.offsets = (0.25, 0.25), (100, 100)
    return stored.transpose(1, 2, 0)


def test_errors_are_physical_whichever_numbers_the_result_holds(cli, packed):
    for result in (packed + 2, 100 + (packed + 2) / 4):
        np.save("b.npy", result)
        scores = json.loads(cli("score a.tif b.npy --json").stdout)
        assert (scores["rmse"], scores["ignored"]) == (pytest.approx(0.5), 16)


def test_a_changed_side_file_is_not_resumed(cli, packed, rows, solves, no_report):
    line = "run a.tif --sr 0.5 --method smooth -o out"
    cli(line)
    cli(line)
    [before] = rows()
    bands = (f'<PAMRasterBand band="{n}"><Scale>1</Scale></PAMRasterBand>' for n in (1, 2))
    Path("a.tif.aux.xml").write_text(f"<PAMDataset>{''.join(bands)}</PAMDataset>")
    cli(line)
    assert rows()[0]["rmse"] == pytest.approx(4 * before["rmse"], rel=0.05)
    assert len(solves) == 2
