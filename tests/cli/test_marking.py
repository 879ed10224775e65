import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
from imageio_ffmpeg import get_ffmpeg_exe
from PIL import Image


def encode(name, raw, pixels, size, codec):
    line = f"-v error -f rawvideo -pix_fmt {pixels} -s {size} -i - -c:v {codec} {name}"
    subprocess.run([get_ffmpeg_exe(), *line.split()], input=raw, check=True)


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


def test_thin_red_line_leaves_no_tint(fill, read_video):
    frames = np.full((16, 16, 3, 3), 128, np.uint8)
    frames[:, 5] = 81, 90, 240
    planes = frames[..., 0], frames[::2, 1::2, :, 1], frames[::2, 1::2, :, 2]
    raw = b"".join(plane[..., k].tobytes() for k in range(3) for plane in planes)
    encode("line.mp4", raw, "yuv420p", "16x16", "libx264 -qp 0")
    Image.fromarray(frames[:, :, 0, 0] != 128).save("line.png")
    fill("line.mp4 --missing line.png -o out.mp4")
    assert (read_video("out.mp4") == 128).all()


@pytest.mark.parametrize("suffix", [".png", ".mkv"])
def test_transparent_pixels_come_out_opaque(fill, suffix):
    pixels = np.full((12, 12, 1, 4), (10, 200, 90, 255), np.uint8)
    erased = pixels.copy()
    erased[4:7, 5:8] = 0
    encode(f"in{suffix}", erased.tobytes(), "rgba", "12x12", "png" if suffix == ".png" else "ffv1")
    fill(f"in{suffix} --transparent -o out.npy")
    assert np.array_equal(np.load("out.npy").reshape(pixels.shape), pixels)


def test_damaged_frames_are_replaced(fill, cli, read_video):
    fade = np.broadcast_to(np.arange(50, 150, 20, dtype=np.uint8), (16, 16, 5))
    planes = np.pad(fade.reshape(256, 5).T, ((0, 0), (0, 128)), constant_values=128)
    encode("in.webm", planes.tobytes(), "yuv420p", "16x16", "libvpx-vp9 -lossless 1")
    with av.open("in.webm") as container:
        last = bytes([packet for packet in container.demux() if packet.size][-1])
    before, _, after = Path("in.webm").read_bytes().rpartition(last)
    Path("in.webm").write_bytes(before + b"\xff" * len(last) + after)
    assert "frame 4 is damaged" in cli("fill in.webm --box 1x1+0+0 -o out.mkv", status=1).stderr
    assert fill("in.webm --lost-frames damaged -o out.mkv")["filled"] == 16 * 16 * 3
    assert np.array_equal(read_video("out.mkv")[:, :, :4, 0], fade[:, :, :4])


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
    with av.open("kept.mov") as kept:
        assert kept.streams.video[0].codec_context.name == "prores"
    assert "not both" in cli(f"fill {line} --keep-codec --crf 18 -o x.mov", status=1).stderr
    assert "needs a video" in cli(f"fill {line} --keep-codec -o x.npy", status=1).stderr
