"""Print the PSNR of the hidden entries of the video cases, for our methods and for other tools.

python benchmarks/video_peers.py DATA_DIR [CLIP]...
"""

import subprocess
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import click
import imageio_ffmpeg
import numpy as np
from skimage.restoration import inpaint_biharmonic

from tcomplete import complete

CLIPS = ("tennis", "suzie")
# Given the clip with zeros in its gaps, and the gaps; None where the tool is not for such gaps.
Filler = Callable[[np.ndarray, np.ndarray], np.ndarray | None]


def ours(method: str, clip: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    return complete(clip, ~hidden, method=method).tensor


def filtered(clip: np.ndarray, filters: str) -> np.ndarray:
    """A grey clip, at one frame a second, after ffmpeg's filters."""
    height, width, _ = clip.shape
    raw = ["-f", "rawvideo", "-pix_fmt", "gray"]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", *raw, "-s", f"{width}x{height}"]
    command += ["-r", "1", "-i", "-", "-vf", filters, *raw, "-"]
    frames = clip.transpose(2, 0, 1).tobytes()
    out = subprocess.run(command, input=frames, stdout=subprocess.PIPE, check=True).stdout
    return np.frombuffer(out, np.uint8).reshape(-1, height, width).transpose(1, 2, 0)


def delogo(clip: np.ndarray, hidden: np.ndarray) -> np.ndarray | None:
    """For a fixed rectangle. The filter reads the rim of its box, so that lies outside the gap."""
    if not (hidden == hidden[..., :1]).all():
        return None
    rows, columns = np.nonzero(hidden[..., 0])
    place = f"x={columns.min() - 1}:y={rows.min() - 1}"
    return filtered(clip, f"delogo={place}:w={np.ptp(columns) + 3}:h={np.ptp(rows) + 3}")


def minterpolate(clip: np.ndarray, hidden: np.ndarray) -> np.ndarray | None:
    """For single lost frames: double the rate of the frames one and three steps to each side."""
    lost = hidden.all(axis=(0, 1))
    if not lost.any():
        return None
    filled = clip.copy()
    for frame in np.flatnonzero(lost):
        around = clip.take(frame + np.array([-3, -1, 1, 3, 3]), axis=2, mode="clip")
        doubled = filtered(around, "minterpolate=fps=2:mc_mode=aobmc:vsbmc=1:scd=none")
        filled[..., frame] = doubled[..., 3]
    return filled


def biharmonic(clip: np.ndarray, hidden: np.ndarray) -> np.ndarray | None:
    """scikit-image's inpainting, frame by frame."""
    if hidden.all(axis=(0, 1)).any():
        return None
    frames = zip(clip.transpose(2, 0, 1).copy(), hidden.transpose(2, 0, 1).copy(), strict=True)
    return np.dstack([255 * inpaint_biharmonic(frame, gaps) for frame, gaps in frames])


FILLERS: dict[str, Filler] = {
    **{method: partial(ours, method) for method in ("auto", "flow", "kriging")},
    "ffmpeg delogo": delogo,
    "ffmpeg minterpolate": minterpolate,
    "biharmonic": biharmonic,
}


def decibels(fill: Filler, truth: np.ndarray, hidden: np.ndarray) -> str:
    filled = fill(np.where(hidden, 0, truth), hidden)
    if filled is None:
        return ""
    errors = filled[hidden].astype(float) - truth[hidden]
    return f"{10 * np.log10(255**2 / np.mean(errors**2)):.1f}"


def video_table(folder: Path, clips: Iterable[str] = CLIPS) -> None:
    print("| PSNR, dB |", " | ".join(FILLERS), "|")
    print("|---" * (1 + len(FILLERS)) + "|")
    for name in clips:
        case = np.load(folder / "cases" / f"{name}.npz")
        for gaps, hidden in zip(case["names"], case["hidden"], strict=True):
            cells = [decibels(fill, case["truth"], hidden) for fill in FILLERS.values()]
            print(f"| {name}, {gaps} |", " | ".join(cells), "|", flush=True)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("clips", nargs=-1, type=click.Choice(CLIPS))
def main(folder: Path, clips: tuple[str, ...]) -> None:
    video_table(folder, clips or CLIPS)


if __name__ == "__main__":
    main()
