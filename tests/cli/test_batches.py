import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("no_report")
RUN = "run scene.npy --method smooth,linear -o out"

# Signals itself in the middle of writing the second method's result.
STOPPED = """
import os, sys
from tcomplete.cli import main
waiting = [int(sys.argv[1])]
def stop(event, details):
    if event == "open" and str(details[0]).endswith("linear.npy") and details[1] == "w" and waiting:
        signal = waiting.pop()
        with open(details[0], "wb") as file:
            file.write(b"half")
        os.kill(os.getpid(), signal)
sys.addaudithook(stop)
main(sys.argv[2:])
"""

# A method that starts a second run into the folder, while the first is at work there.
STARTS_ANOTHER = f"""
import pathlib
from click.testing import CliRunner
from tcomplete.cli import main
def solve(data, observed):
    second = CliRunner().invoke(main, "{RUN}")
    line = second.stderr.splitlines()[-1]
    pathlib.Path("second.txt").write_text(f"{{second.exit_code}} {{line}}")
    return observed * 9.0
"""


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_folder_of_data_sets_times_the_lists(cli, scene, rows):
    scene("data/a.npy")
    scene("data/b.npy", phase=1)
    for _ in range(2):  # the second time, the results lie among the data
        printed = cli("run data --sr 0.2,0.4 --seed 0-1 --method smooth -o data/out").stdout
    grid = [(name, sr, seed) for name in "ab" for sr in (0.2, 0.4) for seed in (0, 1)]
    found = rows("data/out")
    assert [(row["input"], row["sr"], row["seed"]) for row in found] == grid
    psnrs = [row["psnr"] for row in found[:2]]
    assert psnrs[0] != psnrs[1]
    assert f"{np.mean(psnrs):.2f} ± {np.std(psnrs, ddof=1):.2f}" in printed


def test_inputs_of_one_name_stay_apart(cli, scene, rows):
    for folder, phase in (("a", 0), ("b", 1), ("c", 1)):
        scene(f"{folder}/x.npy", phase=phase)
    cli("run a/x.npy b/x.npy c/x.npy ./a/x.npy --method smooth -o out")
    assert [row["input"] for row in rows()] == ["a/x.npy", "b/x.npy", "c/x.npy"]
    assert len({row["recovered"] for row in rows()}) == 3


def test_a_bad_input_is_one_line_and_the_rest_go_on(cli, scene, rows):
    scene()
    Path("bad.mp4").write_text("not a video")
    said = cli("run bad.mp4 scene.npy --method smooth -o out", status=1).stderr.splitlines()
    [line] = [line for line in said if not line.startswith("scene: ")]
    assert line.startswith("error: bad.mp4")
    assert [row["input"] for row in rows()] == ["scene"]
    assert json.loads(Path("out/results.json").read_text())["failures"][0]["input"] == "bad.mp4"


def test_a_failed_cell_is_tried_again(cli, scene, rows, solves, monkeypatch):
    scene()
    rename = os.replace

    def disk_full(source, target):
        if Path(target).name == "smooth.npy":
            raise OSError(28, "No space left on device", str(target))
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", disk_full)
        assert "No space left" in cli(RUN, status=1).stderr
    assert [row["method"] for row in rows()] == ["linear"]
    cli(RUN)
    assert solves == ["smooth", "linear", "smooth"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -9), ("SIGINT", 130), ("SIGTERM", 130)])
def test_a_stopped_run_resumes(cli, scene, rows, solves, name, status):
    scene()
    command = [sys.executable, "-c", STOPPED, str(getattr(signal, name).value), *RUN.split()]
    stopped = subprocess.run(command, capture_output=True, text=True)
    assert stopped.returncode == status
    assert "Traceback" not in stopped.stderr
    assert (b"half" in contents("out").values()) == (name == "SIGKILL")
    [finished] = rows()
    cli(RUN)
    assert solves == ["linear"]
    assert rows()[0] == finished
    assert b"half" not in contents("out").values()


def test_lost_media_are_made_again_and_nothing_else(cli, scene, rows, solves):
    scene()
    cli(RUN, "--no-media")
    assert not list(Path("out").rglob("*.npy"))
    cli(RUN)
    smooth, linear = rows()
    solves.clear()
    Path("out", linear["recovered"]).write_bytes(b"cut")
    Path("out", linear["mask"]).unlink()
    cli(RUN, "--threads", 1)
    assert solves == ["linear"]
    assert np.load(Path("out", linear["mask"])).any()
    Path("out", smooth["record"]).write_text("{")
    cli(RUN)
    assert solves == ["linear", "smooth"]


