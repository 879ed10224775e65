"""`tcomplete fill`."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tcomplete.cli.fill_summary import as_lines, as_record
from tcomplete.cli.marking import marking_options
from tcomplete.cli.options import (
    PATH,
    data_range_option,
    option_group,
    read_options,
    resource_options,
    solver_options,
)
from tcomplete.cli.output import note, print_json, say, warn
from tcomplete.cli.progress import progress_bar
from tcomplete.cli.sections import SectionedCommand
from tcomplete.cli.values import Amount, ListOf, Name, list_option
from tcomplete.media.declared import Range
from tcomplete.media.gaps.marking import Marking
from tcomplete.media.options import ReadOptions
from tcomplete.solvers.catalog import METHODS
from tcomplete.solvers.options import Options
from tcomplete.workflows.fill.request import FillRequest, Limits, Targets

if TYPE_CHECKING:
    from tcomplete.workflows.execution.resources import Resources

EXAMPLES = """\b
Examples:
  tcomplete fill cloudy_dates/ -o filled/
  tcomplete fill landsat_dates/ --mask-bits 1,3,4 -o filled/
  tcomplete fill sst.nc --region sst.nc:mask -o filled.nc --uncertainty error.nc
  tcomplete fill scan.tif --nodata 0 -o repaired.tif
  tcomplete fill clip.mp4 --missing scratches.png -o clean.mp4
  tcomplete fill clip.mp4 --box 128x64+20+10 --crf 18 -o clean.mp4
  tcomplete fill big.npy --method kriging --memory 2G --workers 4 -o full.npy
"""

SECTIONS = {
    "Common options": "--output --missing --nodata --method --overwrite",
    "More ways to mark gaps": "--observed --box --lost-frames --transparent --mask-bits "
    "--mask-values --qa-band --grow --per-channel",
    "Gaps to leave": "--region --unseen --max-gap --max-distance",
    "More output": "--crf --keep-codec --uncertainty --flags --report --json --data-range",
}


def _nodata(item: str) -> list[Range]:
    """A number, or a range such as 250-254, -9999:-9000 or 250: with an open end."""
    with suppress(ValueError):
        return [(_number(item), _number(item))]
    for split in re.finditer(r":|\.\.|(?<=[\d.f])-", item):
        with suppress(ValueError):
            low, high = item[: split.start()] or "-inf", item[split.end() :] or "inf"
            if _number(low) <= _number(high) and (low, high) != ("-inf", "inf"):
                return [(_number(low), _number(high))]
    raise ValueError(f"{item!r} is neither a number nor a range; write it like 0, 250-254 or :-1")


def _number(text: str) -> float:
    """Whole numbers stay exact, which those of 64 bits would not as floats."""
    return int(text) if re.fullmatch(r"[-+]?\d{1,20}", text) else float(text)


_FILE = {"type": PATH, "metavar": "FILE"}

limit_options = option_group(
    "limits",
    Limits,
    region={
        "type": PATH,
        "metavar": "MASK",
        "help": "Work only where this mask is set. The rest is neither used nor changed.",
    },
    unseen={
        "type": Name(("fill", "leave")),
        "help": "For pixels that no slice observes, such as land.  "
        "[default: leave in NetCDF and Zarr time series, else fill]",
    },
    max_gap={
        "type": Amount(infinite=True),
        "metavar": "DAYS",
        "help": "Leave gaps further in time than this from an observation of their pixel.",
    },
    max_distance={
        "type": Amount(infinite=True),
        "metavar": "PIXELS",
        "help": "Leave gaps further than this from any observation; inf fills all.  "
        "[default: fill all, but not the border around a georeferenced scene]",
    },
)

target_options = option_group(
    "targets",
    Targets,
    output={
        "short": "-o",
        "type": PATH,
        "required": True,
        "help": "The repaired file. Its extension picks the format; none means a folder.",
    },
    overwrite={"is_flag": True, "help": "Replace the output if it exists."},
    crf={
        "type": Amount(),
        "metavar": "N",
        "help": "Write an ordinary, lossy video; 18 looks unchanged.  [default: lossless]",
    },
    keep_codec={
        "is_flag": True,
        "help": "Write video in the input's editing codec, such as ProRes or DNxHR.",
    },
    uncertainty={
        **_FILE,
        "help": "Write each entry's standard error: 0 where kept, NaN where left.",
    },
    flags={**_FILE, "help": "Write each entry's fate: 0 kept, 1 filled, 2 replaced, 3 left."},
    report={**_FILE, "metavar": "FILE.html", "help": "Write a page that shows the repair."},
)


@click.command(cls=SectionedCommand, sections=SECTIONS, epilog=EXAMPLES)
@click.argument("source", metavar="INPUT", type=PATH)
@list_option(
    "--nodata",
    kind=ListOf(_nodata),
    metavar="VALUE",
    help="Entries that store this value are gaps. May be repeated, or a range: 250-254.",
)
@click.option(
    "--per-channel", is_flag=True, help="--nodata marks each colour alone, not whole pixels."
)
@click.option(
    "--method",
    type=Name(METHODS),
    metavar="NAME",
    default="auto",
    show_default=True,
    help=f"{', '.join(METHODS)}. auto tries the others on held-out entries and runs the best.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="For what is drawn at random.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@data_range_option
@target_options
@marking_options
@limit_options
@read_options
@solver_options
@resource_options
def command(
    source: Path,
    nodata: tuple[Range, ...],
    per_channel: bool,
    method: str,
    seed: int,
    as_json: bool,
    data_range: float | None,
    targets: Targets,
    marking: Marking,
    limits: Limits,
    reading: ReadOptions,
    options: Options,
    resources: "Resources",
) -> None:
    """Repair the gaps in a file, and estimate how good the repair is.

    NaN, Inf and what the file declares as invalid are always gaps, and the options mark more. A
    mask is 2-D for all slices, or full size. All else comes out as it went in.
    """
    from tcomplete.workflows.execution.cluster import open_executor
    from tcomplete.workflows.fill.groups import prepare_fill

    request = FillRequest(
        source, targets, reading, marking, limits, nodata, per_channel, data_range
    )
    with open_executor(resources, options.threads) as executor:
        fill = prepare_fill(request, replace(options, method=method, seed=seed), executor)
        for text in fill.notes:
            note(text)
        for text in fill.warnings:
            warn(text)
        with progress_bar() as report:
            summary = fill.run(report)
    for text in summary.recovery.warnings:
        warn(text)
    if as_json:
        print_json(as_record(request, summary, fill.notes, fill.warnings))
        return
    chosen, replacing = METHODS[method].chooses, not options.keeps_observed
    for line in as_lines(request, summary, chosen=chosen, replacing=replacing):
        say(line)


# A repair always keeps the colour, so that flag is accepted and not offered.
next(o for o in command.params if isinstance(o, click.Option) and o.name == "color").hidden = True
