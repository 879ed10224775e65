"""Time this checkout against another version, on two clips and two scenes at SR 0.1.

python benchmarks/release.py DATA_DIR VERSION [METHOD]...

VERSION is a git revision, or a folder that holds the package. Each version runs in a process of
its own, and they take turns, so that both meet the same machine. Compilation is not timed.
"""

import io
import math
import multiprocessing
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import click
import numpy as np

CHECKOUT = Path(__file__).resolve().parents[1]
INPUTS = {
    "Suzie": "video/suzie_qcif.mat",
    "Akiyo": "video/akiyo_qcif.mp4",
    "stuffed toys": "cave/stuffed_toys_ms",
    "pompoms": "cave/pompoms_ms",
}
METHODS = ("tnn-c", "tnn-f", "kriging", "tctv")
MOST_TURNS, ENOUGH_SECONDS = 3, 12.0


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def use_source(folder: Path) -> None:
    """Must come before tcomplete is imported, so no import of it is at the top of this file."""
    sys.path.insert(0, str(folder))


def read_input(path: Path) -> tuple[np.ndarray, np.ndarray]:
    from tcomplete import masks
    from tcomplete.media import open_cube

    truth = open_cube(path).read()
    return truth, masks.sample(truth.shape, 0.1)


def run(
    truth: np.ndarray, observed: np.ndarray, method: str, threads: int | None
) -> tuple[float, float]:
    """The solver's seconds, and the mean PSNR over slices."""
    from tcomplete import complete

    result = complete(truth, observed, method=method, threads=threads)
    errors = np.mean((result.tensor - truth) ** 2, axis=(0, 1, 3))
    return result.seconds, float(np.mean(10 * np.log10(float(truth.max()) ** 2 / errors)))


def take_turns(versions: list[Executor], *task: object) -> list[tuple[float, float]]:
    """Each version's quickest run."""
    turns: list[list[tuple[float, float]]] = []
    while len(turns) < MOST_TURNS and sum(turn[0][0] for turn in turns) < ENOUGH_SECONDS:
        turns.append([version.submit(run, *task).result() for version in versions])
    return [min(runs) for runs in zip(*turns, strict=True)]


def find_source(version: str, scratch: Path) -> Path:
    if (Path(version) / "tcomplete" / "__init__.py").is_file():
        return Path(version).resolve()
    command = ["git", "-C", CHECKOUT, "archive", "--end-of-options", version, "tcomplete"]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        raise click.UsageError(f"{version} is neither a revision nor a folder with tcomplete in it")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch, filter="data")
    return scratch


def process(source: Path) -> Executor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_source, (source,))


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("version")
@click.argument("methods", nargs=-1, type=click.Choice(METHODS))
@click.option("--threads", type=click.IntRange(min=1), help="[default: all cores]")
def main(folder: Path, version: str, methods: tuple[str, ...], threads: int | None) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        process(find_source(version, Path(scratch))) as other,
        process(CHECKOUT) as ours,
    ):
        inputs = [ours.submit(read_input, folder / path).result() for path in INPUTS.values()]
        print_row("Method", *INPUTS, "Speed-up", "PSNR change (dB)")
        for method in methods or METHODS:
            cells, ratios, changes = [], [], []
            for truth, observed in inputs:
                before, after = take_turns([other, ours], truth, observed, method, threads)
                ratios.append(before[0] / after[0])
                changes.append(f"{after[1] - before[1]:+.3f}")
                cells.append(f"{before[0]:.2f} → {after[0]:.2f} s")
            mean = math.prod(ratios) ** (1 / len(ratios))
            print_row(method, *cells, f"{mean:.2f}×", ", ".join(changes))


if __name__ == "__main__":
    main()
