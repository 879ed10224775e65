"""Print the tables of docs/methods.md, from a folder of the public test data.

python benchmarks/methods.py DATA_DIR [random] [gaps]
"""

from pathlib import Path

import click
import numpy as np

from tcomplete import complete, masks, score
from tcomplete.media import open_cube

SUZIE, AKIYO = "video/suzie_qcif.mat", "video/akiyo_qcif.mp4"
POMPOMS, TOYS = "cave/pompoms_ms", "cave/stuffed_toys_ms"
CONTENDERS = {
    **{name: {"method": name} for name in ("linear", "smooth", "tnn-f", "tnn-c", "tnn-l", "tctv")},
    "kriging, fast": {"method": "kriging", "effort": "fast"},
    "kriging": {"method": "kriging"},
}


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
            cells.append(f"{score(truth, stored).psnr:.2f}")
        print_row(label, *cells)


def gap_table(folder: Path) -> None:
    suzie, toys = (open_cube(folder / name).read() for name in (SUZIE, TOYS))
    toys = toys[128:384, 128:384]
    cases = {
        "90 % at random, Suzie": (suzie, masks.sample(suzie.shape, 0.1)),
        "70 % at random, toys": (toys, masks.sample(toys.shape, 0.3)),
        "8 % of columns, toys": (toys, masks.sample(toys.shape, 0.92, "stripes")),
        "10 % of blocks, Suzie": (suzie, masks.sample(suzie.shape, 0.9, "blocks")),
    }
    print_row(
        *("Missing", "kriging", "auto", "its estimate", "±1.645 σ covers"),
        *("worst tenth over best", "auto's time over kriging's", "kriging's with uncertainty"),
    )
    for label, (truth, observed) in cases.items():
        plain = complete(truth, observed, method="kriging")
        mapped = complete(truth, observed, method="kriging", uncertainty=True)
        auto = complete(truth, observed, method="auto", uncertainty=True)
        errors, sigma = (auto.tensor - truth)[~observed], auto.uncertainty[~observed]
        rmses = [rms((plain.tensor - truth)[~observed]), rms(errors), auto.estimated_rmse]
        best, *_, worst = map(rms, np.array_split(errors[np.argsort(sigma)], 10))
        peak = 255 if truth is suzie else truth.max()
        print_row(
            label,
            *(f"{20 * np.log10(peak / rmse):.1f}" for rmse in rmses),
            f"{100 * np.mean(abs(errors) < 1.645 * sigma):.0f} %",
            f"{worst / best:.0f}×",
            *(f"{run.seconds / plain.seconds:.2f}×" for run in (auto, mapped)),
        )


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("tables", nargs=-1, type=click.Choice(["random", "gaps"]))
def main(folder: Path, tables: tuple[str, ...]) -> None:
    for name in tables or ("random", "gaps"):
        {"random": random_table, "gaps": gap_table}[name](folder)


if __name__ == "__main__":
    main()
