"""The reproduction as a whole: the grid, then the tables and figures made from it."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from tcomplete.atomic import write_text
from tcomplete.errors import InputError
from tcomplete.report.preview import Preview
from tcomplete.report.tables import Table, to_markdown
from tcomplete.solvers.options import Options
from tcomplete.version import __version__
from tcomplete.workflows.execution.resources import Resources
from tcomplete.workflows.experiment.batch import BatchOutcome, run_experiment
from tcomplete.workflows.experiment.plan import Experiment, Listener
from tcomplete.workflows.reproduce.comparison import Line, compare, tabulate
from tcomplete.workflows.reproduce.datasets import DATASETS
from tcomplete.workflows.reproduce.printed import METHODS
from tcomplete.workflows.reproduce.search import Copy, find_copies
from tcomplete.workflows.reproduce.sweep import sweep_beta
from tcomplete.workflows.reproduce.timing import tabulate_times, time_tsvd
from tcomplete.workflows.results import PRIVATE

TABLES, FIGURES = "reproduction.md", "paper-figures"
_FIGURE_SR, _SWEPT = 0.1, "stuffed_toys"  # the paper's choices, kept where they were run


@dataclass
class Reproduction:
    absent: list[str]
    failed: bool = False  # a data set or a cell could not be run
    lines: list[Line] = field(default_factory=list)
    times: Table | None = None
    sweep: str = ""  # what the β sweep ran on


def reproduce(
    root: Path,
    output: Path,
    names: tuple[str, ...],
    srs: tuple[float, ...],
    options: Options,
    resources: Resources,
    listener: Listener,
) -> Reproduction:
    copies = find_copies(root, names, listener.warn)
    result = Reproduction([name for name in names if name not in copies])
    for name in result.absent:
        listener.note(f"{name} is absent: get {DATASETS[name].where(name)}")
    if not copies:
        raise InputError(f"{root}: none of the data sets is here, so there is nothing to run")
    lossy = {name for name, copy in copies.items() if copy.lossy}
    experiment = Experiment(
        tuple(copy.input for copy in copies.values()),
        srs,
        METHODS,
        options=options,
        convention="paper",
        media=False,
        title="Reproduction of Xu, Zhao and Ng",
        remarks=tuple(f"{name} is a lossy copy, not the paper's data." for name in sorted(lossy)),
    )

    def add_paper(outcome: BatchOutcome) -> None:
        folder = outcome.folder.root
        result.lines = compare(outcome.rows, lossy)
        sweep = _sweep(outcome, copies, options.threads, listener)
        result.sweep = sweep["title"]
        _draw(outcome, sweep)
        progress = partial(listener.progress, "timing the t-SVD")
        measure = partial(time_tsvd, options.threads, progress)
        result.times = tabulate_times(_once(folder, "timing", options.threads, measure))
        parts = ["# Measured beside printed\n", to_markdown(tabulate(result.lines))]
        parts += ["# Time of one t-SVD\n", to_markdown(result.times)]
        write_text(folder / TABLES, "\n".join(parts))

    outcome = run_experiment(experiment, output, resources, listener, add_paper)
    result.failed = bool(outcome.failures)
    return result


def _sweep(
    outcome: BatchOutcome, copies: dict[str, Copy], threads: int | None, listener: Listener
) -> Any:
    row = next((row for row in outcome.rows if row["input"] == _SWEPT), outcome.rows[0])
    progress = partial(listener.progress, "sweeping β")
    measure = partial(sweep_beta, copies[row["input"]].input, threads, progress)
    return _once(outcome.folder.root, "sweep", row["sha256"], measure)


def _once(folder: Path, name: str, key: Any, measure: Callable[[], Any]) -> Any:
    """A measurement that a resumed run takes from the folder."""
    path, identity = folder / PRIVATE / f"{name}.json", [__version__, key]
    with suppress(OSError, ValueError):
        stored_identity, value = json.loads(path.read_bytes())
        if stored_identity == identity:
            return value
    value = measure()
    write_text(path, json.dumps([identity, value]))
    return value


def _draw(outcome: BatchOutcome, sweep: dict[str, Any]) -> None:
    from tcomplete.report import paper_figures

    figures = outcome.folder.root / FIGURES
    figures.mkdir(exist_ok=True)
    curves = dict(zip(sweep["betas"], sweep["psnr"], strict=True))
    paper_figures.plot_beta_sweep(figures / "beta-sweep.png", curves, sweep["title"])
    sr = min((row["sr"] for row in outcome.rows), key=lambda sr: abs(sr - _FIGURE_SR))
    scenes: dict[str, dict[str, Preview]] = {}
    for row in outcome.rows:
        pictures = outcome.folder.pictures(row["record"])
        if row["sr"] == sr and pictures.exists():
            scene = scenes.setdefault(f"{row['input']}, SR {sr:g}", {})
            scene[row["method"]] = Preview.load(pictures)
    if scenes:
        paper_figures.plot_tubes(figures / "tubes.png", scenes)
        paper_figures.plot_slice_psnr(figures / "psnr-per-slice.png", scenes)
        paper_figures.plot_frames(figures / "frames.png", scenes)
