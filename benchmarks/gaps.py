"""Print the errors on real clouds and on damaged video, for our methods and for other tools.

python benchmarks/gaps.py DATA_DIR [CASE]... [--masks N] [--every-method] [--no-peers]

DINEOF is the pydineof package if that is installed. Entries that a tool leaves empty get the mean
of their date.
"""

import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from cloud_peers import Filler, peers
from video_peers import CLIPS, video_table

from tcomplete import CompletionWarning, complete
from tcomplete.solvers.api import precompile
from tcomplete.solvers.catalog import METHODS
from tcomplete.solvers.options import Options

MEASURES = {"st_petersburg": "MAE", "madrid": "MAE", "hls": "RMSE", "alboran": "RMSE"}
USUAL_METHODS = ("auto", "regression", "kriging")


class Runs(NamedTuple):
    """One tool on one site, mask by mask."""

    errors: np.ndarray
    seconds: np.ndarray


class Ours:
    """A method of ours with its defaults, on a bare array. It remembers which methods ran."""

    def __init__(self, method: str) -> None:
        self.method, self.ran = method, []
        precompile(Options(method))

    def __call__(self, stack: np.ndarray) -> np.ndarray:
        result = complete(stack, method=self.method)
        self.ran.append(result.method)
        return result.tensor


def measure(fill: Filler, truth: np.ndarray, masks: np.ndarray, kind: str) -> Runs:
    errors, seconds = [], []
    for hidden in masks:
        stack = np.where(hidden, np.nan, truth)
        start = time.perf_counter()
        filled = fill(stack)
        seconds.append(time.perf_counter() - start)
        means = np.ma.masked_invalid(stack).mean(axis=(0, 1)).filled(np.nan)
        missed = (np.where(np.isfinite(filled), filled, means) - truth)[hidden].astype(float)
        errors.append(abs(missed).mean() if kind == "MAE" else np.sqrt(np.mean(missed**2)))
    return Runs(np.array(errors), np.array(seconds))


def site_column(
    file: Path, masks: int | None, methods: tuple[str, ...], others: dict[str, Filler]
) -> dict[str, str]:
    """The cells of one site, by the label of their row."""
    case, ours = np.load(file), {name: Ours(name) for name in methods}
    run = partial(
        measure, truth=case["truth"], masks=case["hidden"][:masks], kind=MEASURES[file.stem]
    )
    ours["auto"](np.where(case["hidden"][0], np.nan, case["truth"]))  # Compile what it tries.
    ours["auto"].ran.clear()
    runs = {name: run(fill) for name, fill in (ours | others).items()}
    cells = {
        name: f"{found.errors.mean():#.3g} ({found.seconds.mean():.1f} s)"
        for name, found in runs.items()
    }
    auto, chosen = runs["auto"], ours["auto"].ran
    best = np.min([runs[name].errors for name in methods if name != "auto"], axis=0)
    runs |= {name: run(Ours(name)) for name in set(chosen) - set(runs)}
    alone = sum(runs[name].seconds[mask] for mask, name in enumerate(chosen))
    ratios = {
        "auto's error over the best named method's, worst mask": max(auto.errors / best),
        "auto's time over that of the method it names": auto.seconds.sum() / alone,
        "regression's time over kriging's": (
            runs["regression"].seconds.sum() / runs["kriging"].seconds.sum()
        ),
    }
    return cells | {label: f"{ratio:.2f}×" for label, ratio in ratios.items()}


def print_table(columns: dict[str, dict[str, str]]) -> None:
    print("| Mean over the masks |", " | ".join(f"{c}, {MEASURES[c]}" for c in columns), "|")
    print("|---" * (1 + len(columns)) + "|")
    for label in next(iter(columns.values())):
        print(f"| {label} |", " | ".join(cells[label] for cells in columns.values()), "|")
    print(flush=True)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("cases", nargs=-1, type=click.Choice([*MEASURES, *CLIPS]))
@click.option("--masks", type=click.IntRange(1), help="Only each site's first N masks.")
@click.option("--every-method", is_flag=True, help="Hold auto against all our methods: slow.")
@click.option("--no-peers", is_flag=True, help="Leave out the other tools for clouds.")
def main(
    folder: Path, cases: tuple[str, ...], masks: int | None, every_method: bool, no_peers: bool
) -> None:
    warnings.simplefilter("ignore", CompletionWarning)
    cases = cases or (*MEASURES, *CLIPS)
    methods = tuple(dict.fromkeys([*USUAL_METHODS, *(METHODS if every_method else ())]))
    others = {} if no_peers else peers()
    if sites := [case for case in cases if case in MEASURES]:
        files = {site: folder / "cases" / f"{site}.npz" for site in sites}
        print_table({site: site_column(files[site], masks, methods, others) for site in sites})
    if clips := [case for case in cases if case in CLIPS]:
        video_table(folder, clips)


if __name__ == "__main__":
    main()
