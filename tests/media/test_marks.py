"""The marks as a structure: every window agrees with the whole, and `where` covers them all.

No command shows either. What `fill` makes of the same flags is in tests/cli/test_marking.py.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from tcomplete.media import Cube, ReadOptions, decode, open_cube
from tcomplete.media.clip import Clip
from tcomplete.media.cube import WHOLE
from tcomplete.media.declared import Coding
from tcomplete.media.gaps.marking import Marking, Rectangle, parse_spans
from tcomplete.media.gaps.marks import open_marks

SHAPE = (37, 70, 6, 3)
SPECKS = np.random.default_rng(0).random(SHAPE[:3]) < 0.002


def data(array=None, **fields):
    cube = Cube.from_array(np.zeros(SHAPE, np.uint8) if array is None else array)
    return replace(cube, layout=replace(cube.layout, **fields))


def marks_of(cube, **flags):
    return open_marks(Marking(**flags), cube, ReadOptions())


def gaps(marks):
    """All the gaps, having checked that windows agree with them and that `where` covers them."""
    shape = marks.cube.layout.shape
    whole = Cube(marks.cube.layout, marks.read).read(WHOLE)
    rng = np.random.default_rng(1)
    for _ in range(20):
        window = tuple(slice(*sorted(rng.choice(n + 1, 2, replace=False))) for n in shape[:3])
        assert np.array_equal(marks.read(window), whole[window])
    left = whole.copy()
    for window in marks.where():
        left[window] = False
    assert not left.any()
    return whole


@pytest.mark.parametrize("grow", [0, 1, 6])
def test_boxes_frames_and_mask_combine_and_grow(tmp_path, grow):
    np.save(tmp_path / "m.npy", SPECKS)
    expected = SPECKS.copy()
    expected[2:6, 60:65] = expected[30:31, 0:9] = expected[:, :, 3:5] = True
    expected = ndimage.binary_dilation(expected, np.ones((2 * grow + 1, 2 * grow + 1, 1)))
    boxes = Rectangle.parse("5x4+60+2"), Rectangle.parse("9X1+0+30")
    marks = marks_of(
        data(), missing=tmp_path / "m.npy", boxes=boxes, lost_frames=((3, 4),), grow=grow
    )
    assert (gaps(marks) == expected[..., None]).all()


def test_marks_are_located_blob_by_blob(tmp_path):
    plane = np.zeros(SHAPE[:2], bool)
    plane[1:3, 2:5] = plane[33:36, 60:61] = True
    np.save(tmp_path / "m.npy", plane)
    found = marks_of(data(), missing=tmp_path / "m.npy").where()
    assert found == [np.s_[1:3, 2:5, 0:6], np.s_[33:36, 60:61, 0:6]]
    assert not marks_of(data())


@pytest.mark.parametrize("grow", [0, 1])
def test_colour_sample_that_touches_a_missing_pixel_is_a_gap(tmp_path, grow):
    cube = data(color="yuv", chroma_step=(2, 2))
    np.save(tmp_path / "missing.npy", SPECKS)
    np.save(tmp_path / "observed.npy", ~SPECKS)
    luma = ndimage.binary_dilation(SPECKS, np.ones((2 * grow + 1, 2 * grow + 1, 1)))
    expected = np.stack([luma] * 3, axis=3)
    observed = marks_of(cube, observed=tmp_path / "observed.npy", grow=grow)
    assert np.array_equal(gaps(observed), expected)
    for row, column, frame in np.argwhere(luma):
        top, left = row // 2 * 2, column // 2 * 2
        expected[top : top + 2, left : left + 2, frame, 1:] = True
    assert np.array_equal(
        gaps(marks_of(cube, missing=tmp_path / "missing.npy", grow=grow)), expected
    )


def test_boxes_and_frames_count_in_the_source():
    part = data(clip=Clip(damaged=(0, 2))).part(np.s_[10:30, 20:50, 2:6])
    boxes = Rectangle(4, 3, 18, 12), Rectangle(2, 2, 0, 0)
    marks = marks_of(part, boxes=boxes, lost_frames=((1, 1), (4, 4)), damaged_frames=True)
    expected = np.zeros(SHAPE, bool)
    expected[12:15, 18:22] = expected[:, :, [2, 4]] = True
    assert np.array_equal(gaps(marks), expected[10:30, 20:50, 2:6])
    assert ["outside --crop" in text for text in marks.warnings] == [True, False]
    assert "--lost-frames 1 lies outside --frames" in marks.warnings[1]


def test_mask_with_a_wide_feathered_rim(tmp_path):
    plane = np.zeros(SHAPE[:2], np.uint8)
    plane[6:30, 10:50] = 255
    Image.fromarray(feathered := ndimage.uniform_filter(plane, 7)).save(tmp_path / "m.png")
    marks = marks_of(data(), missing=tmp_path / "m.png")
    assert (gaps(marks) == (feathered > 127)[..., None, None]).all()
    assert "--grow" in marks.notes[-1]


def test_transparent_pixels():
    pixels = np.full((*SHAPE[:3], 4), 250, np.uint8)
    pixels[SPECKS, 3] = 3
    assert (gaps(marks_of(data(pixels), transparent=True)) == SPECKS[..., None]).all()


@pytest.mark.parametrize(("name", "mode"), [("a.png", "RGB"), ("a.png", "L"), ("a.gif", "L")])
def test_one_colour_that_is_transparent(noise, tmp_path, name, mode):
    values = noise(SHAPE[:2], top=5)
    key = (3, 3, 3) if mode == "RGB" else 3
    Image.fromarray(values).convert(mode).save(tmp_path / name, transparency=key)
    cube = open_cube(tmp_path / name, ReadOptions(color=True, crop="2:,5:"))
    assert (gaps(marks_of(cube, transparent=True)) == (values == 3)[2:, 5:, None, None]).all()
    assert decode(cube, transparent=True).layout.shape == cube.layout.shape


@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32"])
@pytest.mark.parametrize("flag", ["missing", "observed"])
def test_quality_layer_in_a_file(noise, tmp_path, dtype, flag):
    layer = noise(SHAPE[:3], "uint16") & 0x801F
    np.save(tmp_path / "qa.npy", layer.astype(dtype))
    flags = {"mask_bits": ((3, 3), (15, 15)), "mask_values": ((2, 2), (4, 6))}
    expected = (layer // 8 % 2 == 1) | (layer >= 2**15) | np.isin(layer, [2, 4, 5, 6])
    found = gaps(marks_of(data(), **{flag: tmp_path / "qa.npy"}, **flags))
    assert (found == (expected ^ (flag == "observed"))[..., None]).all()


@pytest.mark.parametrize("named", [{"qa_band": "3"}, {}])
def test_own_quality_channel_marks_its_date(noise, named):
    scenes = noise(SHAPE, top=4)
    cube = data(scenes, coding=Coding(ancillary_channels=() if named else (2,)))
    marks = marks_of(cube, mask_values=((4, 4),), **named)
    assert np.array_equal(gaps(marks), (scenes[..., 2:] == 4) & [True, True, False])
    assert marks.cube.layout.coding.ancillary_channels == (2,)


def test_own_quality_slice_marks_every_band(noise):
    scene = noise((*SHAPE[:2], 3, 1))
    cube = data(scene, labels=("red", "flags", "nir"))
    marks = marks_of(cube, mask_bits=((0, 0),), qa_band="FLAGS")
    assert np.array_equal(gaps(marks), (scene[:, :, 1:2] % 2 == 1) & [[True], [False], [True]])
    assert marks.cube.layout.coding.ancillary_slices == (1,)


def test_lists_as_typed():
    assert parse_spans("12, 40-42 7 - 9", "--x") == ((12, 12), (40, 42), (7, 9))
    assert parse_spans("-9--3,5", "--x", signed=True) == ((-9, -3), (5, 5))


def frames_of(when, cube):
    marks = marks_of(cube, boxes=(Rectangle.parse(f"4x3+2+1@{when}"),))
    return np.flatnonzero(gaps(marks).any(axis=(0, 1, 3))).tolist()


@pytest.mark.parametrize("when", ["2:5", ":3", "4:", "-2:", "1:-1", "3:99", " 2 : 5 "])
def test_a_box_counts_its_frames_as_the_frames_flag_does(when):
    assert frames_of(when, data()) == list(range(6))[ReadOptions(frames=when).selection()[2]]


@pytest.mark.parametrize(
    ("when", "frames"),
    [
        ("4", [4]),
        ("0:30-1:30", [1, 2]),
        ("1:02.5-1:07", [2]),
        ("29.5s–61s", [0, 1, 2]),
        ("00:01:00,000 --> 00:02:00,000", [2, 3]),
        ("2:00-", [4, 5]),
        ("2:00-1:00:00", [4, 5]),
    ],
)
def test_a_box_holds_for_the_frames_that_are_shown_in_its_time(when, frames):
    assert frames_of(when, data(clip=Clip(rate=Fraction(1, 30)))) == frames


def test_times_follow_uneven_timestamps_as_ffmpeg_does(tmp_path, ffmpeg):
    path = tmp_path / "uneven.mkv"
    source = "-f lavfi -i nullsrc=s=16x16:r=100,trim=end_frame=12,geq=lum=N,setpts=N*N*2"
    ffmpeg(*source.split(), "-fps_mode", "passthrough", "-c:v", "ffv1", path)
    cut = "-vf trim=0.18:1.62,extractplanes=y -fps_mode passthrough -f rawvideo -"
    numbers = list(ffmpeg("-i", path, *cut.split())[::256])
    assert frames_of("0.18-1.62", open_cube(path)) == numbers == list(range(3, 9))


def test_the_frames_of_a_box_count_in_the_whole_input():
    part = data().part(np.s_[0:37, 0:70, 2:5])
    assert frames_of("3:6", part) == [1, 2]
    assert "outside --frames" in marks_of(part, boxes=(Rectangle.parse("1x1+0+0@:2"),)).warnings[0]


@pytest.mark.parametrize("flag", ["missing", "observed"])
@pytest.mark.parametrize("size", [(35, 18), (23, 12), (140, 74), (99, 52)])
def test_a_mask_drawn_at_another_size_covers_the_overlay(tmp_path, size, flag):
    y, x = np.indices(SHAPE[:2])
    overlay = ((y - 15) / 9) ** 2 + ((x - 41) / 14) ** 2 < 1
    drawn = np.array(Image.fromarray(overlay).resize(size, Image.Resampling.NEAREST))
    Image.fromarray(drawn == (flag == "missing")).save(tmp_path / "m.png")
    marks = marks_of(data(), **{flag: tmp_path / "m.png"})
    found = gaps(marks)
    assert found[overlay].all()
    assert ndimage.distance_transform_edt(~overlay)[found[:, :, 0, 0]].max() < 1.5 + 90 / size[0]
    assert f"the mask is {size[0]}x{size[1]}, and is scaled" in marks.notes[-1]
    window = np.s_[5:30, 33:60, 1:3]
    part = marks_of(data().part(window), **{flag: tmp_path / "m.png"})
    assert np.array_equal(gaps(part), found[window])


def test_a_scaled_mask_may_have_a_slice_for_each_frame(tmp_path):
    np.save(tmp_path / "m.npy", SPECKS.repeat(2, 0).repeat(2, 1))
    assert np.array_equal(gaps(marks_of(data(), missing=tmp_path / "m.npy"))[..., 0], SPECKS)


def test_a_mask_drawn_on_a_screenshot_fits_pixels_that_are_not_square(tmp_path, refused):
    Image.fromarray(SPECKS[:, :, 0].repeat(2, 1)).save(tmp_path / "m.png")
    wide = data(clip=Clip(aspect=Fraction(2)))
    assert np.array_equal(
        gaps(marks_of(wide, missing=tmp_path / "m.png"))[..., 0, 0], SPECKS[..., 0]
    )
    refused("the mask is 37×140", marks_of, data(), missing=tmp_path / "m.png")
