"""Measured beside printed: the tables, and the check that CI makes."""

from dataclasses import dataclass

from tcomplete.report.tables import Table, format_number, value_of
from tcomplete.workflows.reproduce.printed import SWAPPED, Printed, printed
from tcomplete.workflows.results import Row

MARGIN = 0.5  # dB that a PSNR may lie below the printed one
_METRICS = {
    "psnr": ("PSNR", 2),
    "ssim": ("SSIM", 3),
    "sam": ("SAM", 2),
    "ergas": ("ERGAS", 2),
    "seconds": ("Time (s)", 1),
}
_LOSSY_NOTE = "lossy: this copy is not the paper's data, so it is shown and not checked."
_SWAP_NOTE = "*: the paper prints this PSNR and SSIM under the other method; corrected here."


@dataclass(frozen=True)
class Line:
    """One cell of the paper's grid."""

    row: Row
    paper: Printed
    lossy: bool
    faults: tuple[str, ...]  # how it disagrees with the paper; none for a lossy copy

    @property
    def swapped(self) -> bool:
        return (self.row["input"], self.row["sr"]) == SWAPPED


def compare(rows: list[Row], lossy: set[str]) -> list[Line]:
    psnrs = {(row["input"], row["sr"], row["method"]): value_of(row, "psnr") for row in rows}
    lines = []
    for row, ((name, sr, method), psnr) in zip(rows, psnrs.items(), strict=True):
        paper, faults = printed(name, sr, method), []
        if not psnr >= paper.psnr - MARGIN:
            faults.append(f"{psnr:.2f} dB is over {MARGIN} dB below the printed {paper.psnr:.2f}")
        fourier = psnrs.get((name, sr, "tnn-f"))
        if method == "tnn-c" and fourier is not None and not psnr > fourier:
            faults.append(f"{psnr:.2f} dB does not beat tnn-f's {fourier:.2f}")
        named = tuple(f"{name}, SR {sr:g}, {method}: {fault}" for fault in faults)
        lines.append(Line(row, paper, name in lossy, () if name in lossy else named))
    return lines


def tabulate(lines: list[Line], metrics: tuple[str, ...] = tuple(_METRICS)) -> Table:
    """Each metric beside the paper's. With PSNR come its difference, the verdict and the notes."""
    judged = "psnr" in metrics
    headers = ["Data", "SR", "Method"]
    for metric in metrics:
        headers += [_METRICS[metric][0], "Paper", *["Diff"] * (metric == "psnr")]
    body = []
    for line in lines:
        row = line.row
        cells = [row["input"], f"{row['sr']:g}", row["method"] + ("" if row["converged"] else " †")]
        for metric in metrics:
            measured, paper = value_of(row, metric), getattr(line.paper, metric)
            decimals = _METRICS[metric][1]
            mark = "*" if line.swapped and metric in ("psnr", "ssim") else ""
            cells.append(format_number(measured, decimals))
            cells.append("-" if paper is None else format_number(paper, decimals) + mark)
            if metric == "psnr":
                cells.append(f"{measured - paper:+.2f}")
        verdict = "lossy" if line.lossy else "FAIL" if line.faults else "ok"
        body.append(cells + [verdict] * judged)
    notes = {
        "Metric convention: paper.": True,
        _LOSSY_NOTE: any(line.lossy for line in lines),
        _SWAP_NOTE: any(line.swapped for line in lines),
        "†: stopped before converging.": not all(line.row["converged"] for line in lines),
    }
    caption = " ".join(note for note, applies in notes.items() if applies and judged)
    return Table(headers + ["Check"] * judged, body, caption, labels=3)
