"""Time the removal of a logo from a generated 1080p clip, beside ffmpeg's delogo.

python benchmarks/transcode.py [--frames 100] [--longer]
"""

import compileall
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import av
import click
import cv2
import imageio_ffmpeg
import numpy as np
import psutil
from skimage import data as pictures

import tcomplete

WIDTH, HEIGHT = 1920, 1080
LOGO_WIDTH, LOGO_HEIGHT, LEFT, TOP = 128, 64, 1600, 160
LOGO = np.s_[TOP : TOP + LOGO_HEIGHT, LEFT : LEFT + LOGO_WIDTH]
FFMPEG = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y"]
ENCODER = ["-c:v", "libx264", "-profile:v", "high", "-preset", "faster", "-crf", "18"]


class Run(NamedTuple):
    seconds: float
    peak: int  # resident bytes, with those of child processes


def write_clip(path: Path, frames: int) -> np.ndarray:
    """A camera that sways over a photograph, under a white logo. Returns the luma that it hides."""
    photo = cv2.resize(pictures.coffee(), None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC)
    photo = cv2.addWeighted(
        photo, 0.85, np.tile(pictures.gravel(), (4, 5))[:1600, :2400, None].repeat(3, 2), 0.15, 0
    )
    raw = ["-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", f"{WIDTH}x{HEIGHT}", "-r", "25"]
    hidden = []
    with subprocess.Popen([*FFMPEG, *raw, "-i", "-", *ENCODER, path], stdin=subprocess.PIPE) as job:
        for number in range(frames):
            x, y = 240 + 230 * np.sin(number / 40), 260 + 120 * np.sin(number / 55)
            frame = cv2.warpAffine(photo, np.array([[1, 0, -x], [0, 1, -y]]), (WIDTH, HEIGHT))
            planes = cv2.cvtColor(frame, cv2.COLOR_RGB2YUV_I420)
            hidden.append(planes[LOGO].copy())
            planes[LOGO] = 235
            job.stdin.write(planes.tobytes())
    return np.array(hidden)


def measure(command: list[str | Path]) -> Run:
    started, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as job:
        while job.poll() is None:
            with suppress(psutil.Error):
                family = job, *job.children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.05)
    if job.returncode:
        raise click.ClickException(f"{' '.join(map(str, command))} failed")
    return Run(time.perf_counter() - started, peak)


def decibels(path: Path, hidden: np.ndarray) -> float:
    with av.open(path) as clip:
        found = np.array([frame.to_ndarray()[LOGO].copy() for frame in clip.decode(video=0)])
    return 10 * np.log10(255**2 / np.mean((found - hidden.astype(float)) ** 2))


def encoder_settings(path: Path) -> set[bytes]:
    """What x264 notes in its stream, less the number of threads."""
    note = re.search(rb"x264.*? options: ([ -~]*)", path.read_bytes())
    return {word for word in note[1].split() if b"threads" not in word}


def compare(folder: Path, frames: int, repeats: int) -> Run:
    source, ours, theirs = (folder / f"{name}.mp4" for name in ("logo", "tcomplete", "delogo"))
    hidden = write_clip(source, frames)
    fill = [sys.executable, "-m", "tcomplete", "fill", source, "-o", ours, "--overwrite"]
    fill += ["--box", f"{LOGO_WIDTH}x{LOGO_HEIGHT}+{LEFT}+{TOP}", "--crf", "18"]
    # delogo reads the rim of its box, which must therefore lie outside the logo.
    box = f"x={LEFT - 2}:y={TOP - 2}:w={LOGO_WIDTH + 4}:h={LOGO_HEIGHT + 4}"
    delogo = [*FFMPEG, "-i", source, "-vf", f"delogo={box}", *ENCODER, theirs]
    pairs = [(measure(fill), measure(delogo)) for _ in range(repeats)]
    runs = [min(column) for column in zip(*pairs, strict=True)]
    if differences := encoder_settings(ours) ^ encoder_settings(theirs):
        raise click.ClickException(f"the encoders' settings differ: {sorted(differences)}")
    for path, run in zip((ours, theirs), runs, strict=True):
        print(
            f"{frames} frames, {path.stem}: {run.seconds:.1f} s, peak {run.peak / 1e6:.0f} MB, "
            f"file {path.stat().st_size / 1e6:.1f} MB, {decibels(path, hidden):.1f} dB in the logo"
        )
    print(f"time over delogo's: {runs[0].seconds / runs[1].seconds:.2f}", flush=True)
    return runs[0]


@click.command(help=__doc__)
@click.option("--frames", default=100, show_default=True)
@click.option("--repeats", default=3, help="Keep the fastest run: a first one may compile.")
@click.option("--longer", is_flag=True, help="Also run ten times the frames, once.")
def main(frames: int, repeats: int, longer: bool) -> None:
    compileall.compile_dir(Path(tcomplete.__file__).parent, quiet=1)  # as an installer does
    with tempfile.TemporaryDirectory() as folder:
        short = compare(Path(folder), frames, repeats)
        if longer:
            long = compare(Path(folder), 10 * frames, 1)
            print(f"peak memory for ten times the frames: {long.peak / short.peak:.2f}×")


if __name__ == "__main__":
    main()
