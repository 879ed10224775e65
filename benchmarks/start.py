"""Time a command's first run, which compiles, and its later runs.

python benchmarks/start.py DATA_DIR [VERSION]... [--command fill|tnn-c|tnn-f|tctv|demo]

VERSION is a git revision, or a folder that holds the package; this checkout comes last. Each is
copied and byte-compiled as an installer would, and starts with an empty cache of kernels.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
from release import CHECKOUT, find_source, print_row

CLOUDS = "gaps/hls_clouds"
COMMANDS = {
    "fill": ("fill", CLOUDS),
    **{name: ("fill", CLOUDS, "--method", name) for name in ("tnn-c", "tnn-f", "tctv")},
    "demo": ("demo",),
}
LATER_RUNS = 2


def install(version: str, folder: Path) -> Path:
    source = find_source(version, folder / "archive") / "tcomplete"
    shutil.copytree(source, folder / "tcomplete", ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder / "tcomplete", quiet=1)
    return folder


def seconds(installed: Path, arguments: tuple[str, ...], data: Path) -> float:
    settings = {"PYTHONPATH": str(installed), "NUMBA_CACHE_DIR": str(installed / "kernels")}
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-P", "-m", "tcomplete", *arguments, "-o", f"{output}/out"]
        start = time.perf_counter()
        run = subprocess.run(
            command, cwd=data, env=os.environ | settings, capture_output=True, text=True
        )
        if run.returncode:
            raise click.ClickException(run.stderr.strip())
        return time.perf_counter() - start


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("versions", nargs=-1)
@click.option("--command", type=click.Choice(list(COMMANDS)), default="fill", show_default=True)
def main(folder: Path, versions: tuple[str, ...], command: str) -> None:
    print_row("Version", "First run (s)", "Later runs (s)")
    for version in (*versions, None):
        with tempfile.TemporaryDirectory() as scratch:
            installed = install(version or str(CHECKOUT), Path(scratch))
            first, *later = (
                seconds(installed, COMMANDS[command], folder) for _ in range(1 + LATER_RUNS)
            )
        print_row(version or "this checkout", f"{first:.1f}", f"{min(later):.1f}")


if __name__ == "__main__":
    main()
