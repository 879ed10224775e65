import numpy as np
import pytest

from tcomplete import score
from tcomplete.media.cube import Layout
from tcomplete.workflows.scoring import choose_peak

RAMP = np.linspace(0, 1, 16 * 16 * 2).reshape(16, 16, 2)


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
def test_a_repair_and_a_score_take_the_same_peak(reference, peak):
    layout = Layout((*reference.shape, 1), reference.dtype)
    assert choose_peak(layout, reference.min(), reference.max()).value == pytest.approx(peak)
    assert score(reference, reference + 0.5).psnr == pytest.approx(20 * np.log10(peak / 0.5))


def test_a_peak_that_is_mostly_offset_gets_a_hint():
    kelvin = RAMP * 2 + 289
    [hint] = score(kelvin, kelvin + 0.05).notes
    assert "--data-range 2 " in hint
    assert choose_peak(Layout((16, 16, 2, 1), kelvin.dtype), 289, 291).hints == (hint,)
    assert not score(kelvin, kelvin + 0.05, data_range=2).notes


def test_the_same_picture_on_another_scale_gets_a_hint():
    picture = RAMP + 0.1
    assert "255 times smaller" in score(picture * 255, picture).notes[0]
    assert "4 times larger" in score(picture, picture * 4).notes[0]
    sparse = picture * (np.random.default_rng(0).random(RAMP.shape) < 0.1)
    assert not any("times" in note for note in score(picture, sparse).notes)
