"""`tcomplete demo`."""

from pathlib import Path

import click

from tcomplete.cli.options import output_folder
from tcomplete.cli.output import note, say
from tcomplete.cli.summary import as_given, listening, print_scores


@click.command()
@output_folder(default="tcomplete-demo", show_default=True)
def command(output: Path) -> None:
    """Try three methods on a synthetic clip; needs no download.

    \b
    Examples:
      tcomplete demo
      tcomplete demo -o first-try
    """
    from tcomplete.workflows.demo import DESCRIPTION, run_demo

    say(DESCRIPTION + "\n")
    note("The first run after installing also compiles the solvers.")
    with listening() as listener:
        outcome = run_demo(output, listener)
    if outcome.rows:
        print_scores(outcome.rows)
        page, picture = (as_given(path, output) for path in outcome.report[:2])
        say(f"\nBefore and after: {picture}\nReport: {page}")
    click.get_current_context().exit(1 if outcome.failures else 0)
