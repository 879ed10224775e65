"""Reading a transform's matrix from an array file, or from text as people save it."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.formats import BY_SUFFIX, FORMATS
from tcomplete.media.guards import check_source, reading
from tcomplete.media.reading import open_cube
from tcomplete.media.text import decode_text

_LARGEST_TEXT = 1 << 28
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)
_COMMENT = re.compile(r"(^|\s)(#(?![A-Z]+[/!?])|%|//).*")  # but not a spreadsheet's #N/A
_NO_VALUE = re.compile(r"[-+]?(nan|inf(inity)?|n/?a|null|none|#.*)", re.IGNORECASE)
# Printing to three decimals takes a matrix about this far from orthogonal.
_ROUNDING = 5e-3


def read_matrix(path: Path) -> np.ndarray:
    if _is_text(path):
        with reading(path):
            check_source(path)
            return _unrounded(_parse(path, _text(path)))
    cube = open_cube(path)
    rows, columns, *others = cube.layout.shape
    if rows != columns or others != [1, 1]:
        raise InputError(f"{path}: --transform needs one square matrix, depth × depth")
    return cube.read()[:, :, 0, 0].astype(float)


def _is_text(path: Path) -> bool:
    envi = FORMATS["envi"]
    plain = path.is_file() and BY_SUFFIX.get(path.suffix.lower(), envi) is envi
    return plain and path.suffix.lower() != ".hdr" and not envi.module.find_header(path)


def _text(path: Path) -> str:
    if path.stat().st_size > _LARGEST_TEXT:
        raise InputError(f"{path}: is too large for a matrix in text; save it as .npy")
    text = decode_text(path.read_bytes())
    text = re.sub("[\u200b-\u200d\u2060\ufeff\x1a]", "", unicodedata.normalize("NFKC", text))
    return re.sub("[\u2010-\u2015\u2212]", "-", text)


def _parse(path: Path, text: str) -> np.ndarray:
    """Try each way to split the text, and take the first that gives a square."""
    if "[" in text:  # as MATLAB, NumPy or JSON print it; NumPy wraps long rows
        inside = text[text.index("[") : text.rfind("]")]
        nested = re.sub(r"\]\s*,?", "\n", " ".join(inside.split()))
        spellings = [
            text,
            (nested if "]" in inside else inside).replace("[", " ").replace(";", "\n"),
        ]
    else:
        spellings = [text]
    problems = []
    for spelling in spellings:
        lines = [_COMMENT.sub("", line) for line in spelling.splitlines()]
        for split in (_with_decimal_points, _with_decimal_commas):
            rows = {n: cells for n, line in enumerate(lines, 1) if (cells := split(line))}
            try:
                return _square(rows)
            except ValueError as problem:
                problems.append(problem)
    raise InputError(
        f"{path}: {problems[0]}; --transform needs one square matrix, with a row on each line"
    )


def _with_decimal_points(line: str) -> list[str]:
    return re.findall(r"[^\s,;|\"']+", line)


def _with_decimal_commas(line: str) -> list[str]:
    cells = re.findall(r'"([^"]*)"|([^\s;|"\']+)', line)
    return [cell.replace(",", ".") for pair in cells if (cell := "".join(pair).strip(", "))]


def _square(lines: dict[int, list[str]]) -> np.ndarray:
    """The numbers, without a title above them, the names of rows, or pandas' numbering."""
    rows: list[list[float]] = []
    for number, cells in lines.items():
        named = len(cells) > 1 and not (
            _NUMBER.fullmatch(cells[0]) or _NO_VALUE.fullmatch(cells[0])
        )
        wrong = [cell for cell in cells[named:] if not _NUMBER.fullmatch(cell)]
        if wrong and (_NO_VALUE.fullmatch(wrong[0]) or (rows and len(rows) != len(rows[0]))):
            raise ValueError(f"line {number} holds {wrong[0][:20]!r}, which is not a number")
        if not wrong:
            rows.append([float(cell.lower().replace("d", "e")) for cell in cells[named:]])
    if not rows:
        raise ValueError("holds no row of numbers")
    width = len(rows[-1])
    while len(rows[0]) < width - 1 or (len(rows) > 2 and _counts(rows[0])):
        rows = rows[1:]
    if len(rows) == width - 1 and _counts([row[0] for row in rows]):
        rows = [row[1:] for row in rows]
    if len(rows) < 2 or any(len(row) != len(rows) for row in rows):
        widths = " or ".join(map(str, sorted({len(row) for row in rows})))
        raise ValueError(f"has {len(rows)} rows of {widths} numbers")
    return np.array(rows)


def _counts(numbers: list[float]) -> bool:
    return numbers[0] in (0, 1) and all(np.diff(numbers) == 1)


def _unrounded(matrix: np.ndarray) -> np.ndarray:
    """The nearest orthogonal matrix, if only the printed digits keep this one from being so."""
    with np.errstate(over="ignore", invalid="ignore"):
        defect = abs(matrix @ matrix.T - np.eye(len(matrix))).max()
    if not 1e-12 < defect < _ROUNDING:
        return matrix
    left, _, right = np.linalg.svd(matrix)
    return left @ right
