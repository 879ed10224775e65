"""Print the tables of docs/methods.md, from a folder of the public test data.

python benchmarks/methods.py DATA_DIR [random] [gaps]
"""

import warnings
from pathlib import Path

import click
import numpy as np

from tcomplete import CompletionWarning, complete, masks, score
from tcomplete.media import open_cube

SUZIE, AKIYO = "video/suzie_qcif.mat", "video/akiyo_qcif.mp4"
POMPOMS, TOYS = "cave/pompoms_ms", "cave/stuffed_toys_ms"
CONTENDERS = {
    **{name: {"method": name} for name in ("linear", "smooth", "tnn-f", "tnn-c", "tnn-l", "tctv")},
    "kriging, fast": {"method": "kriging", "effort": "fast"},
    "kriging": {"method": "kriging"},
}
SINGLES = ("tnn-c", "linear", "smooth", "tctv", "kriging")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def random_table(folder: Path) -> None:
    cubes = [open_cube(folder / name).read() for name in (SUZIE, AKIYO, POMPOMS, TOYS)]
    print_row("Method", "Suzie", "Akiyo", "pompoms", "stuffed toys")
    for label, settings in CONTENDERS.items():
        cells = []
        for truth in cubes:
            result = complete(truth, masks.sample(truth.shape, 0.1), **settings)
            stored = result.tensor.round().clip(0, np.iinfo(truth.dtype).max)
            cells.append(f"{score(truth, stored).psnr:.2f} ({result.seconds:.1f} s)")
        print_row(label, *cells)


def clouds(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The scene, what is observed, and real cloud shapes laid on its clearer dates."""
    scene = open_cube(folder / "gaps/hls_clouds").read()
    cloudy = np.isnan(scene)
    cover = cloudy.mean(axis=(0, 1, 3))
    shapes = np.flatnonzero((cover > 0.1) & (cover < 0.6))
    hidden = np.zeros_like(cloudy)
    for index, date in enumerate(np.flatnonzero(cover < 0.1)):
        hidden[:, :, date] = np.rot90(cloudy[:, :, shapes[index % len(shapes)]], 1 + index % 3)
    return scene, ~cloudy & ~hidden, hidden & ~cloudy


def gap_table(folder: Path) -> None:
    suzie, toys = (open_cube(folder / name).read() for name in (SUZIE, TOYS))
    toys = toys[128:384, 128:384]
    every_tenth = np.broadcast_to((np.arange(suzie.shape[2]) % 10 != 5)[:, None], suzie.shape)
    cases = {
        "10 % of blocks, Suzie": (suzie, masks.sample(suzie.shape, 0.9, "blocks")),
        "8 % of columns, toys": (toys, masks.sample(toys.shape, 0.92, "stripes")),
        "every tenth frame, Suzie": (suzie, every_tenth),
        "90 % at random, Suzie": (suzie, masks.sample(suzie.shape, 0.1)),
        "clouds, HLS": clouds(folder),
    }
    print_row("Missing", *SINGLES, "auto", "its estimate", "its time over the winner's")
    for label, (truth, observed, *scored) in cases.items():
        hidden, peak = (
            scored[0] if scored else ~observed,
            255 if truth is suzie else np.nanmax(truth),
        )
        runs = {name: complete(truth, observed, method=name) for name in (*SINGLES, "auto")}
        errors = [np.sqrt(np.mean((run.tensor - truth)[hidden] ** 2)) for run in runs.values()]
        decibels = 20 * np.log10(peak / np.array([*errors, runs["auto"].estimated_rmse]))
        ratio = runs["auto"].seconds / runs[SINGLES[np.argmin(errors[:-1])]].seconds
        print_row(label, *(f"{value:.1f}" for value in decibels), f"{ratio:.1f}×")


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("tables", nargs=-1, type=click.Choice(["random", "gaps"]))
def main(folder: Path, tables: tuple[str, ...]) -> None:
    warnings.simplefilter("ignore", CompletionWarning)  # TNN on dead columns is part of the table.
    for name in tables or ("random", "gaps"):
        {"random": random_table, "gaps": gap_table}[name](folder)


if __name__ == "__main__":
    main()
