"""Folders of frames, as film scanners and renderers write them."""

import re
import shlex

import numpy as np
import pytest
from PIL import Image

from tcomplete import InputError
from tcomplete.media import ReadOptions, open_cube


def save(folder, names):
    for name in names:
        Image.new("RGB", (6, 4), (200, 30, 9)).save(folder / name)
    return folder


@pytest.mark.parametrize("pattern", ["shot_{}.png", "sc12_v3.{}.jpg", "{}.png", "plate{}.tif"])
def test_consecutive_numbers_count_frames_and_a_lost_one_is_noticed(tmp_path, refused, pattern):
    save(tmp_path, [pattern.format(number) for number in range(2001, 2007)])
    assert open_cube(tmp_path).layout.dates is None
    (tmp_path / pattern.format(2003)).unlink()
    refused("2002.*2004", open_cube, tmp_path)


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
def test_years_stay_years(tmp_path, pattern, years, order):
    save(tmp_path, map(pattern.format, years))
    dates = open_cube(tmp_path, ReadOptions(date_order=order)).layout.dates
    assert tuple(int(date[:4]) for date in dates) == years


def test_dpx_is_refused_with_a_command_that_keeps_its_values(tmp_path, ffmpeg, noise, monkeypatch):
    planes = noise((3, 3, 8, 12), "uint16", 1023)
    raw = ["-f", "rawvideo", "-pix_fmt", "gbrp10le", "-s", "12x8", "-i", "-"]
    ffmpeg(*raw, tmp_path / "f%d.dpx", feed=planes.tobytes())
    with pytest.raises(InputError, match="holds DPX pictures") as refusal:
        open_cube(tmp_path)
    monkeypatch.chdir(tmp_path)
    ffmpeg(*shlex.split(re.search("ffmpeg (.*)", str(refusal.value))[1]))
    found = open_cube("out.mkv", ReadOptions(color=True)).read()
    assert np.array_equal(found[..., [1, 2, 0]], planes.transpose(2, 3, 0, 1))


def test_exr_is_refused_by_name(tmp_path, refused):
    (tmp_path / "f1.EXR").write_bytes(b"v/1\1")
    refused("holds EXR pictures.*convert", open_cube, tmp_path)
