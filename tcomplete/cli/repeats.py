"""Options that take one value and were typed twice, of which Click silently keeps the last."""

import click

from tcomplete.cli.output import warn


def warn_of_repeats(command: click.Command, ctx: click.Context, arguments: list[str]) -> None:
    """An alias or a script may override a value on purpose, so this is no error."""
    single = {
        flag: option
        for option in command.get_params(ctx)
        if isinstance(option, click.Option) and not option.is_flag
        for flag in option.opts
    }
    given: dict[click.Option, list[str]] = {}
    words = iter(arguments)
    for word in words:
        if word == "--":
            break
        flag, joined, value = (
            word.partition("=") if word.startswith("--") else (word[:2], word[2:], word[2:])
        )
        if option := single.get(flag):
            given.setdefault(option, []).append(value if joined else next(words, ""))
    for option, values in given.items():
        if not option.multiple and len(set(values)) > 1:
            ignored = ", ".join(value for value in dict.fromkeys(values) if value != values[-1])
            warn(f"{option.opts[-1]} takes one value, so {values[-1]} is used and not {ignored}")
