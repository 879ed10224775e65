"""Clips as people find them: with a rough mask, interlaced, dusty, or with dropped frames."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from imageio_ffmpeg import get_ffmpeg_exe
from PIL import Image
from scipy import ndimage
from skimage import data as pictures
from skimage import draw


def pan(places, size=(64, 96)):
    """Colour frames at these (y, x), as depth × height × width × 3."""
    picture = pictures.astronaut()[::2, ::2]
    return np.stack([picture[y : y + size[0], x : x + size[1]] for y, x in places])


def encode(name, frames, filters="null"):
    size = f"{frames.shape[2]}x{frames.shape[1]}"
    line = f"-v error -f rawvideo -pix_fmt rgb24 -s {size} -i - -vf format=yuv420p,{filters}"
    command = [get_ffmpeg_exe(), *line.split(), "-c:v", "ffv1", name]
    subprocess.run(command, input=frames.tobytes(), check=True)


@pytest.fixture
def psnr(read_video):
    def measure(path, truth, where=np.s_[...], channels=0):
        errors = (read_video(path).astype(float) - read_video(truth))[..., channels][where]
        return 10 * np.log10(255**2 / (np.mean(errors**2) + 1e-9))

    return measure


def advice(summary):
    found = re.search(r"too tight.*--grow (\d+)", " ".join(summary["warnings"]))
    return found and int(found[1])


@pytest.mark.parametrize("speed", [0, 3])
def test_a_tight_mask_is_told_how_far_to_grow(fill, speed):
    frames = pan([(30, 60 + speed * k) for k in range(6)])
    logo = np.zeros((64, 96), bool)
    logo[draw.ellipse(30, 50, 10, 18)] = True
    frames[:, logo] = 255
    encode("in.mkv", frames)
    for tight in range(-1, 4):
        change = ndimage.binary_erosion if tight > 0 else ndimage.binary_dilation
        mask = change(logo, iterations=abs(tight)) if tight else logo
        Image.fromarray(mask).save("mask.png")
        grow = advice(fill("in.mkv --missing mask.png -o out.npy --overwrite"))
        assert grow is None if tight <= 0 else 0 < grow <= tight + 1
        if grow:
            assert ndimage.maximum_filter(mask, 2 * grow + 1)[logo].all()


def test_a_box_that_misses_one_side_is_named_in_the_report(fill):
    frames = pan([(30, 60 + 3 * k) for k in range(6)])
    frames[:, 40:52, 20:70] = 0
    encode("in.mkv", frames)
    assert advice(fill("in.mkv --box 52x12+19+37 --grow 1 -o out.npy --report r.html")) == 3
    assert "--grow 3" in Path("r.html").read_text()


def test_the_edge_of_a_letterbox_is_no_rim(fill):
    frames = pan([(30, 60 + 3 * k) for k in range(6)])
    frames[:, 54:] = 0
    encode("in.mkv", frames)
    assert advice(fill("in.mkv --box 50x12+20+40 -o out.npy")) is None


@pytest.mark.parametrize("flag", ["tff", "prog"])
def test_fields_that_move_apart_are_filled_apart(fill, flag, psnr, read_video):
    steps = np.cumsum([0, *np.random.default_rng(0).integers(2, 7, 23)])
    weave = f"interlace=lowpass=0,setfield={flag}"
    encode("in.mkv", pan([(20, 20 + step) for step in steps]), weave)
    summary = fill("in.mkv --box 12x16+40+24 -o out.mkv --uncertainty u.npy", "flow")
    assert "field by field" in " ".join(summary["notes"])
    box = np.s_[24:40, 40:52]
    assert psnr("out.mkv", "in.mkv", box) > 38
    assert psnr("out.mkv", "in.mkv", box, np.s_[1:]) > 38
    changed = read_video("out.mkv") != read_video("in.mkv")
    changed[box] = False
    assert not changed.any()
    assert np.ptp(np.argwhere(np.load("u.npy"))[:, 1:3], axis=0).tolist() == [15, 11]


def test_frames_are_kept_whole_where_that_is_better(fill, psnr):
    """In a tilt by an odd number of rows, each field shows what the other one did before."""
    encode("in.mkv", pan([(10 + 3 * k, 60) for k in range(12)]), "setfield=tff")
    assert "field" not in " ".join(fill("in.mkv --box 12x12+40+24 -o out.mkv", "flow")["notes"])
    assert psnr("out.mkv", "in.mkv", np.s_[24:36, 40:52]) > 40


@pytest.fixture
def found(data_dir):
    return data_dir / "faults/video"


@pytest.mark.parametrize(
    ("line", "truth", "where", "least"),
    [
        ("caption.mp4 --box 64x14+10+76@8:16", "truth.mp4", np.s_[76:90, 10:74, 8:16], 27),
        ("interlaced.mp4 --box 32x20+48+20", "interlaced.mp4", np.s_[20:40, 48:80], 28.5),
        ("interlaced_pan.mp4 --box 24x20+52+38", "interlaced_pan.mp4", np.s_[38:58, 52:76], 56.2),
        ("repeats.mp4 --lost-frames repeated", "truth.mp4", np.s_[:, :, [5, 11, 12, 18]], 26.8),
        (
            "repeats_lossy.mp4 --lost-frames repeated",
            "truth.mp4",
            np.s_[:, :, [5, 11, 12, 18]],
            25.7,
        ),
        ("dust.mp4 --outliers", "truth.mp4", np.s_[:], 47.2),
    ],
)
def test_real_clips(fill, found, line, truth, where, least, psnr):
    summary = fill(f"{found}/{line} -o out.mkv", "auto")
    assert advice(summary) is None
    assert psnr("out.mkv", found / truth, where) > least


@pytest.mark.parametrize(
    ("mask", "grow"),
    [("", None), ("_half", None), ("_double", None), ("_tight1", 2), ("_tight2", 2)],
)
def test_real_masks(fill, found, mask, grow, psnr):
    line = f"{found}/logo.mp4 --missing {found}/logo_mask{mask}.png -o out.mkv --overwrite"
    assert advice(fill(line, "flow")) == grow
    if grow:
        assert advice(fill(f"{line} --grow {grow}", "flow")) is None
    logo = np.array(Image.open(found / "logo_mask.png").convert("L")) > 0
    assert psnr("out.mkv", found / "truth.mp4", logo) > 31
