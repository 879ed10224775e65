"""`tcomplete fill`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tcomplete.cli.options import PATH, read_options, resource_options, solver_options
from tcomplete.cli.output import note, print_json, progress_bar, say, warn
from tcomplete.cli.values import Name
from tcomplete.solvers.catalog import METHODS
from tcomplete.solvers.options import Options

if TYPE_CHECKING:
    from tcomplete.media.options import ReadOptions
    from tcomplete.workflows.execution.resources import Resources
    from tcomplete.workflows.fill.job import Request, Summary

EXAMPLES = """\b
Examples:
  tcomplete fill cloudy_dates/ -o filled/
  tcomplete fill scan.tif --nodata 0 -o repaired.tif
  tcomplete fill clip.mp4 --missing scratches.png -o clean.mp4
  tcomplete fill big.npy --method kriging --memory 2G --workers 4 -o full.npy
"""


@click.command(epilog=EXAMPLES)
@click.argument("source", metavar="INPUT", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    help="Its extension picks the format; none: a folder.",
)
@click.option("--missing", type=PATH, metavar="MASK", help="A mask that is set on the gaps.")
@click.option(
    "--observed", type=PATH, metavar="MASK", help="A mask that is set on the good entries."
)
@click.option("--nodata", type=float, metavar="VALUE", help="Entries with this value are gaps.")
@click.option(
    "--max-distance",
    type=click.FloatRange(min=0),
    metavar="PIXELS",
    help="Leave gaps further than this from any observation as nodata; inf fills all.  "
    "[default: fill all, but not the border around a georeferenced scene]",
)
@click.option(
    "--method",
    type=Name(METHODS),
    default="auto",
    show_default=True,
    help="auto tries the others on held-out entries and runs the best.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="For what is drawn at random.")
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@read_options
@solver_options
@resource_options
def command(
    source: Path,
    output: Path,
    missing: Path | None,
    observed: Path | None,
    nodata: float | None,
    max_distance: float | None,
    method: str,
    seed: int,
    overwrite: bool,
    as_json: bool,
    reading: "ReadOptions",
    options: Options,
    resources: "Resources",
) -> None:
    """Repair the gaps in a file, and estimate how good the repair is.

    Gaps are NaN, Inf, the file's own nodata value, --nodata, and what a mask marks. A mask is
    2-D for all slices, or full size. All else comes out as it went in.
    """
    if missing and observed:
        raise click.UsageError("give --missing or --observed, not both")
    if max_distance is not None and math.isnan(max_distance):
        raise click.UsageError("--max-distance is nan; give a number of pixels, or inf")

    from tcomplete.workflows.execution.cluster import open_executor
    from tcomplete.workflows.fill.job import Fill, Request

    mask = missing or observed
    request = Request(
        source, output, reading, mask, bool(observed), nodata, max_distance, overwrite
    )
    with open_executor(resources, options.threads) as executor:
        fill = Fill(request, replace(options, method=method, seed=seed), executor)
        for text in fill.notes:
            note(text)
        for text in fill.warnings:
            warn(text)
        with progress_bar() as report:
            summary = fill.run(report)
    for text in summary.recovery.warnings:
        warn(text)
    if as_json:
        print_json(_record(request, summary, fill.notes, fill.warnings))
    else:
        for line in _lines(request, summary, chosen=METHODS[method].chooses):
            say(line)


# A repair always keeps the colour, so that flag is accepted and not offered.
next(o for o in command.params if isinstance(o, click.Option) and o.name == "color").hidden = True


def _record(
    request: "Request", summary: "Summary", notes: tuple[str, ...], warnings: list[str]
) -> dict[str, Any]:
    recovery = summary.recovery
    return {
        "input": str(request.source),
        "output": str(request.target),
        "method": recovery.method,
        "entries": summary.entries,
        "filled": summary.filled,
        "left_as_nodata": summary.left_as_nodata,
        "estimated_rmse": _finite(recovery.estimated_rmse),
        "estimated_psnr": summary.estimated_psnr,
        "data_range": summary.data_range,
        "trials": {name: _finite(error) for name, error in recovery.trials.items()},
        "tiles": recovery.tiles,
        "resumed_tiles": recovery.resumed_tiles,
        "converged": recovery.converged,
        "iterations": recovery.iterations,
        "seconds": recovery.seconds,
        "notes": [*notes, *recovery.notes],
        "warnings": [*warnings, *recovery.warnings],
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _lines(request: "Request", summary: "Summary", *, chosen: bool) -> list[str]:
    recovery = summary.recovery
    share = 100 * summary.filled / summary.entries
    lines = [f"filled {summary.filled:,} of {summary.entries:,} entries ({share:.3g} %)"]
    if summary.left_as_nodata:
        why = (
            "outside the scene's footprint (--max-distance inf fills them)"
            if request.max_distance is None
            else f"further than {request.max_distance:g} from any observation"
        )
        lines.append(f"left {summary.left_as_nodata:,} entries as nodata, {why}")
    if summary.filled:
        method = f"method: {recovery.method}"
        if chosen:
            ranked = sorted(recovery.trials.items(), key=lambda trial: trial[1])
            tried = ", ".join(f"{name} {error:.3g}" for name, error in ranked)
            method += ", chosen by auto" + (f" (RMSE in trials: {tried})" if tried else "")
        lines.append(method)
        error = "not available" if recovery.estimated_rmse is None else None
        error = error or f"RMSE {recovery.estimated_rmse:.4g}"
        if summary.estimated_psnr is not None:
            error += f", PSNR {summary.estimated_psnr:.1f} dB (peak {summary.data_range:.6g})"
        lines.append(f"estimated error on the filled entries: {error}")
    return [*lines, *recovery.notes, f"wrote {request.target}"]
