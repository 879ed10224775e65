import subprocess
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest
from imageio_ffmpeg import get_ffmpeg_exe
from PIL import Image

from tcomplete.media import Cube, ReadOptions, open_cube, write_cube

COLOR = ReadOptions(color=True)


def save_clip(name, frames, **fields):
    cube = Cube.from_array(frames)
    write_cube(name, replace(cube, layout=replace(cube.layout, **fields)))


def test_boxes_and_frames_combine_with_a_mask(fill, scene):
    truth, mask = scene(), np.zeros((20, 24), bool)
    mask[15, 20] = True
    np.save("m.npy", mask)
    flags = "--missing m.npy --box 3x2+4+5 --box 1x1+0+0 --lost-frames 1,3-4 --grow 1"
    gaps = np.zeros(truth.shape, bool)
    gaps[14:17, 19:22] = gaps[4:8, 3:8] = gaps[:2, :2] = gaps[:, :, [1, 3, 4]] = True
    assert fill(f"scene.npy {flags} -o out.npy")["filled"] == gaps.sum()
    assert np.array_equal(np.load("out.npy")[~gaps], truth[~gaps])


@pytest.mark.parametrize(
    "flags", ["--box 3x2", "--lost-frames 4-2", "--mask-bits a", "--grow -1", "--qa-band 1"]
)
def test_flags_are_checked_before_the_input(cli, flags):
    assert flags.split()[0] in cli(f"fill absent.npy {flags} -o out.npy", status=2).stderr


def test_thin_red_line_leaves_no_tint(fill):
    frames = np.full((16, 16, 3, 3), 128, np.uint8)
    frames[:, 5] = 81, 90, 240
    save_clip("line.mp4", frames, color="yuv", chroma_step=(2, 2))
    Image.fromarray(frames[:, :, 0, 0] != 128).save("line.png")
    fill("line.mp4 --missing line.png -o out.mp4")
    assert (open_cube("out.mp4", COLOR).read() == 128).all()


@pytest.mark.parametrize("suffix", [".png", ".mkv"])
def test_transparent_pixels_come_out_opaque(fill, suffix):
    pixels = np.full((12, 12, 1, 4), (10, 200, 90, 255), np.uint8)
    erased = pixels.copy()
    erased[4:7, 5:8] = 0
    save_clip(f"in{suffix}", erased, color="rgb")
    fill(f"in{suffix} --transparent -o out.npy")
    assert np.array_equal(np.load("out.npy").reshape(pixels.shape), pixels)


def test_damaged_frames_are_replaced(fill, cli):
    fade = np.broadcast_to(np.arange(50, 150, 20, dtype=np.uint8), (16, 16, 5))
    save_clip("in.webm", fade)
    with av.open("in.webm") as container:
        last = bytes([packet for packet in container.demux() if packet.size][-1])
    before, _, after = Path("in.webm").read_bytes().rpartition(last)
    Path("in.webm").write_bytes(before + b"\xff" * len(last) + after)
    assert "frame 4 is damaged" in cli("fill in.webm --box 1x1+0+0 -o out.mkv", status=1).stderr
    assert fill("in.webm --lost-frames damaged -o out.mkv")["filled"] == 16 * 16 * 3
    assert np.array_equal(open_cube("out.mkv").read()[:, :, :4, 0], fade[:, :, :4])


def test_quality_band_named_by_number_is_copied(fill):
    dates = np.full((8, 8, 5, 2), 900, np.int16)
    dates[..., 1] = 0
    dates[2:4, 2:5, 2] = 7000, 4
    np.save("dates.npy", dates)
    assert fill("dates.npy --axes hwdc --qa-band 2 --mask-values 2-4 -o out.npy")["filled"] == 6
    dates[..., 0] = 900
    assert np.array_equal(np.load("out.npy"), dates)


def test_prores_is_kept_on_request(fill, cli):
    making = "-f lavfi -i testsrc=s=64x48:d=0.12 -c:v prores_ks -profile:v hq in.mov"
    subprocess.run([get_ffmpeg_exe(), "-v", "error", *making.split()], check=True)
    line = "in.mov --box 4x4+8+8@1:2"
    assert "ProRes becomes" in fill(f"{line} -o plain.mov")["warnings"][0]
    assert fill(f"{line} --keep-codec -o kept.mov")["filled"] == 4 * 4 * 3
    assert open_cube("kept.mov").layout.clip.codec == "prores"
    assert "not both" in cli(f"fill {line} --keep-codec --crf 18 -o x.mov", status=1).stderr
    assert "needs a video" in cli(f"fill {line} --keep-codec -o x.npy", status=1).stderr
