import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
from imageio_ffmpeg import get_ffmpeg_exe
from PIL import Image
from scipy.ndimage import uniform_filter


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


def test_soft_mask_suggests_growing(fill, scene):
    scene()
    plane = np.zeros((20, 24), np.uint8)
    plane[5:15, 5:15] = 255
    Image.fromarray(uniform_filter(plane, 3)).save("m.png")
    assert "--grow" in str(fill("scene.npy --missing m.png -o a.npy")["notes"])
    assert "--grow" not in str(fill("scene.npy --missing m.png --grow 1 -o b.npy")["notes"])


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--box 2x2+70+0", 1, "outside its 70x37"),
        ("--lost-frames 4-6", 1, "no frame 6"),
        ("--transparent", 1, "no transparent pixels"),
        ("--mask-bits 1", 1, "--qa-band N"),
        ("--mask-bits 8 --qa-band 1", 1, "no bit 8"),
        ("--mask-bits 1 --qa-band 4", 1, "from 1 to 3"),
        ("--qa-band 1", 2, "needs --mask-bits"),
        *[(f"--mask-bits={text}", 2, "not a list") for text in ("", "3-1", "1.5", "-1", "1:4")],
        *[(f"--box {text}", 2, "WxH") for text in ("0x4+1+1", "4x4", "1:4,2:6")],
        ("--box 4x3+2+1@8-15", 2, "@8:16 for frames, or @8s-15s"),
        ("--box 4x3+2+1@1:02", 2, "has no range"),
        ("--box 4x3+2+1@", 2, "has no range"),
        ("--box 4x3+2+1@0:75-0:80", 2, "has no range"),
        ("--box 4x3+2+1@5:2", 2, "ends before"),
        ("--box 4x3+2+1@2s-1s", 2, "ends before"),
        ("--box 4x3+2+1@6:9", 1, "within 0:6"),
        ("--box 4x3+2+1@1s-2s", 1, "no frame rate"),
    ],
)
def test_markings_that_do_not_fit(cli, capfd, flags, status, words):
    np.save("in.npy", np.zeros((37, 70, 6, 3), np.uint8))
    [line] = cli(f"fill in.npy --axes hwdc {flags} -o out.npy", status=status).stderr.splitlines()
    assert words in line
    assert "fault in tcomplete" not in line
    assert capfd.readouterr().err == ""
