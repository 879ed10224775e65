import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

RUN = "run scene.npy --sr 0.5 --method smooth -o out"


def psnr(truth, result):
    return np.mean(10 * np.log10(255**2 / np.mean((result - truth.astype(float)) ** 2, (0, 1))))


def test_the_round_trip_through_matlab_files(cli, scene, rows):
    truth = scene()
    savemat("exp.mat", {"X": truth, "other": truth[::-1]})
    Path("mine.py").write_text("def solve(data, observed):\n    return observed * 9.0\n")
    cli("run exp.mat:X --sr 0.5 --method smooth,mine.py:solve -o out")
    first = rows()[0]
    masked, mask = (loadmat(Path("out", first[name])) for name in ("masked", "mask"))
    result = np.where(mask["mask"] > 0, masked["X"], 128.0)
    savemat("mine.mat", {"Xhat": result, "X": truth})

    assert "<b>&" in cli("add out mine.mat:Xhat --seconds 2 --name <b>&").stdout
    added = rows()[-1]
    assert added["psnr"] == pytest.approx(psnr(truth, result))
    assert (added["input"], added["seconds"], added["mask"]) == ("exp:X", 2, first["mask"])
    page = Path("out/report.html").read_text("utf-8")
    assert "Error of &lt;b&gt;&amp;" in page and "Error of mine.py:solve" in page


@pytest.mark.usefixtures("no_report")
class TestWithoutPages:
    def test_it_survives_later_runs_until_the_problem_changes(self, cli, scene, rows):
        np.save("flat.npy", np.full_like(scene(), 128))
        scene("other.npy", phase=1)
        cli(RUN)
        cli("add out flat.npy")
        added = rows()[-1]
        for later in (RUN, f"{RUN} --effort fast", "run other.npy --method linear -o out", RUN):
            cli(later)
            assert added in rows()
        scene(phase=2)
        cli(RUN)
        assert "flat" not in [row["method"] for row in rows()]

    def test_the_cell_is_chosen_and_nothing_is_replaced_unasked(self, cli, scene, rows):
        truth = scene()
        cli(RUN, "--sr", 0.2, "--seed", "0-1", "--no-media")
        np.save("mine.npy", truth + 1)
        assert "--sr from: 0.2, 0.5" in cli("add out mine.npy", status=1).stderr
        assert "no cell has --seed 7" in cli("add out mine.npy --sr 0.2 --seed 7", status=1).stderr
        line = "add out mine.npy --input scene.npy --sr 20% --seed 1"
        cli(line)
        np.save("mine.npy", truth + 2)
        assert "--overwrite" in cli(line, status=1).stderr
        cli(line, "--overwrite")
        [row] = [row for row in rows() if row["method"] == "mine"]
        assert (row["sr"], row["seed"], row["rmse_missing"]) == (0.2, 1, pytest.approx(2))

    def test_a_wrong_result_or_input_changes_nothing(self, cli, scene, rows):
        truth = scene()
        cli(RUN)
        before = rows()
        for result, cause in ((truth[1:], "19×24×6"), (truth * np.nan, "NaN")):
            np.save("mine.npy", result)
            assert cause in cli("add out mine.npy", status=1).stderr
        assert "another --name" in cli("add out scene.npy --name smooth", status=1).stderr
        assert "holds no results" in cli("add nowhere scene.npy", status=1).stderr
        scene(phase=1)
        assert "--reference" in cli("add out scene.npy", status=1).stderr
        assert rows() == before and not Path("nowhere").exists()

    def test_another_scale_is_pointed_out(self, cli, scene):
        np.save("unit.npy", scene() / 255)
        cli(RUN)
        assert "255 times smaller" in cli("add out unit.npy").stderr

    @pytest.mark.parametrize("media", [True, False])
    def test_a_cell_with_the_users_mask(self, cli, scene, rows, media):
        truth, observed = scene(), np.indices((20, 24, 6)).sum(0) % 3 == 0
        np.savez("masks.npz", Q=observed, R=~observed)
        np.save("mine.npy", truth + 3 * ~observed)
        cli(
            "run scene.npy --observed masks.npz:Q --method smooth -o out"
            + " --no-media" * (not media)
        )
        if not media:
            assert "--observed" in cli("add out mine.npy", status=1).stderr
        cli("add out mine.npy" + " --observed masks.npz:Q" * (not media))
        assert rows()[-1]["rmse_missing"] == pytest.approx(3)


@pytest.mark.usefixtures("no_report")
def test_an_old_row_that_was_scored_on_other_values_leaves_the_tables(
    cli, scene, rows, monkeypatch
):
    scene()
    with monkeypatch.context() as patch:
        patch.setattr("tcomplete.workflows.experiment.identity.__version__", "0.0")
        patch.setattr("tcomplete.metrics.api.fixed_peak", lambda *_: 99)
        cli(RUN)
    assert "do not compare" in cli("add out scene.npy --name truth").stderr
    cli("run scene.npy --sr 0.5 --method linear -o out")
    assert [row["method"] for row in rows()] == ["linear", "truth"]


def test_a_format_1_folder_takes_a_result_and_a_later_run(cli, rows):
    shutil.copytree(Path(__file__).with_name("format-1"), "out")
    [stored] = rows()
    ramp = (np.indices((6, 5, 4)).sum(0) ** 2).astype(np.uint8)
    np.save("ramp.npy", ramp)
    np.save("mine.npy", ramp + 2)
    cli("add out mine.npy")
    assert rows()[0] == stored
    assert rows()[1]["psnr"] == pytest.approx(psnr(ramp, ramp + 2))

    cli("run ramp.npy --sr 0.5 --method smooth --convention paper -o out")
    assert [row["method"] for row in rows()] == ["linear", "smooth", "mine"]
    assert rows()[0] | {"source": stored["source"]} == stored
    page = Path("out/report.html").read_text("utf-8")
    assert "Error of linear" in page and "tcomplete 0.1.0 and" in page
