import json
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import rasterio


def waves(shape=(40, 48, 12)):
    rows, columns, slices = np.ogrid[: shape[0], : shape[1], : shape[2]]
    return (120 + 90 * np.sin(rows / 7 + slices / 9) * np.cos(columns / 8)).astype("f4")


def read_geotiff(name):
    with rasterio.open(name) as file:
        return file.read()


def test_all_sources_of_gaps_combine_and_nothing_under_them_matters(fill, tmp_path):
    truth, mask = waves(), np.zeros((40, 48), "u1")
    mask[10:13, 20] = 255
    np.save("mask.npy", mask)
    outputs = []
    for hidden in (0, 1e30, np.nan):
        data = truth.copy()
        data[1, 1, 1], data[2, 2, 2], data[3, 3, 3], data[mask > 0] = np.nan, -np.inf, -9999, hidden
        np.save("in.npy", data)
        found = fill("in.npy -o out.npy --missing mask.npy --nodata -9999 --overwrite")
        outputs.append((np.load("out.npy").tobytes(), found["estimated_rmse"], found["data_range"]))
    assert outputs[0] == outputs[1] == outputs[2]
    assert (found["filled"], found["method"], found["tiles"]) == (3 + 3 * 12, "linear", 1)
    result = np.load("out.npy")
    np.testing.assert_array_equal(result[data == truth], truth[data == truth])
    np.testing.assert_allclose(result, truth, atol=6)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.npy", "mask.npy", "out.npy"]


@pytest.mark.parametrize("method", ["auto", "linear"])
def test_the_estimate_is_near_the_true_error(fill, method):
    rng = np.random.default_rng(0)
    truth = waves() + rng.normal(0, 3, (40, 48, 12))
    observed = rng.random(truth.shape) < 0.8
    np.save("in.npy", truth * observed)
    np.save("good.npy", observed)
    found = fill("in.npy -o out.npy --observed good.npy", method)
    error = np.sqrt(np.mean((np.load("out.npy") - truth)[~observed] ** 2))
    assert found["method"] != "auto"
    assert found["estimated_psnr"] == pytest.approx(
        20 * np.log10(truth[observed].max() / error), abs=1.5
    )


def test_a_filled_value_is_never_nodata(fill):
    np.save("in.npy", np.array([99, 100, 101], "u1") * np.ones((4, 5, 1), "u1"))
    fill("in.npy -o out.npy --nodata 100")
    assert set(np.load("out.npy").ravel()) == {99, 101}


@pytest.mark.parametrize("shape", [(1, 2), (2, 1, 1), (1, 1, 2), (9, 9, 3)])
def test_constant_and_tiny_data(fill, shape):
    data = np.full(shape, 7.0)
    data.flat[0] = np.nan
    np.save("in.npy", data)
    assert fill("in.npy -o out.npy", "auto")["filled"] == 1
    np.testing.assert_allclose(np.load("out.npy"), np.full(shape, 7.0), strict=True)


@pytest.mark.parametrize(
    ("flags", "filled_to"), [("", 60), ("--max-distance 3", 63), ("--max-distance inf", 80)]
)
def test_a_border_stays_nodata(fill, write_raster, flags, filled_to):
    bands = waves((70, 80, 2)).astype("i2").transpose(2, 0, 1)
    bands[:, :, 60:] = bands[:, :, 20] = bands[:, 30:34, 40:44] = -1
    write_raster("in.tif", bands, -1)
    found = fill(f"in.tif -o out.tif {flags}")
    assert ((read_geotiff("out.tif") == -1) == (np.arange(80) >= filled_to)).all()
    assert found["left_as_nodata"] == 2 * 70 * (80 - filled_to)
    assert found["filled"] + found["left_as_nodata"] == (bands == -1).sum()


def test_a_scene_with_a_border_alone_is_copied(cli, write_raster):
    bands = np.pad(np.ones((1, 20, 20), "u1"), ((0, 0), (9, 9), (9, 9)))
    write_raster("in.tif", bands, 0)
    assert "outside the scene's footprint" in cli("fill in.tif -o out.tif").stdout
    np.testing.assert_array_equal(read_geotiff("out.tif"), bands)


