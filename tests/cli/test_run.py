import csv
import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

pytestmark = pytest.mark.usefixtures("no_report")
METRICS = ("psnr", "ssim", "sam", "ergas", "psnr_missing")


def load(row, name):
    return np.load(Path("out", row[name]))


def test_rows_describe_the_written_files(cli, scene, rows):
    truth = scene()
    printed = cli("run scene.npy --sr 0.25 --method TNN-C --method smooth,tnn-c -o out").stdout
    assert [row["method"] for row in rows()] == ["tnn-c", "smooth"]
    assert "standard" in printed
    for row in rows():
        recovered, observed = load(row, "recovered"), load(row, "mask") > 0
        assert observed.mean() == 0.25
        assert np.array_equal(load(row, "masked"), truth * observed)
        assert np.array_equal(recovered[observed], truth[observed])
        by_slice = [peak_signal_noise_ratio(truth[..., k], recovered[..., k]) for k in range(6)]
        assert row["psnr"] == pytest.approx(np.mean(by_slice))
        hidden = peak_signal_noise_ratio(truth[~observed], recovered[~observed])
        assert row["psnr_missing"] == pytest.approx(hidden)
        assert f"{row['psnr']:.2f}" in printed
        assert row["sha256"] == hashlib.sha256(Path("scene.npy").read_bytes()).hexdigest()
        record = json.loads(Path("out", row["record"]).read_text())
        assert record["per_slice"]["psnr"] == pytest.approx(by_slice)
        assert len(record["history"]) == row["iterations"]
    with open("out/results.csv") as file:
        assert [float(line["psnr"]) for line in csv.DictReader(file)] == [r["psnr"] for r in rows()]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("clip.mkv", "--frames 1:5 --crop 3:18,2:21"),
        ("clip.mkv", "--color"),
        ("bands", "--convention paper"),
        ("stack.tif", "--frames 0:3 --data-range 300"),
        ("scene.npy", "--axes dhw --frames 2:9"),
    ],
)
def test_score_repeats_the_row(cli, scene, rows, write_video, name, options):
    cube = scene()
    if name == "clip.mkv":
        write_video(name, cube)
    elif name == "stack.tif":
        tifffile.imwrite(name, cube.transpose(2, 0, 1), photometric="minisblack")
    elif name == "bands":
        Path(name).mkdir()
        for k in range(cube.shape[2]):
            Image.fromarray(cube[..., k]).save(f"{name}/{k}.png")
    cli(f"run {name} {options} --method smooth -o out")
    [row] = rows()
    files = f"{name} out/{row['recovered']} --observed out/{row['mask']}"
    scores = json.loads(cli(f"score {files} {options} --json").stdout)
    assert [scores[key] for key in METRICS] == pytest.approx([row[key] for key in METRICS])
    assert (row["preview"] is not None) == (name == "clip.mkv")


def test_gaps_of_the_input_are_neither_observed_nor_scored(cli, scene, rows):
    truth = scene().astype(np.float32)
    truth[:5, :9, 2] = np.nan
    np.save("scene.npy", truth)
    cli("run scene.npy --sr 0.5 --method smooth -o out")
    [row] = rows()
    recovered = load(row, "recovered")
    assert not load(row, "mask")[:5, :9, 2].any()
    assert np.array_equal(np.isnan(recovered), np.isnan(truth))
    assert row["ignored"] == 45
    assert row["rmse"] == pytest.approx(np.sqrt(np.nanmean((recovered - truth) ** 2)), rel=1e-5)


def test_a_mask_file_sets_the_share_and_tnn_warns_of_dead_columns(cli, scene, rows):
    scene()
    observed = np.full((20, 24), 255, np.uint8)
    observed[:, ::4] = 0
    Image.fromarray(observed).save("mask.png")
    result = cli("run scene.npy --observed mask.png --method tnn-c,smooth -o out")
    tnn, smooth = rows()
    assert (tnn["sr"], tnn["pattern"]) == (0.75, "file")
    assert np.array_equal(load(smooth, "mask")[..., 3], observed)
    assert result.stderr.count(tnn["warnings"][0]) == 1
    assert not smooth["warnings"]


def test_pattern_and_effort_reach_the_run(cli, scene, rows):
    scene()
    cli("run scene.npy --pattern Slices --sr 50% --effort fast --method linear -o out")
    [row] = rows()
    assert sorted((load(row, "mask") > 0).mean((0, 1))) == [0, 0, 0, 1, 1, 1]
    assert row["settings"]["effort"] == "fast"


def test_auto_records_its_choice_and_estimate(cli, scene, rows):
    scene()
    printed = cli("run scene.npy --sr 0.5 --method auto -o out").stdout
    [row] = rows()
    assert f"auto chose {row['chosen']}" in printed
    assert row["chosen"] in row["trials"]
    assert row["estimated_psnr"] == pytest.approx(20 * np.log10(255 / row["estimated_rmse"]))


def test_an_unconverged_run_says_so_also_when_resumed(cli, scene, rows):
    scene()
    for _ in range(2):
        result = cli("run scene.npy --max-iter 2 -o out")
        assert "unconverged" in result.stderr
        assert "†" in result.stdout
    assert rows()[0]["converged"] is False


def test_nothing_hidden_gives_strict_json(cli, scene, rows):
    scene()
    assert "∞" in cli("run scene.npy --sr 1 -o out").stdout
    assert (rows()[0]["psnr"], rows()[0]["exact"]) == (None, True)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("absent.npy", 1, "no such file"),
        ("cut.npy", 1, "cut.npy"),
        ("nan.npy", 1, "no entry is observed"),
        ("scene.npy --observed none.npy", 1, "no entry is observed"),
        ("scene.npy --observed absent.png", 1, "absent.png"),
        ("scene.npy --frames 0:1 --pattern slices", 1, "all or none"),
        ("scene.npy --transform eye.npy", 1, "transform"),
        ("scene.npy --sr 1.5", 2, "(0, 1]"),
        ("scene.npy --method magic", 2, "kriging"),
        ("scene.npy --tol -1", 2, "positive"),
        ("scene.npy --data-range nan", 2, "positive"),
        ("scene.npy --frames x", 2, "--frames"),
        ("scene.npy --observed none.npy --sr 0.1", 2, "leave out --sr"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(cli, scene, solves, arguments, status, cause):
    scene()
    Path("cut.npy").write_bytes(Path("scene.npy").read_bytes()[:-50])
    np.save("nan.npy", np.full((8, 8, 5), np.nan))
    np.save("none.npy", np.zeros((20, 24), bool))
    np.save("eye.npy", np.eye(5))
    result = cli(f"run {arguments} -o new/out", status=status)
    [line] = result.stderr.splitlines()
    assert cause in line
    assert not (result.stdout or solves or Path("new").exists())


def test_a_seed_keeps_its_mask_between_releases(cli, scene, rows):
    scene(shape=(4, 5, 2))
    cli("run scene.npy --sr 0.15 --seed 7 --method linear -o out")
    assert np.flatnonzero(load(rows()[0], "mask")).tolist() == [17, 26, 28, 30, 32, 33]


def test_a_rate_of_one_hides_nothing(cli, scene, rows):
    scene(shape=(3, 4, 1))
    cli("run scene.npy --sr 1 --pattern slices --method linear -o out")
    assert load(rows()[0], "mask").all()
