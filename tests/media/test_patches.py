"""Patched planes against whole frames, which a command cannot be made to write instead."""

from dataclasses import replace

import numpy as np
import pytest

from tcomplete.media import Cube, ReadOptions, open_cube, write_cube
from tcomplete.media.patches import patched


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuva422p10le", "bgr0", "gray"])
@pytest.mark.parametrize("suffix", [".mkv", ".y4m"])
def test_planes_pass_through_as_whole_frames_would(ffmpeg, noise, tmp_path, pix_fmt, suffix):
    source = f"testsrc=s=33x17:d=0.2,noise=alls=60:allf=t,format={pix_fmt}"
    ffmpeg("-f", "lavfi", "-i", source, "-c:v", "ffv1", tmp_path / "in.mkv")
    cube = open_cube(tmp_path / "in.mkv", ReadOptions(color=True, frames="1:"))
    before, layout = cube.read(), cube.layout
    values = noise((6, 8, layout.shape[3]), layout.dtype, top=int(layout.peak))
    expected = before.copy()
    expected[3:9, 5:13, 1:3] = expected[11:, 25:, 1:3] = values[:, :, None]
    result = patched(cube, lambda k: [(3, 5, values), (11, 25, values)] if k in (1, 2) else [])
    assert np.array_equal(result.read(np.s_[4:15, 7:30, 1:]), expected[4:15, 7:30, 1:])

    # Only RGB that must become YUV needs whole frames.
    converted = (pix_fmt, suffix) == ("bgr0", ".y4m")
    write_cube(tmp_path / f"planes{suffix}", result if converted else replace(result, fetch=None))
    write_cube(tmp_path / f"frames{suffix}", Cube.from_array(expected, layout))
    planes, frames = (
        ffmpeg("-i", tmp_path / f"{name}{suffix}", "-f", "rawvideo", "-")
        for name in ("planes", "frames")
    )
    assert planes == frames
    assert np.array_equal(cube.read(), before)
