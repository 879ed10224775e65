"""Pages from templates, with their style, script and pictures inside."""

from pathlib import Path

import jinja2

from tcomplete.atomic import write_text
from tcomplete.report.color import HEAT
from tcomplete.report.tables import printable


def write_page(path: Path, template: str, **values: object) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tcomplete.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["text"] = printable
    environment.globals["heat"] = HEAT
    write_text(path, environment.get_template(template).render(**values))
