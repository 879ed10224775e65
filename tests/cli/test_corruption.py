from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tcomplete.media.cube import Cube
from tcomplete.workflows.experiment.corruption import Corruption

pytestmark = pytest.mark.usefixtures("no_report")


def corrupted(corruption, seed=0):
    clean = np.full((40, 50, 20, 1), 5.0)
    observed = np.random.default_rng(0).random(clean.shape) < 0.5
    cubes = Cube.from_array(clean), Cube.from_array(observed)
    return corruption.apply(*cubes, (2, 10), seed), observed


def test_noise_is_gaussian_and_outliers_are_uniform():
    cube, observed = corrupted(Corruption(noise=0.25))
    assert stats.kstest(cube.read()[observed], stats.norm(5, 0.25).cdf).pvalue > 0.01
    assert (cube.read()[~observed] == 5).all()
    values = corrupted(Corruption(outliers=0.1))[0].read()[observed]
    assert np.mean(values != 5) == pytest.approx(0.1, abs=0.007)
    assert stats.kstest(values[values != 5], stats.uniform(2, 8).cdf).pvalue > 0.01


def test_it_follows_the_seed_and_not_the_windows():
    both = Corruption(0.1, 0.25)
    cube, window = corrupted(both)[0], np.s_[7:31, 13:14, 5:9]
    assert np.array_equal(cube.read(window), cube.read()[window])
    assert not np.array_equal(cube.read(), corrupted(both, seed=1)[0].read())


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


def test_noise_that_rounding_would_remove_is_pointed_out(cli, scene):
    scene()
    assert "rounded away" in cli("run scene.npy --method smooth --add-noise 0.05 -o out").stderr
