"""Printing: results to stdout, everything else to stderr. Text is never read as markup."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

# Control characters and direction overrides, with which a file's name could redraw the screen.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[-+]?(\d|inf\b)[\d.,e+\-±×x%* ]*(dB|s|[kKMG]i?B)?|±[\d.]+|∞|n/a|[-–]?")
_UNLIMITED = 1_000_000


def printable(text: object) -> str:
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(text))


def say(text: str = "") -> None:
    """A result, of one line or several."""
    print("\n".join(map(printable, text.split("\n"))), flush=True)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


def error(text: str) -> None:
    note(f"error: {text}")


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False), flush=True)


def number(value: float | None, decimals: int) -> str:
    """A table cell; a dash where there is no value."""
    return "-" if value is None else f"{value:.{decimals}f}"


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """In a terminal the text columns fold to fit; in a pipe each row is one whole line."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    body = [[printable(cell) for cell in row] for row in rows]
    terminal = sys.stdout.isatty()
    console = Console(force_terminal=terminal, width=None if terminal else _UNLIMITED)
    table = Table(box=None, pad_edge=False)
    for index, header in enumerate(headers):
        numeric = all(_NUMBER.fullmatch(row[index]) for row in body)
        justify: Any = "right" if numeric else "left"
        table.add_column(Text(header), justify=justify, no_wrap=numeric, overflow="fold")
    for row in body:
        table.add_row(*map(Text, row))
    if console.measure(table, options=console.options.update_width(_UNLIMITED)).maximum > (
        console.width
    ):
        table.padding = (0, 1, 0, 0)
    with console.capture() as captured:
        console.print(table)
    if title:
        say(title)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)
