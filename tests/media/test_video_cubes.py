"""What `fill` does not reach of video: the luma alone, single pixels, and windows in any order.

Only a whole `run` would, and it does not show what was decoded.
"""

import numpy as np
import pytest

from tcomplete.media import (
    Cube,
    ReadOptions,
    as_unsubsampled,
    open_cube,
    to_rgb,
    write_cube,
    write_preview,
)
from tcomplete.media.formats.video import scan

COLOR = ReadOptions(color=True)


def test_windows_in_any_order(make_clip):
    cube = open_cube(make_clip("in.mp4", frames=9), COLOR)
    whole = cube.read()
    for window in [np.s_[3:9, 5:6, 6:9], np.s_[:, :, 2:3], np.s_[1:2, :, 2:5], np.s_[:, :, 8:9]]:
        assert np.array_equal(cube.read(window), whole[window])


@pytest.mark.parametrize("tags", ["out_range=tv:out_color_matrix=bt709", "out_range=pc"])
def test_display_colours_agree_with_ffmpeg(make_clip, raw, tags):
    source = make_clip("in.mkv", pix_fmt="rgb24", pre=f"scale={tags},format=yuv444p")
    cube = open_cube(source, COLOR)
    expected = np.frombuffer(raw(source, "-pix_fmt", "rgb24"), np.uint8).reshape(6, 24, 32, 3)
    got = to_rgb(cube.read(), cube.layout).transpose(2, 0, 1, 3)
    assert np.abs(got.astype(int) - expected).max() <= 2


def test_preview_is_plain_h264(noise, shown, tmp_path):
    write_preview(tmp_path / "p.mp4", Cube.from_array(noise((15, 21, 4), "float32")))
    assert shown(tmp_path / "p.mp4", r" fmt:(\w+)") == ["yuv420p"] * 4


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".mov", ".avi", ".webm", ".y4m", ".gif"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 7, 3)])
def test_gray_arrays_survive_every_container(noise, tmp_path, suffix, shape):
    data = noise(shape)
    write_cube(tmp_path / f"a{suffix}", Cube.from_array(data))
    assert np.array_equal(open_cube(tmp_path / f"a{suffix}").read()[..., 0], data)


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".webm", ".y4m"])
@pytest.mark.parametrize("color_range", ["tv", "pc"])
def test_y_plane_is_never_converted(make_clip, raw, shown, tmp_path, suffix, color_range):
    source = make_clip("in.mp4", "-color_range", color_range, pre=f"scale=out_range={color_range}")
    stored = np.frombuffer(raw(source), np.uint8).reshape(6, -1)[:, : 24 * 32].reshape(6, 24, 32)
    cube = open_cube(source)
    assert np.array_equal(cube.read()[..., 0], stored.transpose(1, 2, 0))
    write_cube(tmp_path / f"out{suffix}", cube)
    assert raw(tmp_path / f"out{suffix}", "-vf", "extractplanes=y") == stored.tobytes()
    assert (shown(tmp_path / f"out{suffix}", r"color_range:(\w+)")[0] == "pc") == (
        color_range == "pc"
    )


def test_odd_crop_and_full_colour_are_written_without_subsampling(make_clip, noise, tmp_path):
    source = make_clip("in.mkv")
    cropped = open_cube(source, ReadOptions(color=True, crop="1:9,3:13"))
    full = Cube.from_array(noise((24, 32, 6, 3)), as_unsubsampled(open_cube(source, COLOR).layout))
    for name, cube in (("crop.mkv", cropped), ("full.mkv", full)):
        write_cube(tmp_path / name, cube)
        assert np.array_equal(open_cube(tmp_path / name, COLOR).read(), cube.read())


@pytest.mark.parametrize(
    ("codec", "pix_fmt"), [("png", "rgb24"), ("png", "pal8"), ("qtrle", "rgb555be")]
)
def test_rgb_and_palette_sources(make_clip, raw, codec, pix_fmt):
    source = make_clip("in.mov", "-c:v", codec, pix_fmt=pix_fmt)
    rgb = np.frombuffer(raw(source, "-pix_fmt", "rgb24"), np.uint8).reshape(6, 24, 32, 3)
    assert np.array_equal(open_cube(source, COLOR).read(), rgb.transpose(1, 2, 0, 3))
    luma = open_cube(source).read()[..., 0].transpose(2, 0, 1)
    assert np.abs(luma - rgb @ [0.299, 0.587, 0.114]).max() <= 0.5001


@pytest.mark.parametrize("frames", [None, "2:7"])
def test_large_clip_is_not_decoded_to_be_opened(make_clip, ffmpeg, monkeypatch, tmp_path, frames):
    ffmpeg(
        "-ss",
        0.1,
        "-i",
        make_clip("a.mp4", "-c:v", "libx264", size="64x48", frames=12),
        "-c",
        "copy",
        tmp_path / "cut.mp4",
    )
    options = ReadOptions(color=True, frames=frames)
    decoded = open_cube(tmp_path / "cut.mp4", options)
    seen, decode = [], scan.decode
    monkeypatch.setattr(scan, "LARGE_CLIP", 0)
    monkeypatch.setattr(
        scan, "decode", lambda *a, **k: (seen.append(f) or f for f in decode(*a, **k))
    )
    indexed = open_cube(tmp_path / "cut.mp4", options)
    assert len(seen) == 1
    assert indexed.layout == decoded.layout
    assert np.array_equal(indexed.read(), decoded.read())
