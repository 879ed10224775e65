import json

import numpy as np
import pytest
from click.testing import CliRunner

from tcomplete import score
from tcomplete.cli import main

RAMP = np.linspace(0, 1, 16 * 16 * 2).reshape(16, 16, 2)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a command on `in.npy`, which holds the given array. `gap.npy` marks one entry."""
    monkeypatch.chdir(tmp_path)

    def run(line, array):
        np.save("in.npy", array)
        np.save("gap.npy", np.arange(array.size).reshape(array.shape) == 200)
        done = CliRunner().invoke(main, f"{line} --json")
        assert done.exit_code == 0, done.output
        return done

    return run


@pytest.mark.parametrize(
    ("reference", "peak"),
    [
        (RAMP > 0.5, 1),
        ((RAMP * 90).astype("u1"), 255),
        (RAMP * 20 - 19.9, 20),
        (RAMP * 10 - 30, 10),
        (RAMP * 2 + 289, 291),
        (RAMP * 0 - 4, 4),
        (RAMP * 0, 1),
    ],
)
def test_a_repair_and_a_score_take_the_same_peak(command, reference, peak):
    repair = command("fill in.npy --missing gap.npy --method linear -o out.npy", reference)
    assert json.loads(repair.stdout)["data_range"] == pytest.approx(peak)
    assert score(reference, reference + 0.5).psnr == pytest.approx(20 * np.log10(peak / 0.5))


def test_a_peak_that_is_mostly_offset_gets_a_hint(command):
    kelvin = RAMP * 2 + 289
    [hint] = score(kelvin, kelvin + 0.05).notes
    assert "--data-range 2 " in hint
    assert hint in command("fill in.npy --missing gap.npy -o out.npy", kelvin).output
    assert not score(kelvin, kelvin + 0.05, data_range=2).notes


def test_the_same_picture_on_another_scale_gets_a_hint():
    picture = RAMP + 0.1
    assert "255 times smaller" in score(picture * 255, picture).notes[0]
    assert "4 times larger" in score(picture, picture * 4).notes[0]
    sparse = picture * (np.random.default_rng(0).random(RAMP.shape) < 0.1)
    assert not any("times" in note for note in score(picture, sparse).notes)
