"""The progress bar, which is drawn only if stderr is a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tcomplete.cli.output import printable


def time_left(seconds: float | None) -> str:
    """In words that are no more exact than an estimate is."""
    if seconds is None:
        return ""
    if seconds < 5:
        return "a few seconds left"
    if seconds < 90:
        return f"about {5 * round(seconds / 5)} s left"
    if seconds < 90 * 60:
        return f"about {seconds / 60:.0f} min left"
    return f"about {seconds / 3600:.1f} h left"


@contextmanager
def progress_bar() -> Iterator[Callable[..., None]]:
    """Yield `report(label, fraction, seconds_left=None)`. By default the time follows the speed."""
    if not sys.stderr.isatty():
        yield lambda *progress: None
        return
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    class TimeLeftColumn(progress.ProgressColumn):
        def render(self, task: Any) -> Text:
            seconds, since = task.fields.get("estimate", (None, 0))
            if seconds is None:
                return Text(time_left(task.time_remaining))
            # A long silence means that the estimate was too low, so it is not counted down to zero.
            return Text(time_left(max(seconds - (time.monotonic() - since), seconds / 2)))

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        TimeLeftColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=600,
    ) as bar:
        task = bar.add_task("starting", total=1)

        def report(label: str, fraction: float, seconds_left: float | None = None) -> None:
            estimate = seconds_left, time.monotonic()
            if seconds_left is None and fraction < bar.tasks[0].completed - 0.5:
                bar.reset(task)  # A new stage has a speed of its own.
            # A task that reaches its total stops its clock, though other stages may follow.
            bar.update(
                task,
                description=printable(label),
                completed=min(fraction, 0.999),
                estimate=estimate,
            )

        yield report
