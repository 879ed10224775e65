"""`tcomplete bench`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tcomplete.cli.options import PATH, read_options
from tcomplete.cli.output import note, number, print_json, print_table, say
from tcomplete.cli.progress import progress_bar
from tcomplete.cli.values import SHARES, list_option, names
from tcomplete.workflows.bench.names import NAMES

if TYPE_CHECKING:
    from tcomplete.media.options import ReadOptions

_COLUMNS = {
    "PSNR (dB)": ("psnr", 2),
    "Time (s)": ("seconds", 2),
    "× paper": ("speedup", 1),
    "× tuned": ("speedup_over_tuned", 1),
    "Iters": ("iterations", 0),
    "Peak (MB)": ("peak_mb", 0),
    "Memory ratio": ("memory_ratio", 2),
}


@click.command()
@click.argument("source", metavar="[INPUT]", type=PATH, required=False)
@click.option(
    "-o",
    "--output",
    type=PATH,
    default="tcomplete-bench",
    show_default=True,
    metavar="DIR",
    help="The folder for bench.json and bench.png.",
)
@click.option("--quick", is_flag=True, help="Use a small crop from the middle of the input.")
@list_option("--only", kind=names(NAMES), help=f"Measure only these: {', '.join(NAMES)}.")
@click.option(
    "--sr", type=SHARES, default="0.1", show_default=True, metavar="SHARE", help="Share observed."
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Seeds the mask.  [default: 0]",
)
@click.option("--threads", type=click.IntRange(min=1), metavar="N", help="[default: all cores]")
@click.option("--overwrite", is_flag=True, help="Replace an earlier benchmark's two files.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@read_options
def command(
    source: Path | None,
    output: Path,
    quick: bool,
    only: tuple[str, ...],
    sr: list[float],
    seed: int,
    threads: int | None,
    overwrite: bool,
    as_json: bool,
    reading: "ReadOptions",
) -> None:
    """Compare quality, time and memory with other solvers.

    All run on one mask, one after another. Without INPUT it uses a synthetic clip. On a whole
    video or scene the others take many minutes each; --only and --quick shorten that.

    \b
    Examples:
      tcomplete bench --quick
      tcomplete bench suzie_qcif.mat --frames 0:20 -o bench-suzie
      tcomplete bench cave/stuffed_toys_ms --only tnn-c,kriging,tuned-tnn --json -o bench-toys
    """
    from tcomplete.workflows.bench.job import PLOT, RESULTS, BenchRequest, run_bench

    if len(sr) != 1:
        raise click.UsageError("--sr takes one share here")
    request = BenchRequest(source, reading, output, sr[0], seed, only, threads, quick, overwrite)
    with progress_bar() as progress:
        report = run_bench(request, note, progress)
    if as_json:
        print_json(report)
    else:
        _print(report)
        say(f"\nResults: {output / RESULTS}\nPlot: {output / PLOT}")
    click.get_current_context().exit(1 if report["failures"] else 0)


def _print(report: dict[str, Any]) -> None:
    rows = [
        [run["method"], *(number(run[key], decimals) for key, decimals in _COLUMNS.values())]
        for run in report["runs"]
    ]
    shape = " × ".join(map(str, report["shape"]))
    title = f"{report['input']}, {shape}, SR {report['sr']:g}, {report['threads']} threads"
    print_table(["Method", *_COLUMNS], rows, title)
    if report["optimum_psnr"] is not None:
        say("\nSpeed-ups are over 'paper', Algorithm 1 as printed, with tolerance 1e-5,")
        say("and over 'tuned-tnn', a tuned NumPy solver. The memory ratio is to 'paper'.")
        say(f"The optimum of TNN-C scores {report['optimum_psnr']:.2f} dB.")
    kernels = [
        [name, number(rate["gflops"], 1), f"{rate['share']:.0%}"]
        for name, rate in report["kernels"].items()
    ]
    say()
    title = f"Float32 GEMM reaches {report['gemm_gflops']:.0f} GFLOP/s on one core."
    print_table(["Kernel", "GFLOP/s", "Share of GEMM"], kernels, title)
