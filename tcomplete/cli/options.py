"""Groups of options that commands share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from tcomplete.cli.values import Amount, Name
from tcomplete.errors import InputError
from tcomplete.metrics import CONVENTIONS
from tcomplete.solvers.options import DEPTHS, EFFORTS, PAPER_BETA, SOLVERS, Options

Command = Callable[..., Any]

PATH = click.Path(path_type=Path, readable=False)


def option_group(
    keyword: str, build: Callable[..., Any], **options: dict[str, Any]
) -> Callable[[Command], Command]:
    """A decorator that adds the options, and passes `build(**values)` under `keyword`.

    An option's flag follows from its name. Its settings may add a "short" one.
    """

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapper(**arguments: Any) -> Any:
            try:
                record = build(**{name: arguments.pop(name) for name in options})
            except InputError as problem:
                raise click.UsageError(str(problem)) from None
            return command(**arguments, **{keyword: record})

        decorated: Command = wrapper
        for name, settings in reversed(options.items()):
            others = dict(settings)
            flags = filter(None, (others.pop("short", None), "--" + name.replace("_", "-")))
            decorated = click.option(*flags, **others)(decorated)
        return decorated

    return decorate


def _reading(var: tuple[str, ...], **values: Any) -> Any:
    from tcomplete.media.options import ReadOptions

    return ReadOptions(var=",".join(dict.fromkeys(var)) or None, **values)


def _solving(transform: str | None, noise: str | None, **values: Any) -> Options:
    return Options(transform=transform and _transform(transform), noise=_noise(noise), **values)


def _noise(text: str | None) -> float | str | None:
    if text is None or text.strip().lower() == "auto":
        return text and "auto"
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--noise is {text!r}; give auto, or a standard deviation") from None


def _transform(text: str) -> Any:
    if text.lower() in ("dct", "dft"):
        return text.lower()
    from tcomplete.media.matrix import read_matrix

    return read_matrix(Path(text))


def _resources(memory: str | None, workers: int | None, scheduler: str | None) -> Any:
    from tcomplete.workflows.execution.resources import Resources, parse_memory

    return Resources(None if memory is None else parse_memory(memory), workers, scheduler)


def _mask(observed: Path | None, missing: Path | None) -> Any:
    if observed and missing:
        raise InputError("--observed and --missing are two ways to give one mask; give only one")
    from tcomplete.workflows.user_mask import UserMask

    return UserMask(path, marks_gaps=bool(missing)) if (path := observed or missing) else None


def mask_options(*, observed: str, missing: str) -> Callable[[Command], Command]:
    """--observed and --missing with these help texts. Passes `mask`."""
    file = {"type": PATH, "metavar": "FILE"}
    return option_group(
        "mask", _mask, observed=file | {"help": observed}, missing=file | {"help": missing}
    )


def output_folder(**settings: Any) -> Callable[[Command], Command]:
    text = "The folder for the results: new, empty, or from an earlier run."
    return click.option("-o", "--output", type=PATH, metavar="DIR", help=text, **settings)


data_range_option = click.option(
    "--data-range",
    type=Amount(zero=False),
    help="The peak of PSNR and SSIM.  [default: from the bit depth, or the values]",
)


def score_options(command: Command) -> Command:
    """Passes `convention` and `data_range`."""
    command = data_range_option(command)
    return click.option(
        "--convention",
        type=Name(CONVENTIONS),
        default="standard",
        show_default=True,
        help="How the metrics are defined; 'paper' matches the paper's tables.",
    )(command)


read_options = option_group(
    "reading",
    _reading,
    frames={"metavar": "A:B", "help": "Use slices A to B-1, counted from 0."},
    crop={"metavar": "TOP:BOTTOM,LEFT:RIGHT", "help": "Use this region; WxH+X+Y works too."},
    color={"is_flag": True, "help": "Use every channel of a video, not its Y plane alone."},
    size={"metavar": "WxH", "help": "Frame size of raw .yuv video: 176x144, qcif or cif."},
    pix_fmt={"metavar": "NAME", "help": "Pixel format of raw .yuv video.  [default: yuv420p]"},
    var={
        "multiple": True,
        "metavar": "NAME",
        "help": "The array to use in a file of several, or a folder's band; or write FILE:NAME. "
        "May be repeated.",
    },
    axes={"metavar": "ORDER", "help": "The stored order of the axes, such as hwd, dhw or dhwc."},
    allow_damaged={"is_flag": True, "help": "Open a video with damaged blocks; name those frames."},
    date_order={
        "type": Name(("dmy", "mdy", "ymd")),
        "help": "The order of day, month and year, where file names leave it open.",
    },
)

_TNN_OPTIONS: dict[str, dict[str, Any]] = {
    "solver": {
        "type": Name(SOLVERS),
        "default": "fast",
        "show_default": True,
        "help": "For the tnn methods; 'paper' is Algorithm 1 as printed.",
    },
    "tol": {"type": float, "help": "Stopping tolerance.  [default: the method's own]"},
    "max_iter": {
        "type": int,
        "metavar": "N",
        "help": "Most iterations.  [default: the method's own]",
    },
    "beta": {
        "type": float,
        "default": PAPER_BETA,
        "show_default": True,
        "help": "The penalty of --solver paper.",
    },
    "threads": {"type": int, "metavar": "N", "help": "For one solve.  [default: all cores]"},
}

tnn_options = option_group("options", Options, **_TNN_OPTIONS)

solver_options = option_group(
    "options",
    _solving,
    effort={
        "type": Name(EFFORTS),
        "default": "normal",
        "show_default": True,
        "help": "Trade time for quality.",
    },
    depth={
        "type": Name(DEPTHS),
        "help": "What the slices are, for auto.  [default: from the file, or the values]",
    },
    transform={
        "metavar": "dct|dft|FILE",
        "help": "Another transform along depth; FILE is an orthogonal matrix, as array or text.",
    },
    outliers={"is_flag": True, "help": "Replace the observed values that do not fit."},
    noise={
        "metavar": "auto|SIGMA",
        "help": "Also denoise the observed values; SIGMA is in the data's physical unit.",
    },
    **_TNN_OPTIONS,
)

resource_options = option_group(
    "resources",
    _resources,
    memory={
        "metavar": "SIZE",
        "help": "Memory limit for each worker or the one process, such as 2G; a larger job is "
        "solved in tiles.  [default: half of the machine's]",
    },
    workers={"type": click.IntRange(min=1), "metavar": "N", "help": "Start N local Dask workers."},
    scheduler={"metavar": "ADDRESS", "help": "Use the Dask cluster at this address."},
)
