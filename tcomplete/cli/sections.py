"""A command whose help lists its options by purpose."""

from typing import Any

import click

# These follow a command's own sections, and take only the flags that those left.
_SHARED = {
    "Wrong values": "--outliers --noise",
    "Reading": "--frames --crop --color --var --axes --date-order --allow-damaged --size --pix-fmt",
    "Solving": "--effort --depth --seed --max-iter --tol --solver --beta --transform",
    "Time and memory": "--threads --memory --workers --scheduler",
}


class SectionedCommand(click.Command):
    """`sections` gives each heading's flags. Options that no section names come last."""

    def __init__(self, *args: Any, sections: dict[str, str], **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.sections = sections | _SHARED

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(option.opts, key=len): record
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
        }
        groups = {
            heading: [records.pop(flag) for flag in flags.split() if flag in records]
            for heading, flags in self.sections.items()
        }
        for heading, rows in (*groups.items(), ("Other options", list(records.values()))):
            with formatter.section(heading):
                formatter.write_dl(rows)