@pytest.mark.parametrize(
    ("flags", "samples"),
    [
        ("--observed good.npy", slice(2, 3)),
        ("--missing bad.npy", slice(1, 3)),
        ("--box 3x3+3+3", slice(1, 3)),
    ],
)
def test_a_colour_sample_is_kept_for_an_observed_pixel_and_spoiled_by_a_marked_one(
    fill, tmp_path, flags, samples
):
    frames = np.random.default_rng(0).integers(16, 235, (4, 16 * 16 * 3 // 2), "u1")
    body = b"".join(b"FRAME\n" + frame.tobytes() for frame in frames)
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W16 H16 F25:1 Ip C420jpeg\n" + body)
    mask = np.zeros((16, 16), bool)
    mask[3:6, 3:6] = True
    np.save("bad.npy", mask)
    np.save("good.npy", ~mask)
    fill(f"in.y4m -o out.yuv {flags}")
    changed = (np.fromfile("out.yuv", "u1").reshape(frames.shape) != frames).any(0)
    np.testing.assert_array_equal(changed[:256].reshape(16, 16), mask)
    expected = np.zeros((2, 8, 8), bool)
    expected[:, samples, samples] = True
    np.testing.assert_array_equal(changed[256:].reshape(2, 8, 8), expected)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("whole.npy -o out.npy", 1, "--nodata VALUE, --missing MASK"),
        ("whole.npy -o out.npy --nodata 1", 1, "every entry is missing"),
        ("whole.npy -o out.npy --missing small.npy", 1, "small.npy"),
        ("whole.npy -o out.npy --missing mask.npy --max-distance 0", 1, "name one with --nodata"),
        ("whole.npy -o small.npy --missing mask.npy", 1, "--overwrite"),
        ("whole.npy -o whole.npy --missing mask.npy --overwrite", 1, "input"),
        ("whole.npy -o mask.npy --missing mask.npy --overwrite", 1, "input"),
        ("whole.npy -o absent/out.npy --missing mask.npy", 1, "absent"),
        ("whole.npy -o out.npy --missing mask.npy --memory 20M", 1, "too little"),
        ("whole.npy -o out.npy --missing mask.npy --observed mask.npy", 2, "not both"),
        ("whole.npy -o out.npy --max-distance nan", 2, "at least 0"),
    ],
)
def test_refusals_say_why_and_touch_nothing(cli, tmp_path, arguments, code, words):
    np.save("whole.npy", np.ones((6, 7, 5), "u1"))
    np.save("mask.npy", np.eye(6, 7, dtype=bool))
    np.save("small.npy", np.eye(3, 7, dtype=bool))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = cli(f"fill {arguments}", status=code)
    assert not result.stdout
    assert words in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_killed_fill_resumes_and_stays_under_its_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = waves((300, 300, 160))
    data[:, ::9, 1::4] = np.nan
    np.save("in.npy", data)
    command = [sys.executable, "-m", "tcomplete", "fill", "in.npy", "-o", "out.npy", "--json"]
    command += ["--method", "linear", "--memory", "400M"]
    with subprocess.Popen(command) as job:
        while not any(tmp_path.glob(".tcomplete-scratch*/*/tiles-*/0-0-0.json")):
            assert job.poll() is None
            time.sleep(0.01)
        job.kill()
    assert not (tmp_path / "out.npy").exists()

    peak = 0
    with psutil.Popen(command, stdout=subprocess.PIPE) as job:
        while job.poll() is None:
            peak = max(peak, job.memory_info().rss)
            time.sleep(0.005)
        found = json.load(job.stdout)
    assert found["tiles"] > 1
    assert found["resumed_tiles"] > 0
    assert peak < 400 << 20
    np.testing.assert_allclose(np.load("out.npy"), waves(data.shape), atol=3)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.npy", "out.npy"]


def test_real_clouds_are_all_filled(cli, data_dir, tmp_path):
    dates = sorted((data_dir / "gaps/hls_clouds").glob("*.tif"))
    cli("fill --method linear -o filled", dates[0].parent)
    for date in dates:
        given, result = read_geotiff(date), read_geotiff(tmp_path / "filled" / date.name)
        assert np.isfinite(result).all()
        np.testing.assert_array_equal(result[np.isfinite(given)], given[np.isfinite(given)])


def test_a_real_border_gets_no_rim(cli, data_dir):
    given = read_geotiff(data_dir / "formats/RGB.byte.tif")
    cli("fill --method linear -o out.tif", data_dir / "formats/RGB.byte.tif")
    result = read_geotiff("out.tif")
    border = ~given.any(0)
    assert result.any(0)[border].mean() < 0.005
    assert result[:, ~border].all()
