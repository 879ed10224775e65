import numpy as np
import pytest
from skimage import data as pictures

from tcomplete.media import Cube, ReadOptions, open_cube
from tcomplete.media.gaps.marking import Marking
from tcomplete.media.gaps.marks import open_marks

DROPPED = [5, 11, 12, 17, 18, 19]


def pan(steps):
    """A pan of two pixels for each step."""
    picture = pictures.camera()[::2, ::2]
    return np.dstack([picture[60:124, 40 + 2 * step : 136 + 2 * step] for step in steps])


def with_repeats():
    return pan(max(set(range(k + 1)) - set(DROPPED)) for k in range(24))


def lost(cube):
    marks = open_marks(Marking(repeated_frames=True), cube, ReadOptions())
    return np.flatnonzero(Cube(cube.layout, marks.read).read().all(axis=(0, 1, 3))).tolist()


@pytest.mark.parametrize("crf", [0, 28])
def test_dropped_frames_are_found_after_coding(tmp_path, ffmpeg, crf):
    coding = f"-f rawvideo -pix_fmt gray -s 96x64 -i - -pix_fmt yuv420p -g 6 -crf {crf}"
    ffmpeg(*coding.split(), tmp_path / "in.mp4", feed=with_repeats().transpose(2, 0, 1).tobytes())
    assert lost(open_cube(tmp_path / "in.mp4", ReadOptions(color=True))) == DROPPED


def test_the_note_counts_frames_in_the_whole_input():
    part = Cube.from_array(with_repeats()).part(np.s_[0:64, 0:96, 8:16])
    assert lost(part) == [3, 4]
    assert (
        open_marks(Marking(repeated_frames=True), part, ReadOptions()).notes[0].endswith(" 11-12")
    )


def test_a_recorder_at_half_its_rate():
    assert lost(Cube.from_array(pan(k - k % 2 for k in range(11)))) == [3, 5, 7, 9]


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
def test_scenes_that_stand_still_are_left_alone(steps):
    assert lost(Cube.from_array(pan(steps))) == []


def test_a_title_card_is_left_alone():
    card = pictures.text()[:64, :96, None].repeat(4, axis=2)
    assert lost(Cube.from_array(np.dstack([pan(range(6)), card, pan(range(10, 16))]))) == []
