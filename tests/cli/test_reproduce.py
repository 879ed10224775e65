"""`reproduce`, with the paper's tables and sizes replaced, since its data cannot be shipped."""

import subprocess
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest

from tcomplete.workflows.reproduce import printed, sweep, timing
from tcomplete.workflows.reproduce.comparison import compare, tabulate
from tcomplete.workflows.reproduce.datasets import DATASETS, Dataset, identify
from tcomplete.workflows.reproduce.search import find_copies


@pytest.fixture
def small_paper(monkeypatch, scene, no_report):
    """A paper whose Suzie is a small wave, and whose extra measurements are brief."""
    scene("data/Suzie_qcif.npy", (64, 64, 8))
    monkeypatch.setitem(DATASETS, "suzie", Dataset((64, 64, 8), frames=8))
    monkeypatch.setattr(sweep, "ITERATIONS", 3)
    monkeypatch.setattr(timing, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(timing, "TIMES", {(8, 8, 6): {"dft": (1, 3), "dct": (1, 1)}})


def row(method, psnr, name="suzie", sr=0.1):
    return {"input": name, "sr": sr, "method": method, "psnr": psnr, "converged": True}


@pytest.mark.parametrize(
    ("fourier", "cosine", "faults"),
    [(27.24, 27.44, [0, 0]), (27.22, 27.44, [1, 0]), (27.24, 27.42, [0, 1]), (29, 29, [0, 1])],
)
def test_the_check_holds_each_psnr_and_their_order(fourier, cosine, faults):
    rows = [row("tnn-f", fourier), row("tnn-c", cosine)]  # printed: 27.73 and 27.93
    assert [len(line.faults) for line in compare(rows, set())] == faults
    assert not any(line.faults for line in compare(rows, {"suzie"}))


def test_the_swapped_foods_cells_are_corrected_and_marked():
    assert printed.printed("fake_and_real_food", 0.2, "tnn-c") == (43.13, 0.993, 164, 0.08, 2.68)
    table = tabulate(compare([row("tnn-f", 41, "fake_and_real_food", 0.2)], set()), ("psnr",))
    assert table.rows[0][3:] == ["41.00", "40.30*", "+0.70", "ok"]
    assert "corrected" in table.caption


def test_usual_names():
    names = {
        "Akiyo_qcif": "akiyo",
        "stuffed toys_ms": "stuffed_toys",
        "Foods": "fake_and_real_food",
    }
    names |= dict.fromkeys(["real_and_fake_peppers_ms", "fake_and_real_lemons_ms", "suzies"])
    assert {name: identify(name) for name in names} == names


def test_lossiness_is_judged_from_the_file(tmp_path, monkeypatch):
    monkeypatch.setitem(DATASETS, "salesman", Dataset((144, 176, 2), frames=3))
    raw = tmp_path / "salesman.yuv"
    raw.write_bytes(np.random.default_rng(0).bytes(176 * 144 * 3 // 2 * 3))
    for quantizer, lossy in (("0", False), ("20", True)):
        (folder := tmp_path / quantizer).mkdir()
        arguments = ["-s", "qcif", "-i", raw, "-qp", quantizer, folder / "salesman_qcif.mp4"]
        subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", *arguments], check=True)
        assert find_copies(folder, ("salesman",), pytest.fail)["salesman"].lossy == lossy
    (tmp_path / "0/salesman_qcif.mp4").unlink()
    best = find_copies(tmp_path, ("salesman",), pytest.fail)["salesman"]
    assert (best.input.path, best.input.reading.frames) == (raw, "0:2")


def test_it_writes_the_tables_and_figures_and_resumes(cli, small_paper, rows, solves, monkeypatch):
    result = cli("reproduce data -o out --sr 0.1")
    assert "akiyo_qcif.y4m from https://" in result.stderr
    assert [row["convention"] for row in rows()] == ["paper"] * 2
    table = Path("out/reproduction.md").read_text()
    for text in (table, result.stdout):
        assert all(part in text for part in (f"{rows()[1]['psnr']:.2f}", "27.93", "DFT, symmetric"))
    figures = {path.stem for path in Path("out/paper-figures").iterdir()}
    assert figures == {"tubes", "psnr-per-slice", "frames", "beta-sweep"}

    monkeypatch.setattr(sweep, "solve", None)
    monkeypatch.setitem(printed._AS_PRINTED, ("suzie", 0.1, "tnn-f"), printed.Printed(99, 1, 1))
    again = cli("reproduce data -o out --sr 0.1 --only suzie,akiyo --check", status=1)
    assert "below the printed 99.00" in again.stderr
    assert "akiyo was asked for" in again.stderr
    assert len(solves) == 2


def test_nothing_to_check_fails(cli, small_paper):
    Path("data/Suzie_qcif.npy").rename("data/suzie_lossy.npy")
    result = cli("reproduce data -o out --sr 0.1 --check", status=1)
    assert "lossy" in result.stdout
    assert "nothing was checked" in result.stderr


def test_a_copy_of_another_size_is_not_used(cli, scene):
    scene("data/suzie.npy")
    assert "144×176×150" in cli("reproduce data -o out --check", status=1).stderr
    assert not Path("out").exists()


def test_the_real_data_sets_are_found(data_dir):
    copies = find_copies(data_dir, tuple(DATASETS), pytest.fail)
    assert list(copies) == list(DATASETS)
    assert not copies["akiyo"].lossy
    assert copies["salesman"].input.reading.frames == "0:300"
