"""Result rows as CSV, and their summary as Markdown and LaTeX. Users' text stays text in each."""

import csv
import io
import math
import re
import statistics
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tcomplete.box import spans
from tcomplete.report import latex_text

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """Cells of plain text."""

    headers: list[str]
    rows: list[list[str]]
    caption: str = ""
    bold: frozenset[tuple[int, int]] = frozenset()  # row and column
    labels: int = 1  # leading columns of words; the rest hold numbers


class _Column(NamedTuple):
    field: str
    header: str
    decimals: int
    best: Callable[[Iterable[float]], float] | None


_COLUMNS = (
    _Column("psnr", "PSNR (dB)", 2, max),
    _Column("ssim", "SSIM", 4, max),
    _Column("sam", "SAM (rad)", 4, min),
    _Column("ergas", "ERGAS", 2, min),
    _Column("iterations", "Iterations", 0, None),
    _Column("seconds", "Time (s)", 2, min),
)
_CORRUPTIONS = (
    ("add_outliers", "A share of {} of the observed values are outliers{}."),
    ("add_noise", "The observed values have noise of standard deviation {}{}."),
)
_UNCONVERGED = "†"
_LATEX_ROWS = 36  # that fit on a page
_LATEX_CELL = 40  # characters
# The characters on a line, gaps included, up to which each size fits a page.
_LATEX_SIZES = ((75, "normalsize"), (95, "footnotesize"), (130, "scriptsize"), (math.inf, "tiny"))


def printable(text: object) -> str:
    """One line of text, without control characters or the bytes of an undecodable file name."""
    return "".join(
        "\ufffd" if unicodedata.category(character) in ("Cc", "Cs") else character
        for character in re.sub(r"[\t\r\n]+", " ", str(text))
    )


def chosen_label(row: Row) -> str:
    return " + ".join(filter(None, (row["chosen"], row.get("blended_with"))))


def method_label(rows: Sequence[Row]) -> str:
    """The method of these rows, with what `auto` chose, or the options that it lacks."""
    chosen = ", ".join(dict.fromkeys(chosen_label(row) for row in rows if row.get("chosen")))
    lacking = " or ".join(f"--{name}" for name in (rows[0].get("ran_without") or "").split())
    remark = chosen or (lacking and f"no {lacking}")
    return f"{rows[0]['method']} ({remark})" if remark else rows[0]["method"]


def summarize(rows: Sequence[Row]) -> Table:
    """A line for each input, SR and method, with the best method of each input and SR marked."""
    groups: dict[tuple[str, float], dict[str, list[Row]]] = {}
    for row in rows:
        methods = groups.setdefault((row["input"], row["sr"]), {})
        methods.setdefault(row["method"], []).append(row)

    headers = ["Input", "SR", "Method"]
    lines: list[list[str]] = []
    bold: set[tuple[int, int]] = set()
    for (name, sr), methods in groups.items():
        first = len(lines)
        for runs in methods.values():
            mark = "" if all(run.get("converged", True) for run in runs) else f" {_UNCONVERGED}"
            lines.append([printable(name), f"{sr:g}", method_label(runs) + mark])
        for place, column in enumerate(_COLUMNS, len(headers)):
            means = {}
            for line, runs in enumerate(methods.values(), first):
                mean, text = _mean_and_spread(runs, column)
                lines[line].append(text)
                if not math.isnan(mean):
                    means[line] = round(mean, column.decimals)
            if column.best and len(means) > 1:
                best = column.best(means.values())
                bold.update((line, place) for line, mean in means.items() if mean == best)
    all_headers = headers + [column.header for column in _COLUMNS]
    return Table(all_headers, lines, _caption(rows), frozenset(bold), len(headers))


def average_inputs(rows: Sequence[Row]) -> Table:
    """`summarize` of the mean over the inputs that have every run, so that methods compare."""
    runs: dict[tuple[float, str, int], dict[str, Row]] = {}
    for row in rows:
        runs.setdefault((row["sr"], row["method"], row["seed"]), {})[row["input"]] = row
    complete = sorted(set.intersection(*map(set, runs.values())))
    means = [
        {"input": f"mean of {len(complete)}", "sr": sr, "method": method, "seed": seed}
        | {"ran_without": run[complete[0]].get("ran_without")}
        | {
            column.field: statistics.mean(value_of(run[name], column.field) for name in complete)
            for column in _COLUMNS
        }
        for (sr, method, seed), run in runs.items()
        if complete
    ]
    return summarize(means)


def value_of(row: Row, field: str) -> float:
    """A row's number, with the infinity and NaN that JSON cannot hold put back."""
    if row.get(field) is not None:
        return row[field]
    return math.inf if field == "psnr" and row.get("exact") else math.nan


