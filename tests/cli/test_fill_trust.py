"""Wrong values, and the files that say how far to trust a repair."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio

SHAPE = (40, 100, 8)


def smooth():
    rows, columns, slices = np.indices(SHAPE)
    return (np.sin(rows / 7 + slices / 9) * np.cos(columns / 8)).astype("f4")


@pytest.fixture
def memory_flag(memory_for):
    def flag(tiled, method, **options):
        return f"--memory {memory_for((40, 64, 8, 1), 'f4', method, **options)}" * tiled

    return flag


@pytest.mark.parametrize("tiled", [False, True])
def test_uncertainty_and_flags_are_physical_placed_and_agree(write_raster, cli, memory_flag, tiled):
    rng = np.random.default_rng(0)
    truth = np.rint(1000 * smooth() + rng.normal(0, 50, SHAPE)).astype("i2").transpose(2, 0, 1)
    gaps = rng.random(truth.shape) < 0.2
    gaps[:, :4, :4] = True
    write_raster("in.tif", np.where(gaps, -9999, truth), -9999, scales=[0.01] * 8)
    line = "fill in.tif -o out.tif --uncertainty u.tif --flags f.tif --unseen leave --json"
    found = cli(f"{line} --method smooth {memory_flag(tiled, 'smooth', uncertainty=True)}")
    assert (json.loads(found.stdout)["tiles"] > 1) == tiled
    with rasterio.open("u.tif") as u, rasterio.open("f.tif") as f, rasterio.open("out.tif") as out:
        assert (u.transform.c, u.crs, u.scales[0]) == (1e5, "EPSG:32618", 1)
        sigma, flags, error = u.read(), f.read(), 0.01 * (out.read() - truth)
    left = np.broadcast_to(gaps.all(axis=0), gaps.shape)
    np.testing.assert_array_equal(flags, np.where(left, 3, gaps))
    np.testing.assert_array_equal(np.isnan(sigma), left)
    np.testing.assert_array_equal(sigma == 0, ~gaps)
    assert 0.85 < np.mean((abs(error) < 1.645 * sigma)[flags == 1]) < 0.95


@pytest.mark.parametrize("tiled", [False, True])
def test_outliers_are_replaced_where_there_is_no_gap_and_nothing_else_changes(
    cli, memory_flag, tiled
):
    data, wrong = smooth(), np.random.default_rng(0).random(SHAPE) < 0.005
    data[wrong] += 3
    np.save("in.npy", data)
    line = "fill in.npy -o out.npy --outliers --flags f.npy --method kriging --effort fast --json"
    found = json.loads(cli(f"{line} {memory_flag(tiled, 'kriging', outliers=True)}").stdout)
    result, flags = np.load("out.npy"), np.load("f.npy")
    np.testing.assert_array_equal(flags, 2 * (result != data))
    assert (found["filled"], found["replaced"]) == (0, np.count_nonzero(flags))
    assert (found["tiles"] > 1) == tiled
    assert flags[wrong].all()
    assert flags[~wrong].mean() < 0.02
    np.testing.assert_allclose(result, smooth(), atol=0.2)


@pytest.mark.parametrize("tiled", [False, True])
def test_noise_is_removed(cli, memory_flag, tiled):
    np.save("in.npy", smooth() + np.random.default_rng(0).normal(0, 0.1, SHAPE).astype("f4"))
    line = "fill in.npy -o out.npy --noise 0.1 --flags f.npy --method kriging --effort fast"
    cli(f"{line} {memory_flag(tiled, 'kriging', noise=0.1)}")
    assert np.std(np.load("out.npy") - smooth()) < 0.05
    assert (np.load("f.npy") == 2).all()


def test_the_report_shows_the_repair(cli, scene):
    scene()
    cli("fill scene.npy -o out.npy --box 4x4+8+8 --method smooth --report r.html")
    page = Path("r.html").read_text().lower()
    assert all(word in page for word in ("before", "after", "uncertainty", "smooth", "scene.npy"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--uncertainty u.png", "u.png"),
        ("--uncertainty out.npy", "a name each"),
        ("--flags scene.npy --overwrite", "part of the input"),
        ("--report absent/r.html", "no folder"),
        ("--report old.html", "--overwrite"),
        ("--report r.pdf", ".html"),
        ("--crf 18", "--crf is for compressed video"),
        ("--outliers --method linear", "kriging"),
    ],
)
def test_every_target_is_checked_before_anything_is_written(cli, scene, tmp_path, flags, words):
    scene()
    Path("old.html").write_text("old")
    assert words in cli(f"fill scene.npy -o out.npy --box 4x4+8+8 {flags}", status=1).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old.html", "scene.npy"]
