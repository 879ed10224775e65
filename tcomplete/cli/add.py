"""`tcomplete add`."""

from pathlib import Path
from typing import Any

import click

from tcomplete.cli import values
from tcomplete.cli.options import PATH
from tcomplete.cli.summary import listening, print_outcome


@click.command()
@click.argument("folder", type=PATH, metavar="RESULT_DIR")
@click.argument("result", type=PATH, metavar="FILE")
@click.option("--name", help="What the tables call it.  [default: the file's name]")
@click.option("--input", metavar="NAME", help="The cell's input, if the folder has several.")
@click.option("--sr", type=values.Share(), help="The cell's SR, if there are several.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Likewise its seed.")
@click.option("--seconds", type=values.Amount(), help="Its time, for the tables.")
@click.option("--var", metavar="NAME", help="The array to use in FILE; or write FILE:NAME.")
@click.option("--axes", metavar="ORDER", help="The stored order of FILE's axes, such as dhw.")
@click.option("--reference", type=PATH, help="The cell's input, if it has been moved.")
@click.option(
    "--observed", "--missing", type=PATH, help="The mask that a run with --no-media was given."
)
@click.option("--overwrite", is_flag=True, help="Replace what was added under this name.")
def command(folder: Path, result: Path, name: str | None, **settings: Any) -> None:
    """Add a result from another program to the tables of a run.

    Recover a cell's `masked` and `mask` files in MATLAB or any other language, and save the whole
    array, in the input's unit, as FILE. It is scored like the others, and stays in later runs.

    \b
    Examples:
      tcomplete add out mine.mat --name FCTN
      tcomplete add out results.mat:Xhat --name FCTN --input suzie --sr 0.1 --seed 2
    """
    from tcomplete.media.options import split_variable
    from tcomplete.workflows.experiment.adding import Addition, add_result

    name = split_variable(result)[0].stem if name is None else name
    with listening() as listener:
        outcome = add_result(folder, Addition(result, name, **settings), listener)
    print_outcome(outcome, folder)
