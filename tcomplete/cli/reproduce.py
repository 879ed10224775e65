"""`tcomplete reproduce`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tcomplete.cli import values
from tcomplete.cli.options import PATH, output_folder, resource_options, tnn_options
from tcomplete.cli.output import error, print_table, say, warn
from tcomplete.cli.summary import listening
from tcomplete.solvers.options import Options
from tcomplete.workflows.reproduce.datasets import DATASETS, identify
from tcomplete.workflows.reproduce.printed import SRS

if TYPE_CHECKING:
    from tcomplete.workflows.execution.resources import Resources
    from tcomplete.workflows.reproduce.job import Reproduction


def _dataset(item: str) -> list[str]:
    if name := identify(item):
        return [name]
    raise ValueError(f"{item!r} is not in the paper; choose from {', '.join(DATASETS)}")


def _printed_share(item: str) -> list[float]:
    shares = list(values.SHARES.parse(item))
    if shares[0] not in SRS:
        raise ValueError(f"the paper has no SR {item}; choose from {', '.join(map(str, SRS))}")
    return shares


@click.command()
@click.argument("data_dir", type=PATH)
@output_folder(required=True)
@values.list_option(
    "--only",
    kind=values.ListOf(_dataset, DATASETS),
    help=f"Any of {', '.join(DATASETS)}.  [default: all that are found]",
)
@values.list_option(
    "--sr",
    "srs",
    kind=values.ListOf(_printed_share, map(str, SRS)),
    help="Any of 0.05, 0.1 and 0.2.  [default: all]",
)
@click.option(
    "--check",
    is_flag=True,
    help="Exit 1 unless each PSNR is at most 0.5 dB below the printed one and TNN-C beats TNN-F.",
)
@tnn_options
@resource_options
def command(
    data_dir: Path,
    output: Path,
    only: tuple[str, ...],
    srs: tuple[float, ...],
    check: bool,
    options: Options,
    resources: "Resources",
) -> None:
    """Measure the paper's tables and draw its figures.

    The data sets are looked for by their usual names, up to four levels below DATA_DIR. The same
    command again resumes.

    \b
    Examples:
      tcomplete reproduce data/ -o paper
      tcomplete reproduce data/ -o paper --only suzie,stuffed_toys --sr 0.1 --check
    """
    from tcomplete.workflows.reproduce.job import reproduce

    names = only or tuple(DATASETS)
    with listening() as listener:
        result = reproduce(data_dir, output, names, srs or SRS, options, resources, listener)
    if result.lines:
        _show(result, output)
    faults = [fault for line in result.lines for fault in line.faults]
    checked = sum(not line.lossy for line in result.lines)
    if check:
        faults += [f"{name} was asked for and is absent" for name in result.absent if only]
        if not checked:
            faults.append("nothing was checked: no lossless copy of a data set was run")
    for fault in faults:
        (error if check else warn)(fault)
    if result.failed or (check and faults):
        click.get_current_context().exit(1)
    if check:
        say(f"Check passed: {checked} cells agree with the paper.")


def _show(result: "Reproduction", output: Path) -> None:
    from tcomplete.workflows.reproduce.comparison import tabulate
    from tcomplete.workflows.reproduce.job import FIGURES, TABLES

    # The measurements take two tables, to fit 80 columns.
    halves = (("psnr", "ssim"), ("sam", "ergas", "seconds"))
    for table in filter(None, [*(tabulate(result.lines, half) for half in halves), result.times]):
        print_table(table.headers, table.rows)
        say("".join(f"{line}\n" for line in textwrap.wrap(table.caption, 79)))
    say(f"β sweep: {result.sweep}")
    say(f"Tables: {output / TABLES}\nFigures: {output / FIGURES}\nReport: {output / 'report.html'}")