def format_number(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return "∞" if value > 0 else "n/a"
    return f"{value:.{decimals}f}" if abs(value) < 1e7 else f"{value:.2e}"


def short_number(value: float) -> str:
    """Three digits, without an exponent where none is needed."""
    return f"{float(f'{value:.3g}'):g}"


def _mean_and_spread(runs: list[Row], column: _Column) -> tuple[float, str]:
    values = [value_of(run, column.field) for run in runs]
    mean = sum(values) / len(values)
    text = format_number(mean, column.decimals)
    if len(values) > 1 and math.isfinite(mean):
        text += f" ± {format_number(statistics.stdev(values), column.decimals)}"
    return mean, text


def _caption(rows: Sequence[Row]) -> str:
    sentences = []
    for field, label in (("convention", "Metric convention"), ("pattern", "Pattern")):
        if values := dict.fromkeys(str(row[field]) for row in rows if row.get(field)):
            sentences.append(f"{label}: {', '.join(values)}.")
    for field, sentence in _CORRUPTIONS:
        for level in dict.fromkeys(row[field] for row in rows if row.get(field)):
            words = (
                (level, ", drawn for each band") if isinstance(level, str) else (f"{level:g}", "")
            )
            sentences.append(sentence.format(*words))
    made_by = sorted({row["versions"]["tcomplete"] for row in rows if "versions" in row})
    if len(made_by) > 1:
        sentences.append(f"Rows are from tcomplete {' and '.join(made_by)}.")
    if (seeds := len({row.get("seed") for row in rows})) > 1:
        sentences.append(f"Mean ± standard deviation over {seeds} seeds.")
    if any(row.get("exact_slices") and not row.get("exact") for row in rows):
        sentences.append("PSNR leaves out exact slices.")
    if not all(row.get("converged", True) for row in rows):
        sentences.append(f"{_UNCONVERGED} Stopped before converging.")
    return printable(" ".join(sentences))


def to_csv(rows: Sequence[Row]) -> str:
    """Every row, with every field that holds a single value."""
    nested = {key for row in rows for key in row if isinstance(row[key], (list, tuple, dict))}
    fields = list(dict.fromkeys(key for row in rows for key in row if key not in nested))
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(fields)
    writer.writerows([_csv_cell(row.get(field)) for field in fields] for row in rows)
    return stream.getvalue()


def _csv_cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = printable(value)
    # A spreadsheet would run such a cell as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        # An underscore inside a word is not emphasis, and data sets' names are full of them.
        return re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))

    lines = _cells(table, escape, "**{}**")
    widths = [max(4, *map(len, column)) for column in zip(*lines, strict=True)]
    aligns = ["<" if place < table.labels else ">" for place in range(len(widths))]
    rule = [
        "-" * (width - 1) + ("-" if align == "<" else ":")
        for width, align in zip(widths, aligns, strict=True)
    ]
    lines.insert(1, rule)
    body = "".join(
        "| " + " | ".join(map("{:{}{}}".format, line, aligns, widths)) + " |\n" for line in lines
    )
    return f"{body}\n{escape(table.caption)}\n" if table.caption else body


def to_latex(table: Table) -> str:
    """A `table` environment for each page's worth of rows. They need no package."""

    def shorten(text: str) -> str:
        text, half = latex_text.spell_out(printable(text)), _LATEX_CELL // 2
        return text if len(text) <= _LATEX_CELL else f"{text[: half - 1]}…{text[-half:]}"

    cells = _cells(table, lambda text: latex_text.escape(shorten(text)), r"\textbf{{{}}}")
    header, *body = (" & ".join(line) + r" \\" for line in cells)
    columns = zip(table.headers, *table.rows, strict=True)
    width = sum(1 + max(len(shorten(text)) for text in column) for column in columns)
    size = next(name for most, name in _LATEX_SIZES if width <= most)
    aligns = "l" * table.labels + "r" * (len(table.headers) - table.labels)
    caption = latex_text.escape(printable(table.caption))
    pages = [
        [
            r"\begin{table}",
            r"\centering",
            *([rf"\caption{{{caption}}}", r"\smallskip"] if caption else []),
            rf"\{size}\setlength{{\tabcolsep}}{{0.4em}}",
            r"\makebox[\linewidth]{%",  # A wide table reaches into both margins.
            rf"\begin{{tabular}}{{{aligns}}}",
            *(r"\hline", header, r"\hline", *body[page], r"\hline"),
            r"\end{tabular}%",
            "}",
            r"\end{table}",
        ]
        for page in spans(len(body) or 1, _LATEX_ROWS)
    ]
    return "\\clearpage\n".join("\n".join(lines) + "\n" for lines in pages)


def _cells(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    """The header and the rows, escaped, with the `bold` template around the best values."""
    return [
        [
            bold.format(escape(text)) if (line, place) in table.bold else escape(text)
            for place, text in enumerate(cells)
        ]
        for line, cells in enumerate([table.headers, *table.rows], -1)
    ]
