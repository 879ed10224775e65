"""Folders of frames, as film scanners and renderers write them."""

import json
import re
import shlex

import numpy as np
import pytest
from PIL import Image


def save(folder, names):
    for name in names:
        Image.new("RGB", (6, 4), (200, 30, 9)).save(folder / name)
    return folder


@pytest.fixture
def dates(cli):
    return lambda *flags: json.loads(cli("info . --json", *flags).stdout)["dates"]


@pytest.fixture
def refusal(cli, capfd):
    """The one line with which the folder is refused. The libraries stay silent."""

    def read():
        [line] = cli("info .", status=1).stderr.splitlines()
        assert capfd.readouterr().err == ""
        return line

    return read


@pytest.mark.parametrize("pattern", ["shot_{}.png", "sc12_v3.{}.jpg", "{}.png", "plate{}.tif"])
def test_consecutive_numbers_count_frames_and_a_lost_one_is_noticed(
    tmp_path, dates, refusal, pattern
):
    save(tmp_path, [pattern.format(number) for number in range(2001, 2007)])
    assert dates() is None
    (tmp_path / pattern.format(2003)).unlink()
    assert re.search("2002.*2004", refusal())


@pytest.mark.parametrize(
    ("pattern", "years", "order"),
    [
        ("glacier_{}.png", (1990, 2000, 2005), None),
        ("year_{}.png", (2001, 2002, 2003), None),
        ("25-06-{}.png", (2001, 2002, 2003), None),
        ("ndvi_{}.tif", (2001, 2002, 2003), None),
        ("ndvi_{}.png", (2001, 2002, 2003), "ymd"),
    ],
)
def test_years_stay_years(tmp_path, dates, pattern, years, order):
    save(tmp_path, map(pattern.format, years))
    found = dates("--date-order", order) if order else dates()
    assert tuple(int(date[:4]) for date in found) == years


def test_dpx_is_refused_with_a_command_that_keeps_its_values(tmp_path, ffmpeg, noise, refusal, cli):
    planes = noise((3, 3, 8, 12), "uint16", 1023)
    raw = ["-f", "rawvideo", "-pix_fmt", "gbrp10le", "-s", "12x8", "-i", "-"]
    ffmpeg(*raw, tmp_path / "f%d.dpx", feed=planes.tobytes())
    line = refusal()
    assert "holds DPX pictures" in line
    ffmpeg(*shlex.split(re.search("ffmpeg (.*)", line)[1]))
    np.save("rgb.npy", planes[:, [2, 0, 1]].transpose(0, 2, 3, 1))
    assert json.loads(cli("score rgb.npy out.mkv --color --json").stdout)["rmse"] == 0


def test_exr_is_refused_by_name(tmp_path, refusal):
    (tmp_path / "f1.EXR").write_bytes(b"v/1\1")
    assert re.search("holds EXR pictures.*convert", refusal())
