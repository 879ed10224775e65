"""`--missing` means for `run`, `score` and `add` what it does for `fill`."""

import json

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(autouse=True)
def gaps(scene, tmp_path):
    gaps = np.random.default_rng(0).random(scene().shape) < 0.3
    np.save(tmp_path / "gaps.npy", gaps)
    np.save(tmp_path / "kept.npy", ~gaps)
    return gaps


def test_it_is_the_opposite_of_observed(cli, rows, gaps):
    cli("run scene.npy --method linear --missing gaps.npy -o out")
    cli("run scene.npy --method linear --observed kept.npy -o other")
    [row], [other] = rows(), rows("other")
    np.testing.assert_array_equal(np.load(f"out/{row['mask']}") == 0, gaps)
    assert (row["sr"], row["psnr"]) == (other["sr"], other["psnr"])
    scores = json.loads(
        cli(f"score scene.npy out/{row['recovered']} --missing gaps.npy --json").stdout
    )
    errors = np.load(f"out/{row['recovered']}").astype(float) - np.load("scene.npy")
    assert scores["rmse_missing"] == pytest.approx(np.sqrt(np.mean(errors[gaps] ** 2)))


def test_one_file_under_both_flags_poses_two_problems(cli, rows, gaps):
    for flag, share in (("--missing", 1 - gaps.mean()), ("--observed", gaps.mean())):
        cli(f"run scene.npy --method linear {flag} gaps.npy -o out")
        assert [row["sr"] for row in rows()] == [pytest.approx(share, abs=1e-5)]


@pytest.mark.parametrize("media", [True, False])
def test_results_can_be_added(cli, rows, gaps, media):
    cli("run scene.npy --method linear --missing gaps.npy -o out" + " --no-media" * (not media))
    np.save("mine.npy", np.load("scene.npy") + 2 * gaps)
    if not media:
        assert "--missing" in cli("add out mine.npy", status=1).stderr
    cli("add out mine.npy" + " --missing gaps.npy" * (not media))
    assert rows()[1]["rmse_missing"] == pytest.approx(2)


@pytest.mark.parametrize("other", ["--observed kept.npy", "--sr 0.5"])
def test_a_second_way_to_hide_is_refused(cli, other):
    assert "--missing" in cli(f"run scene.npy --missing gaps.npy {other} -o out", status=2).stderr
