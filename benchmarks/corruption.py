"""Print kriging's scores on observed values that are wrong or noisy, and its time over a plain run.

python benchmarks/corruption.py DATA_DIR [--row N]... [--threads N]
"""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from tcomplete.media import open_cube
from tcomplete.solvers.api import solve
from tcomplete.solvers.options import Options

# The share observed, the share of those replaced by uniform random values, and the noise's σ.
ROWS = [(0.3, 0, 0), (0.3, 0.01, 0), (0.3, 0.1, 0), (0.3, 0, 0.05), (0.3, 0.01, 0.05), (1, 0, 0.05)]


def read_inputs(folder: Path) -> list[np.ndarray]:
    """Suzie's first 60 frames and the central 256×256 of stuffed toys, in [0, 1]."""
    suzie = open_cube(folder / "video/suzie_qcif.mat").read()[:, :, :60]
    toys = open_cube(folder / "cave/stuffed_toys_ms").read()[128:384, 128:384]
    return [suzie / 255, toys / toys.max()]


def mean_psnr(truth: np.ndarray, estimate: np.ndarray) -> float:
    squares = np.mean((truth - estimate.clip(0, 1)) ** 2, axis=(0, 1, 3))
    return float(np.mean(-10 * np.log10(squares)))


def measure(truth: np.ndarray, share: float, wrong: float, sigma: float, plain: Options) -> str:
    rng = np.random.default_rng(0)
    observed = rng.random(truth.shape) < share
    data = truth + rng.normal(0, sigma, truth.shape)
    data = np.where(rng.random(truth.shape) < wrong, rng.random(truth.shape), data)
    robust = replace(plain, outliers=bool(wrong or not sigma), noise="auto" if sigma else None)
    before, after = (solve(data, observed, options) for options in (plain, robust))
    time = f"{after.seconds / before.seconds:.1f}×" if share < 1 else f"{after.seconds:.0f} s"
    return f"{mean_psnr(truth, before.tensor):.1f} → {mean_psnr(truth, after.tensor):.1f} ({time})"


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--row", "rows", multiple=True, type=click.IntRange(1, len(ROWS)), help="Only these.")
@click.option("--threads", type=click.IntRange(1))
def main(folder: Path, rows: tuple[int, ...], threads: int | None) -> None:
    inputs, plain = read_inputs(folder), Options("kriging", threads=threads)
    print("| Observed | Wrong | σ | Suzie | stuffed toys |\n|--:|--:|--:|--:|--:|")
    for share, wrong, sigma in [ROWS[row - 1] for row in rows] or ROWS:
        cells = " | ".join(measure(truth, share, wrong, sigma, plain) for truth in inputs)
        print(f"| {share:.0%} | {wrong:.0%} | {sigma} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