def test_more_methods_and_inputs_join_the_table(cli, scene, rows, solves):
    scene()
    scene("other.npy", phase=1)
    cli("run scene.npy --method smooth -o out")
    cli("run other.npy --method smooth -o out")
    Path("moved").mkdir()
    Path("scene.npy").rename("moved/scene.npy")
    cli("run moved/scene.npy --method smooth,linear -o out")
    assert solves == ["smooth", "smooth", "linear"]
    assert [row["input"] for row in rows()] == ["other", "scene", "scene"]


@pytest.mark.parametrize("change", ["content", "mask", "version", "--tol=0.1", "--crop=12x12"])
def test_a_change_is_run_afresh_and_destroys_nothing(cli, scene, rows, solves, monkeypatch, change):
    scene()
    np.save("mask.npy", np.indices((20, 24)).sum(0) % 2 == 0)
    line = "run scene.npy --observed mask.npy --method smooth -o out"
    cli(line)
    [old] = rows()
    before = contents(Path("out", old["record"]).parent)
    if change == "content":
        scene(phase=1)
    elif change == "mask":
        np.save("mask.npy", ~np.load("mask.npy"))
    elif change == "version":
        monkeypatch.setattr("tcomplete.workflows.experiment.identity.__version__", "99")
    result = cli(line, *[change] * change.startswith("--"))
    assert len(solves) == 2
    assert "1 earlier result" in result.stderr
    assert [row["record"] == old["record"] for row in rows()] == [False]
    assert json.loads(Path("out/results.json").read_text())["earlier"] == [old["record"]]
    assert contents(Path("out", old["record"]).parent) == before


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("thesis.tex", "mine", "holds something else"),
        ("results.json", '{"format": 1, "runs": []}', "holds something else"),
        ("results.json", '{"format": 2, "tcomplete": "9.0"}', "upgrade"),
    ],
)
def test_a_foreign_or_newer_folder_is_left_alone(cli, scene, name, text, cause):
    scene()
    Path("out").mkdir()
    Path("out", name).write_text(text)
    assert cause in cli(RUN, status=1).stderr
    assert contents("out") == {Path("out", name): text.encode()}


def test_two_runs_are_kept_apart(cli, scene, solves):
    scene()
    Path("mine.py").write_text(STARTS_ANOTHER)
    cli("run scene.npy --method mine.py:solve -o out")
    assert Path("second.txt").read_text().startswith("1 error:")
    assert "another run" in Path("second.txt").read_text()
    assert not solves


def test_a_format_1_folder_still_opens(cli, scene, rows):
    """Version 0.1.0 wrote format-1/. Never write it again."""
    shutil.copytree(Path(__file__).with_name("format-1"), "out")
    [stored] = rows()
    # The tables are made again from the record, and name its media only if they are whole.
    np.save("ramp.npy", (np.indices((6, 5, 4)).sum(0) ** 2).astype(np.uint8))
    shutil.copytree("out", "same")
    cli("run ramp.npy --sr 0.5 --method smooth --convention paper -o same")
    assert rows("same")[0] | {"source": stored["source"]} == stored
    before = contents(Path("out", stored["record"]).parent)

    scene()
    cli(RUN)
    assert json.loads(Path("out/results.json").read_text())["earlier"] == [stored["record"]]
    assert contents(Path("out", stored["record"]).parent) == before
    assert rows()[0].keys() >= stored.keys()


def test_workers_give_the_same_rows(cli, scene, rows):
    pytest.importorskip("distributed")
    scene()
    cli(RUN)
    cli("run scene.npy --method smooth,linear --workers 2 -o spread")
    for here, there in zip(rows(), rows("spread"), strict=True):
        assert there["psnr"] == pytest.approx(here["psnr"])
        assert Path("spread", there["recovered"]).exists()


def test_an_input_over_the_memory_limit_is_tiled_and_scored_as_written(cli, scene, rows):
    truth = scene(shape=(400, 400, 24))
    cli("run scene.npy --sr 0.5 --method linear --memory 400M -o out")
    [row] = rows()
    error = np.load(Path("out", row["recovered"])) - truth.astype(float)
    assert row["tiles"] > 1
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert not error[np.load(Path("out", row["mask"])) > 0].any()
    assert not Path("out/.tcomplete/scratch").exists()
