"""`tcomplete run`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from tcomplete.cli import values
from tcomplete.cli.options import (
    PATH,
    mask_options,
    output_folder,
    read_options,
    resource_options,
    score_options,
    solver_options,
)
from tcomplete.cli.sections import SectionedCommand
from tcomplete.cli.summary import listening, print_outcome
from tcomplete.masks import PATTERNS
from tcomplete.solvers.catalog import METHODS
from tcomplete.solvers.options import Options

if TYPE_CHECKING:
    from tcomplete.media.options import ReadOptions
    from tcomplete.workflows.execution.resources import Resources
    from tcomplete.workflows.experiment.corruption import Level
    from tcomplete.workflows.user_mask import UserMask

SECTIONS = {
    "Common options": "--output --sr --method --seed --pattern",
    "Other observations": "--observed --missing --add-outliers --add-noise",
    "Scores and output": "--convention --data-range --no-media",
}


@click.command(cls=SectionedCommand, sections=SECTIONS)
@click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@output_folder(required=True)
@values.list_option(
    "--sr",
    "srs",
    kind=values.SHARES,
    default=["0.1"],
    help="Shares of the entries to keep, each in (0, 1].  [default: 0.1]",
)
@values.list_option(
    "--method",
    "methods",
    kind=values.Methods(METHODS),
    default=["tnn-c"],
    help=f"Any of {', '.join(METHODS)}; or your own function (data, observed) -> array, as "
    "mine.py:solve or package.module:solve.  [default: tnn-c]",
)
@values.list_option(
    "--seed",
    "seeds",
    kind=values.SEEDS,
    default=["0"],
    help="Seeds, as 0,1,2 or 0-4; tables give the mean and the spread.  [default: 0]",
)
@click.option(
    "--pattern",
    type=values.Name(PATTERNS),
    default="random",
    show_default=True,
    help="The shape of what is hidden.",
)
@mask_options(
    observed="A mask of the entries to keep, in place of --sr and --pattern.",
    missing="Likewise, a mask of the entries to hide.",
)
@click.option(
    "--add-outliers",
    type=values.NumberOrRange(values.Share(zero=True)),
    metavar="SHARE",
    help="Replace this share of the observed values by random ones. From a range, as 0-0.2, "
    "each band draws its own.",
)
@click.option(
    "--add-noise",
    type=values.NumberOrRange(values.Amount()),
    metavar="SIGMA",
    help="Add Gaussian noise to the observed values; SIGMA is in the data's unit, or a range.",
)
@click.option("--no-media", is_flag=True, help="Keep only the scores and the report.")
@score_options
@read_options
@solver_options
@resource_options
def command(
    inputs: tuple[Path, ...],
    output: Path,
    srs: tuple[float, ...],
    methods: tuple[str, ...],
    seeds: tuple[int, ...],
    pattern: str,
    mask: "UserMask | None",
    add_outliers: "Level | None",
    add_noise: "Level | None",
    no_media: bool,
    convention: str,
    data_range: float | None,
    reading: "ReadOptions",
    options: Options,
    resources: "Resources",
) -> None:
    """Hide entries, recover them, and score the result.

    INPUT is a video, a multispectral scene, an array, or a folder of such data sets. Every input
    is run at every SR, with every method and seed. The same command again resumes.

    \b
    Examples:
      tcomplete run akiyo_qcif.mp4 --sr 0.1 --method tnn-c,tnn-f -o out
      tcomplete run cave/ --sr 0.05,0.1 --seed 0-2 --no-media -o out
      tcomplete run clip.mp4 --pattern blocks --sr 0.9 --method auto -o out
      tcomplete run scene.tif --observed mask.png --method kriging -o out
      tcomplete run clip.mp4 --method kriging,mine.py:solve -o out
      tcomplete run clip.mp4 --sr 0.3 --add-outliers 1% --method kriging --outliers -o out
    """
    context = click.get_current_context()
    origins = {context.get_parameter_source(name) for name in ("srs", "pattern")}
    if mask and origins != {ParameterSource.DEFAULT}:
        raise click.UsageError(f"--{mask.kind} is the mask itself; leave out --sr and --pattern")

    from tcomplete.workflows.experiment.batch import run_experiment
    from tcomplete.workflows.experiment.corruption import Corruption
    from tcomplete.workflows.experiment.own_method import OwnMethod
    from tcomplete.workflows.experiment.plan import Experiment, Input

    experiment = Experiment(
        tuple(Input(path, reading) for path in inputs),
        srs,
        tuple(dict.fromkeys(m if m in METHODS else OwnMethod.find(m) for m in methods)),
        seeds,
        pattern,
        mask,
        options,
        convention,
        data_range,
        media=not no_media,
        corruption=Corruption(add_outliers or None, add_noise or None),
    )
    with listening() as listener:
        outcome = run_experiment(experiment, output, resources, listener)
    if outcome.rows:
        print_outcome(outcome, output)
    context.exit(1 if outcome.failures else 0)
