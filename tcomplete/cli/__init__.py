"""The command line. A command's module imports heavy libraries only when the command runs."""

import atexit
import errno
import gc
import io
import logging
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any, NoReturn

import click

from tcomplete.cli.output import error
from tcomplete.cli.repeats import warn_of_repeats
from tcomplete.version import __version__
from tcomplete.workflows.failures import debugging, explain

COMMANDS = ("demo", "run", "add", "fill", "score", "info", "reproduce", "bench")
INTERRUPTED = 128 + signal.SIGINT


class Commands(click.Group):
    """Finds each command in the module of its name, and ends every failure with one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = import_module(f"tcomplete.cli.{cmd_name}").command
        command.name = cmd_name
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, arguments = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            warn_of_repeats(command, ctx, arguments)
        return name, command, arguments

    def main(self, *args: Any, **kwargs: Any) -> NoReturn:
        try:
            with _process_settings():
                status = super().main(*args, **{**kwargs, "standalone_mode": False})
        except click.exceptions.NoArgsIsHelpError as problem:
            problem.show()
            status = problem.exit_code
        except click.ClickException as problem:
            context = getattr(problem, "ctx", None)
            hint = f" (see '{context.command_path} --help')" if context else ""
            error(problem.format_message() + hint)
            status = problem.exit_code
        except (click.Abort, KeyboardInterrupt):
            error("interrupted")
            status = INTERRUPTED
        except Exception as problem:
            if not _is_closed_output(problem):
                error(explain(problem))
            status = 1
        sys.exit(status or 0)


def _is_closed_output(problem: Exception) -> bool:
    """Click ends quietly when a pipe's reader has gone, but Windows reports that as EINVAL."""
    if not (isinstance(problem, OSError) and problem.errno == errno.EINVAL):
        return False
    try:
        sys.stdout.flush()
    except OSError:
        sys.stdout = io.StringIO()  # or Python would complain of it again at exit
        return True
    return False


@contextmanager
def _process_settings() -> Iterator[None]:
    """Keep libraries off stderr, print any file name, and clean up on SIGTERM as on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Numba and Matplotlib load many objects, which the collector would scan again and again.
    atexit.register(gc.freeze)
    with ExitStack() as undo:
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(50_000)
        if not debugging():
            undo.enter_context(warnings.catch_warnings(action="ignore"))
            # Logs are dropped, not disabled: tifffile reports a cut file only in its log.
            logging.root.addHandler(nowhere := logging.NullHandler())
            undo.callback(logging.root.removeHandler, nowhere)
            # rasterio prints through these when GDAL quotes bytes that are not UTF-8.
            for hook in ("excepthook", "unraisablehook"):
                undo.callback(setattr, sys, hook, getattr(sys, hook))
                setattr(sys, hook, lambda *details: None)
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            undo.callback(signal.signal, signal.SIGTERM, previous)
        yield


@click.group(
    "tcomplete",
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="tcomplete")
def main() -> None:
    """Recover the missing pixels of videos and multispectral images.

    \b
    Examples:
      tcomplete demo
      tcomplete fill scan.tif --nodata 0 -o repaired.tif
      tcomplete run clip.mp4 --sr 0.1 --method tnn-c,kriging -o out
      tcomplete run --help

    \b
    Shell completion (for zsh, write zsh_source):
      eval "$(_TCOMPLETE_COMPLETE=bash_source tcomplete)"
    """
