import numpy as np
import pytest
from skimage import data as pictures

DROPPED = [5, 11, 12, 17, 18, 19]


def pan(steps):
    """A pan of two pixels for each step."""
    picture = pictures.camera()[::2, ::2]
    return np.dstack([picture[60:124, 40 + 2 * step : 136 + 2 * step] for step in steps])


def with_repeats():
    return pan(max(set(range(k + 1)) - set(DROPPED)) for k in range(24))


@pytest.fixture
def lost(gaps, tmp_path):
    """The frames that `--lost-frames repeated` marks in a file, or in an array."""

    def find(clip, flags=""):
        if isinstance(clip, np.ndarray):
            np.save(tmp_path / "in.npy", clip)
            clip = tmp_path / "in.npy"
        marked = gaps(clip, flags, "--lost-frames", "repeated")
        return np.flatnonzero(marked.all(axis=(0, 1, 3))).tolist()

    return find


@pytest.mark.parametrize("crf", [0, 28])
def test_dropped_frames_are_found_after_coding(lost, tmp_path, ffmpeg, crf):
    coding = f"-f rawvideo -pix_fmt gray -s 96x64 -i - -pix_fmt yuv420p -g 6 -crf {crf}"
    ffmpeg(*coding.split(), tmp_path / "in.mp4", feed=with_repeats().transpose(2, 0, 1).tobytes())
    assert lost(tmp_path / "in.mp4") == DROPPED


def test_the_note_counts_frames_in_the_whole_input(repair, tmp_path, lost):
    assert lost(with_repeats(), "--frames 8:16") == [3, 4]
    flags = "--axes hwd --frames 8:16 --lost-frames repeated"
    assert repair(tmp_path / "in.npy", tmp_path / "out.npy", flags)["notes"][0].endswith(" 11-12")


def test_a_recorder_at_half_its_rate(lost):
    assert lost(pan(k - k % 2 for k in range(11))) == [3, 5, 7, 9]


@pytest.mark.parametrize(
    "steps",
    [
        [0] * 12,
        [0] * 6 + [*range(6)],
        [*range(6)] + [5] * 6,
        [*range(6), 5, 5, 5, 5, *range(6, 12)],
    ],
    ids=["still", "opening", "ending", "pause"],
)
def test_scenes_that_stand_still_are_left_alone(lost, steps):
    assert lost(pan(steps)) == []


def test_a_title_card_is_left_alone(lost):
    card = pictures.text()[:64, :96, None].repeat(4, axis=2)
    assert lost(np.dstack([pan(range(6)), card, pan(range(10, 16))])) == []
