"""Print the results of docs/methods.md: our error on each case, beside the best other tool's.

python benchmarks/quality.py [WORD]... [--method NAME]... [--peers best|all|none]

A row is kept if a WORD is its family (spectra, maps, series, video, published), its data or its
gaps. Errors are RMSEs of the hidden entries, or of all where noise was added. The two differences
are in dB: a positive lead is our gain, and a positive estimate expected more error than there was.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from cases import CASES, PRINTED_RMSE, PUBLISHED, Case, Posed, Published
from peers import peers_for

from tcomplete import CompletionWarning, InputError, complete, score

HEADERS = ("Data", "Gaps", "Method", "RMSE", "Estimate", "Time (s)")
PEER_HEADERS = ("Other tool", "Its RMSE", "Lead")
PUBLISHED_HEADERS = ("Data", "Observed", "Method", "PSNR (dB)", "By slice", "Published PSNR")


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def decibels(ratio: float) -> str:
    return f"{20 * np.log10(ratio):+.1f}" if 0 < ratio < np.inf else ""


def peer_errors(case: Case, posed: Posed) -> list[tuple[str, float]]:
    """The best first. What a tool leaves empty gets the mean of its slice, or of all the data."""
    task, truth, scored = posed
    means = np.ma.masked_invalid(task.data).mean(axis=(0, 1)).filled(np.nanmean(task.data))
    errors = [PRINTED_RMSE[case]] if case in PRINTED_RMSE else []
    for name, peer in peers_for(case.family, task).items():
        if (filled := peer(task)) is not None:
            errors.append((name, rms((np.where(np.isnan(filled), means, filled) - truth)[scored])))
    return sorted(errors, key=lambda pair: pair[1])


def case_rows(case: Case, data: Path, methods: tuple[str, ...], peers: str) -> Iterator[list[str]]:
    task, truth, scored = posed = case.pose(data)
    others = [] if peers == "none" else peer_errors(case, posed)[: 1 if peers == "best" else None]
    for method in methods:
        try:
            result = complete(task.data, method=method, uncertainty=True, **task.keywords)
        except InputError as refusal:
            click.echo(f"{case.name}, {case.mask}: {refusal}", err=True)
            continue
        error = rms((result.tensor - truth)[scored])
        ran = " + ".join(filter(None, (result.method, result.blended_with)))
        estimate = decibels(rms(np.asarray(result.uncertainty)[scored]) / error)
        ours = [case.name, case.mask, ran, f"{error:.4g}", estimate, f"{result.seconds:.1f}"]
        if not others:
            yield ours
        for name, theirs in others:
            yield [*ours, name, f"{theirs:.4g}", decibels(theirs / error)]
            ours = [""] * len(ours)


def published_row(case: Published, data: Path, method: str) -> list[str]:
    """PSNR from one MSE over the cube, and as the mean over slices; each the mean over files."""
    ran, psnrs = [], []
    for file in case.files:
        task, truth, _ = case.pose(data, file)
        result = complete(task.data, method=method)
        scores = score(truth, result.tensor.clip(0, case.peak), data_range=case.peak)
        ran.append(result.method)
        psnrs.append((scores.psnr_overall, scores.psnr))
    figures = (f"{psnr:.2f}" for psnr in np.mean(psnrs, axis=0))
    share = f"{100 * case.share:g} %"
    return [case.name, share, ", ".join(dict.fromkeys(ran)), *figures, case.printed]


def print_table(headers: tuple[str, ...], rows: Iterator[list[str]]) -> None:
    print("|", " | ".join(headers), "|\n" + "|---" * len(headers) + "|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)
    print()


@click.command(help=__doc__)
@click.argument("words", nargs=-1)
@click.option(
    "--data",
    envvar="TCOMPLETE_DATA",
    required=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder of public test data.  [default: $TCOMPLETE_DATA]",
)
@click.option("--method", "methods", multiple=True, default=["auto"], show_default=True)
@click.option("--peers", type=click.Choice(["best", "all", "none"]), default="best")
def main(words: tuple[str, ...], data: Path, methods: tuple[str, ...], peers: str) -> None:
    warnings.simplefilter("ignore", CompletionWarning)
    labels = {case: set(case) for case in CASES} | {p: {"published", p.name} for p in PUBLISHED}
    if unknown := set(words).difference(*labels.values()):
        raise click.UsageError(f"no row is called {', '.join(sorted(unknown))}")
    kept = [case for case, names in labels.items() if not words or names & set(words)]
    if cases := [case for case in kept if isinstance(case, Case)]:
        rows = (row for case in cases for row in case_rows(case, data, methods, peers))
        print_table(HEADERS + PEER_HEADERS * (peers != "none"), rows)
    if published := [case for case in kept if isinstance(case, Published)]:
        rows = (published_row(case, data, method) for case in published for method in methods)
        print_table(PUBLISHED_HEADERS, rows)


if __name__ == "__main__":
    main()
