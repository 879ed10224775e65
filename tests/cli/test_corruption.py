from pathlib import Path

import numpy as np
import pytest
from scipy import stats

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def corrupted(cli, rows):
    """What methods get of a cube of fives whose extremes are 2 and 10; NaN where hidden."""

    def run(flags):
        clean = np.full((60, 100, 20), 5.0)
        clean[0, :2, 0] = 2, 10
        np.save("fives.npy", clean)
        cli(f"run fives.npy --sr 0.5 --method linear {flags} -o out")
        return np.load(Path("out", rows()[-1]["masked"]))[1:]

    return run


def test_noise_is_gaussian_and_outliers_are_uniform(corrupted):
    values = corrupted("--add-noise 0.25")
    observed = ~np.isnan(values)
    assert stats.kstest(values[observed], stats.norm(5, 0.25).cdf).pvalue > 0.01
    values = corrupted("--add-outliers 0.1")[observed]
    assert np.mean(values != 5) == pytest.approx(0.1, abs=0.007)
    assert stats.kstest(values[values != 5], stats.uniform(2, 8).cdf).pvalue > 0.01


def test_every_method_gets_the_same_values_and_is_scored_on_clean_ones(cli, scene, rows):
    truth = scene().astype(float)
    np.save("scene.npy", truth)
    cli("run scene.npy --sr 0.5 --method smooth -o out")
    printed = cli("run scene.npy --sr 0.5 --method smooth,linear --add-noise 4 -o out").stdout
    assert "noise of standard deviation 4" in " ".join(printed.split())
    for row in rows():
        masked, result = (np.load(Path("out", row[name])) for name in ("masked", "recovered"))
        observed = ~np.isnan(masked)
        assert np.std((masked - truth)[observed]) == pytest.approx(4, rel=0.06)
        assert np.array_equal(result[observed], masked[observed])
        assert row["rmse"] == pytest.approx(np.sqrt(np.mean((result - truth) ** 2)))
        assert row["add_noise"] == row["settings"]["add_noise"] == 4


def test_outliers_and_noise_reach_the_solver_or_are_refused(cli, scene, rows):
    scene()
    assert "tnn-c" in cli("run scene.npy --method linear --outliers -o out", status=1).stderr
    assert not Path("out").exists()
    line = "run scene.npy --sr 0.6 --add-outliers 5% --method tnn-c -o out"
    cli(line)
    [plain] = rows()
    cli(line, "--outliers")
    [robust] = rows()
    assert robust["outliers"] and robust["psnr"] > plain["psnr"] + 3


@pytest.mark.parametrize("flag", ["--add-noise", "--add-outliers"])
def test_each_band_draws_its_own_level_from_a_range(cli, rows, solves, flag):
    truth = np.random.default_rng(0).random((50, 50, 40))
    np.save("scene.npy", truth)
    line = f"run scene.npy --sr 1 --method linear {flag} 1e-1-3e-1 -o out"
    assert "0.1 to 0.3" in " ".join(cli(line).stdout.split())
    [row] = rows()
    change = np.load(Path("out", row["masked"])) - truth
    levels = change.std(axis=(0, 1)) if flag == "--add-noise" else (change != 0).mean(axis=(0, 1))
    assert stats.kstest(levels, stats.uniform(0.1, 0.2).cdf).pvalue > 0.01
    assert "0.1 to 0.3" in Path("out/results.csv").read_text()
    cli(line)
    cli(f"add out out/{row['masked']} --name given")
    assert (len(solves), [added["rmse"] for added in rows()]) == (1, [row["rmse"]] * 2)


@pytest.mark.parametrize(
    ("option", "level"),
    [
        ("--add-noise 1e-3", 0.001),
        ("--add-noise 0-1e-3", [0, 0.001]),
        ("--add-noise 2–2", 2),
        ("--add-outliers 5-20%", [0.05, 0.2]),
        ("--add-outliers 0..0.2", [0, 0.2]),
    ],
)
def test_spellings_of_a_level(cli, scene, rows, option, level):
    scene()
    cli(f"run scene.npy --method linear --no-media {option} -o out")
    assert rows()[0]["settings"][option.split()[0][2:].replace("-", "_")] == level


@pytest.mark.parametrize("text", ["0.2-0.1", "0.1-", "-0.1", "0-2", "0-0.1-0.2", "0-nan"])
def test_bad_ranges_are_refused(cli, text):
    assert "--add-outliers" in cli(f"run x.npy --add-outliers={text} -o out", status=2).stderr


def test_a_method_that_cannot_denoise_runs_without_and_is_marked(cli, scene, rows):
    scene("a.npy"), scene("b.npy", phase=1)
    line = "run a.npy b.npy --sr 0.5 --add-noise 9 --method linear"
    cli(line, "-o", "plain")
    printed = cli(line, "--noise", "auto", "-o", "out")
    assert "linear has no --noise" in printed.stderr
    assert [row["rmse"] for row in rows()] == [row["rmse"] for row in rows("plain")]
    assert {(row["noise"], row["ran_without"]) for row in rows()} == {(None, "noise")}
    assert "linear (no --noise)" in printed.stdout
    assert "linear (no --noise)" in Path("out/results.md").read_text()
    assert "linear (no -{}-noise)" in Path("out/results.tex").read_text()


def test_only_the_rows_of_methods_that_lack_an_option_are_marked(cli, scene, rows):
    scene()
    cli("run scene.npy --sr 0.6 --method linear,tnn-c --outliers --noise 3 -o out")
    found = {row["method"]: (row["outliers"], row["ran_without"]) for row in rows()}
    assert found == {"linear": (False, "outliers noise"), "tnn-c": (True, "noise")}


def test_noise_that_rounding_would_remove_is_pointed_out(cli, scene):
    scene()
    assert "rounded away" in cli("run scene.npy --method smooth --add-noise 0.05 -o out").stderr
