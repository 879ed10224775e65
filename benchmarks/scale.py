"""Measure what docs/scale.md claims. Exit 1 if a claim does not hold.

python benchmarks/scale.py                      # every part
python benchmarks/scale.py seams --file clip.mp4 --picture errors.png
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import click
import numpy as np
import psutil
from skimage import data as pictures

from tcomplete import masks, media
from tcomplete.media import Cube, Layout
from tcomplete.parallel import available_threads
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.recover import recover
from tcomplete.workflows.execution.resources import format_memory, parse_memory
from tcomplete.workflows.execution.tiling.plan import needed_bytes, plan_tiles
from tcomplete.workflows.fill.job import Fill
from tcomplete.workflows.fill.request import FillRequest, Targets

KRIGING = Options(method="kriging")
UINT8 = np.dtype(np.uint8)


def pan(height: int, width: int, frames: int, *, scratched: bool = False) -> Cube:
    """A slow pan over a bundled photograph, made as it is read. Scratches are zeros."""
    photo = np.maximum(pictures.camera(), 1).astype(np.float32)
    photo = np.pad(photo, ((0, height), (0, width + frames)), mode="reflect")

    def frame(number: int) -> np.ndarray:
        left, share = divmod(0.4 * number, 1)
        here, beside = (photo[100 : 100 + height, int(left) + k :][:, :width] for k in (0, 1))
        pixels = np.rint(here + share * (beside - here)).astype(UINT8)
        if scratched:
            pixels[:, np.random.default_rng(number).random(width) < 0.02] = 0
        return pixels

    def fetch(window: media.Window) -> np.ndarray:
        rows, columns, slices = window
        run = [frame(number)[rows, columns] for number in range(slices.start, slices.stop)]
        return np.stack(run).transpose(1, 2, 0)[..., None]

    return Cube(Layout((height, width, frames, 1), UINT8, kind="video"), fetch)


def fill_scratches(folder: Path, shape: tuple[int, int, int], *flags: str) -> dict:
    """Run the command on a new clip. Its summary gains the wall time and the peak memory."""
    source, target = folder / "scratched.y4m", folder / "filled.y4m"
    media.write_cube(source, pan(*shape, scratched=True), overwrite=True)
    command = [sys.executable, "-m", "tcomplete", "fill", source, "-o", target, "--overwrite"]
    started, peak = time.perf_counter(), 0
    with psutil.Popen([*command, "--nodata=0", "--json", *flags], stdout=subprocess.PIPE) as job:
        while job.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, resident(job))
            time.sleep(0.02)
        wall = time.perf_counter() - started
        if job.returncode:
            raise click.ClickException("tcomplete fill failed")
        summary = json.load(job.stdout)
    before, after = media.open_cube(source), media.open_cube(target)
    for window in before.windows():
        given, result = before.read(window), after.read(window)
        if not result.all() or ((given != result) & (given != 0)).any():
            raise click.ClickException("the output has a gap, or a changed observation")
    return summary | {"wall": wall, "peak": peak}


def resident(job: psutil.Process) -> int:
    """The process with its children now, or its own high-water mark, which misses no spike."""
    now = sum(process.memory_info().rss for process in (job, *job.children(recursive=True)))
    with suppress(OSError, IndexError):
        mark = Path(f"/proc/{job.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        return max(now, 1024 * int(mark))
    return now


def measure_memory(folder: Path) -> bool:
    run = fill_scratches(folder, (1080, 1920, 270), "--method=linear", "--memory=1G")
    ratio = run["peak"] / parse_memory("1G")
    print(
        f"memory: {format_memory(4 * run['entries'])} as float32, {run['tiles']} tiles, "
        f"peak {format_memory(run['peak'])} = {ratio:.2f} of --memory 1G (claim: under 1)"
    )
    return ratio < 1


def measure_growth(folder: Path) -> bool:
    flags = ("--method=kriging", "--effort=fast", "--memory=500M")
    fill_scratches(folder, (48, 48, 30), *flags)  # compiles the kernels
    small, large = (fill_scratches(folder, (288, 352, frames), *flags) for frames in (100, 1000))
    ratio = large["wall"] / small["wall"]
    print(
        f"growth: {small['tiles']} tiles in {small['wall']:.1f} s, ten times the data in "
        f"{large['tiles']} tiles and {large['wall']:.1f} s = {ratio:.1f}× (claim: at most 12); "
        f"the solver alone {large['seconds'] / small['seconds']:.1f}×; "
        f"peak {format_memory(large['peak'])} of --memory 500M"
    )
    return ratio <= 12


def measure_seams(folder: Path, file: Path | None, picture: Path | None) -> bool:
    cube = media.open_cube(file) if file else pan(192, 192, 160)
    truth, layout = cube.read(), cube.layout
    observed = Cube.from_array(masks.sample(layout.shape, 0.1))
    # Memory for a fifth of the input, which cuts it along every axis that is long enough.
    fifth = (*layout.shape[:2], math.ceil(layout.shape[2] / 5), layout.shape[3])
    budgets = [needed_bytes(shape, layout.dtype, KRIGING) for shape in (layout.shape, fifth)]
    errors = []
    for memory in budgets:
        executor = Executor(available_threads(), memory)
        with recover(cube, observed, KRIGING, executor, scratch=folder / "scratch") as recovery:
            errors.append(np.square(recovery.cube.read().astype(np.float32) - truth).mean(3))
    whole, tiled = errors
    loss = np.mean(decibels(tiled.mean((0, 1)) / whole.mean((0, 1))))

    # A seam is an overlap whose error, next to the whole solve's, stands out from its flanks.
    plan, seams = plan_tiles(layout, KRIGING, budgets[1]), []
    for number, axis in enumerate(plan.axes):
        band = np.arange(axis.overlap)
        for start in (axis.piece(index).start for index in range(1, axis.count)):
            overlap, flanks = (
                tiled.take(start + lines, number).mean() / whole.take(start + lines, number).mean()
                for lines in (band, np.r_[band - axis.overlap, band + axis.overlap])
            )
            seams.append(decibels(overlap / flanks))
    print(
        f"seams: kriging in {plan.count} tiles loses {loss:.2f} dB to kriging whole (claim: at "
        f"most 0.2); the worst overlap loses {max(seams):.2f} dB more than its flanks (at most 0.2)"
    )
    if picture:
        from matplotlib.image import imsave

        maps = np.sqrt(np.hstack([whole.mean(2), tiled.mean(2)]))
        imsave(picture, maps, vmin=0, vmax=np.quantile(maps, 0.99), cmap="magma")
    return loss <= 0.2 and max(seams) <= 0.2


def decibels(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio)


def measure_rates(folder: Path) -> bool:
    """The rates in docs/scale.md, on lossless video with one solver thread."""
    clip, marks = pan(360, 640, 100, scratched=True), {}
    media.write_cube(folder / "clip.mkv", clip)
    request = FillRequest(folder / "clip.mkv", Targets(folder / "repaired.mkv"), nodata=((0, 0),))
    fill = Fill(request, KRIGING, Executor(1, parse_memory("600M")))

    def note_time(stage: str, fraction: float, seconds_left: float) -> None:
        marks.setdefault(f"first {stage}", time.perf_counter())
        marks[f"last {stage}"] = time.perf_counter()

    started = time.perf_counter()
    summary = fill.run(note_time)
    seconds = {
        "R_read": marks["last reading"] - started,
        "R_scan": marks["first trying methods"] - marks["last reading"],
        "R_solve": summary.recovery.seconds,
        "R_write": time.perf_counter() - marks["last filling"],
    }
    rates = (f"{name} {summary.entries / spent / 1e6:.3g}" for name, spent in seconds.items())
    print(f"rates, in millions of input samples a second: {', '.join(rates)}")
    return True


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["memory", "growth", "seams", "rates"]))
@click.option("--file", type=click.Path(path_type=Path), help="Complete data for `seams`.")
@click.option("--picture", type=click.Path(path_type=Path), help="Save the error maps of `seams`.")
def main(parts: tuple[str, ...], file: Path | None, picture: Path | None) -> None:
    measures = {
        "memory": measure_memory,
        "growth": measure_growth,
        "seams": lambda folder: measure_seams(folder, file, picture),
        "rates": measure_rates,
    }
    held = []
    for part in parts or measures:
        with tempfile.TemporaryDirectory() as folder:
            held.append(measures[part](Path(folder)))
    sys.exit(0 if all(held) else 1)


if __name__ == "__main__":
    main()
