"""How the commands that run an experiment show it."""

import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tcomplete.cli.output import error, note, print_table, say, warn
from tcomplete.cli.progress import progress_bar

if TYPE_CHECKING:
    from tcomplete.workflows.experiment.batch import BatchOutcome
    from tcomplete.workflows.experiment.plan import Listener

_SHORT_HEADERS = {"PSNR (dB)": "PSNR", "SAM (rad)": "SAM", "Iterations": "Iters"}


@contextmanager
def listening() -> Iterator["Listener"]:
    from tcomplete.workflows.experiment.plan import Listener

    with progress_bar() as report:
        yield Listener(note, warn, error, report)


def print_outcome(outcome: "BatchOutcome", output: Path) -> None:
    print_scores(outcome.rows)
    say(f"Tables: {output / 'results.csv'} (and .json, .md, .tex)")
    say(f"Report: {as_given(outcome.report[0], output)}")


def print_scores(rows: list[dict[str, Any]]) -> None:
    from tcomplete.report.tables import chosen_label, summarize

    table = summarize(rows)
    hidden = summarize([{**row, "psnr": row["psnr_missing"]} for row in rows])
    headers = [_SHORT_HEADERS.get(header, header) for header in table.headers]
    place = headers.index("PSNR")
    headers.insert(place + 1, "Hidden")
    for line, other in zip(table.rows, hidden.rows, strict=True):
        line.insert(place + 1, other[place])
    if sys.stdout.isatty():
        _print_narrow(headers, table.rows, table.labels)
    else:
        print_table(headers, table.rows)
    say("\n" + textwrap.fill(table.caption, 79))
    say("PSNR in dB: mean over slices. Hidden: PSNR of the hidden entries. SAM in rad.")
    for row in rows:
        if row["chosen"] and row["estimated_psnr"] is not None:
            say(
                f"{row['input']}, SR {row['sr']:g}, seed {row['seed']}: auto chose "
                f"{chosen_label(row)} and expected RMSE {row['estimated_rmse']:.4g} "
                f"({row['estimated_psnr']:.2f} dB)"
            )


def _print_narrow(headers: list[str], rows: list[list[str]], labels: int) -> None:
    """Where the inputs' names leave too little room, each heads a table of its own."""
    by_input = {
        name: [part for line in group for part in _spread_below(line, labels)]
        for name, group in groupby(rows, itemgetter(0))
    }
    lines = list(chain(*by_input.values()))
    width = sum(max(map(len, column)) + 1 for column in zip(headers, *lines, strict=True))
    if width <= shutil.get_terminal_size().columns:
        print_table(headers, lines)
        return
    for name, group in by_input.items():
        say()
        print_table(headers[1:], [line[1:] for line in group], title=name)


def _spread_below(line: list[str], labels: int) -> list[list[str]]:
    """Means on one line and their spreads on the next."""
    parts = [cell.partition(" ± ") for cell in line[labels:]]
    spreads = [spread and f"±{spread}" for _, _, spread in parts]
    means = line[:labels] + [mean for mean, _, _ in parts]
    return [means, [""] * labels + spreads] if any(spreads) else [means]


def as_given(path: Path, output: Path) -> Path:
    """A path in the result folder, starting as the user wrote that folder."""
    return output / path.relative_to(output.resolve())
