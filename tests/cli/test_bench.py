"""`bench`, and its peers against what they should reach.

The peers are called directly, since the command shows only their scores. Measurements are
replaced where they would only cost time.
"""

import json

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image

from tcomplete import complete
from tcomplete.cli import main
from tcomplete.workflows.bench import job, peers
from tcomplete.workflows.bench.measure import Measurement
from tcomplete.workflows.demo import make_clip


@pytest.fixture(scope="module")
def clip():
    return make_clip()[50:82, 10:46, :8, 1]


def bench(*arguments):
    return CliRunner().invoke(main, ["bench", *map(str, arguments)])


def test_reports_quality_ratios_and_a_plot(cli, rows, no_report, clip, tmp_path, monkeypatch):
    np.save(source := tmp_path / "clip.npy", clip)
    result = bench(
        source, "--only", "tnn-c,paper,tuned-tnn", "--sr", "0.3", "-o", tmp_path, "--json"
    )
    report = json.loads(result.stdout)
    assert report == json.loads((tmp_path / "bench.json").read_text())
    ours, paper, early, tuned = report["runs"]
    cli("run clip.npy --sr 0.3 --method linear -o out")  # It hides the same entries.
    errors = (complete(clip, np.load(f"out/{rows()[0]['mask']}")).tensor - clip) ** 2
    assert ours["psnr"] == pytest.approx(np.mean(10 * np.log10(255**2 / errors.mean(axis=(0, 1)))))
    assert ours["speedup"] == pytest.approx(paper["seconds"] / ours["seconds"])
    assert ours["speedup_over_tuned"] == pytest.approx(tuned["seconds"] / ours["seconds"])
    assert early["iterations"] < paper["iterations"]
    assert abs(early["psnr"] - report["optimum_psnr"]) <= 0.05
    assert set(report["kernels"]) == {"transform", "thresholding", "kriging"}
    assert Image.open(tmp_path / "bench.png").width > 500

    # What follows is about the files and the table, and needs no second measurement.
    monkeypatch.setattr(job, "measure", lambda name, task: Measurement(30.0, 1.0, None))
    again = bench(source, "--only", "smooth", "-o", tmp_path)
    assert again.exit_code == 1 and "--overwrite" in again.stderr
    assert (
        "Share of GEMM" in bench(source, "--only", "smooth", "-o", tmp_path, "--overwrite").stdout
    )


def test_a_contender_that_fails_does_not_lose_the_others(tmp_path, monkeypatch):
    def measure(name, task):
        if name == "linear":
            raise MemoryError
        return Measurement(30.0, 1.0, None)

    monkeypatch.setattr(job, "measure", measure)
    result = bench("--quick", "--only", "linear,smooth", "--json", "-o", tmp_path)
    report = json.loads(result.stdout)
    assert result.exit_code == 1
    assert [run["method"] for run in report["runs"]] == ["smooth"]
    assert list(report["failures"]) == ["linear"]


def test_passing_the_optimum_on_the_way_does_not_count_as_reaching_it():
    run = Measurement(30, 5, None, 5, [(1, 20), (2, 30.01), (3, 30.2), (4, 30.04), (5, 30)])
    assert job.near_optimum(run, 30).seconds == 4
    assert job.near_optimum(run, 31) is None


@pytest.mark.parametrize("name", peers.PEERS)
def test_each_peer_recovers_much_of_the_clip(clip, name):
    if name in ("parafac", "robust-pca"):
        pytest.importorskip("tensorly")
    truth = clip[..., None] / 255
    observed = np.random.default_rng(0).random(truth.shape) < 0.5
    errors = (peers.PEERS[name](truth * observed, observed, 1) - truth)[~observed]
    # Filling with the mean scores 1. So small a crop of a photograph is far from low rank: the
    # exact TNN optimum scores 0.48, and no low-rank peer can be held to what interpolation reaches.
    limit = {"biharmonic": 0.4, "usual-tnn": 0.5, "tuned-tnn": 0.5}.get(name, 0.6)
    assert np.sqrt(np.mean(errors**2)) < limit * truth.std()


def test_the_usual_schedule_solves_the_same_problem(clip):
    truth = clip[..., None] / 255
    observed = np.random.default_rng(0).random(truth.shape) < 0.5
    theirs = peers.usual_tnn(truth * observed, observed, 1)
    assert abs(theirs - complete(truth, observed, tol=2e-5).tensor).max() < 0.01


def test_the_tuned_peer_ends_near_the_optimum(clip):
    truth = clip[..., None] / 255
    observed = np.random.default_rng(0).random(truth.shape) < 0.3
    theirs = peers.tuned_tnn(truth * observed, observed, 2)
    optimum = complete(truth, observed, tol=2e-5).tensor
    ratio = np.linalg.norm(theirs - truth) / np.linalg.norm(optimum - truth)
    assert abs(20 * np.log10(ratio)) < 0.1


def test_a_declared_nodata_value_is_a_gap(clip, tmp_path):
    tags = [(42113, "s", 0, str(clip[3, 3, 0]), True)]  # GDAL_NODATA
    tifffile.imwrite(source := tmp_path / "scene.tif", clip[..., 0], extratags=tags)
    assert "gaps of its own" in bench(source, "-o", tmp_path / "out").stderr


def test_an_input_with_gaps_and_a_missing_extra_are_explained(clip, tmp_path, monkeypatch):
    np.save(source := tmp_path / "holed.npy", np.where(clip > 150, np.nan, clip))
    assert "gaps of its own" in bench(source, "-o", tmp_path / "out").stderr
    monkeypatch.setattr(job, "find_spec", lambda name: None)
    assert (
        "pip install 'tcomplete[bench]'"
        in bench("--only", "parafac", "-o", tmp_path / "out").stderr
    )
    assert not (tmp_path / "out").exists()
