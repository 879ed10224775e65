"""`tcomplete info`: how a file is understood."""

import math
from pathlib import Path
from typing import Any

import click

from tcomplete.cli.options import PATH, read_options
from tcomplete.cli.output import print_json, say
from tcomplete.media.options import ReadOptions
from tcomplete.media.runs import format_runs

EXAMPLES = """\b
Examples:
  tcomplete info clip.mp4 --color
  tcomplete info scene_folder --json
  tcomplete info stack.npy --axes dhw --frames 0:50
  tcomplete info raw.yuv --size 352x288
"""


@click.command(epilog=EXAMPLES)
@click.argument("path", metavar="INPUT", type=PATH)
@read_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(path: Path, reading: ReadOptions, as_json: bool) -> None:
    """Show how a file or folder is understood.

    Gives its shape, type, range of values, missing entries and what it declares.
    Where a file can be read in more than one way, a note names the flag that changes it.
    """
    from tcomplete.workflows.describe import describe

    facts = describe(path, reading)
    if as_json:
        print_json(facts)
        return
    for label, text in _lines(facts):
        say(f"{label:<12} {text}".replace("\n", " "))


def _lines(facts: dict[str, Any]) -> list[tuple[str, object]]:
    shape = [facts[axis] for axis in ("height", "width", "depth", "channels")]
    missing = f"{facts['missing']:,}"
    if facts["missing"]:
        missing += f" ({100 * facts['missing'] / math.prod(shape):.3g} %)"
    if facts["missing_slices"]:
        missing += f", including {facts['missing_slices']} of {facts['depth']} slices in full"
    rate, lengths, names = facts["frame_rate"], facts["wavelengths"], facts["band_names"]
    lines = {
        "input": facts["input"],
        "format": facts["format"] + (f", {facts['files']} files" if facts["files"] > 1 else ""),
        "variable": facts["variable"],
        "shape": "{} × {} × {} (height × width × depth)".format(*shape),
        "stored axes": facts["axes"],
        "channels": f"{shape[3]}" + (f" ({facts['color'].upper()})" * (facts["color"] != "gray")),
        "dtype": facts["dtype"] + (f", peak {facts['peak']}" if facts["peak"] else ""),
        "values": "none" if facts["min"] is None else f"{facts['min']:.7g} to {facts['max']:.7g}",
        "missing": missing,
        "nodata": facts["nodata"],
        **_declared(facts),
        "frame rate": rate and f"{rate:.5g}" + " on average" * facts["variable_rate"],
        "range": facts["color_range"],
        "audio": "yes" if facts["audio"] else None,
        "CRS": facts["crs"],
        "transform": facts["transform"] and ", ".join(f"{x:.10g}" for x in facts["transform"]),
        "wavelengths": lengths and f"{lengths[0]:g} to {lengths[-1]:g} nm",
        "band names": _listing(names),
    }
    stated = [(label, text) for label, text in lines.items() if text is not None]
    return stated + [("note", note) for note in facts["notes"]]


def _declared(facts: dict[str, Any]) -> dict[str, str | None]:
    dates, physical = facts["dates"], facts["physical_range"]
    aside = [
        f"{kind} {format_runs([number + 1 for number in numbers])}"
        for kind in ("slice", "channel")
        if (numbers := facts[f"ancillary_{kind}s"])
    ]
    return {
        "more nodata": _listing(facts["more_nodata"]),
        "valid range": facts["valid_range"] and _span(facts["valid_range"]),
        "mask": "marks the valid pixels" if facts["mask"] else None,
        "alpha": "the last channel" if facts["alpha"] else None,
        "scale": _listing(facts["scales"]) if facts["scales"] != [1] else None,
        "offset": _listing(facts["offsets"]) if facts["offsets"] != [0] else None,
        "physical": physical and _span(physical),
        "unit": facts["unit"],
        "classes": "the values name classes" if facts["categorical"] else None,
        "ancillary": f"{' and '.join(aside)} (from 1), neither used nor changed" if aside else None,
        "bands": _listing(facts["channel_names"]),
        "dates": dates and f"{min(dates)} to {max(dates)}",
    }


def _span(ends: list[float | None]) -> str:
    return " to ".join("any" if end is None else f"{end:.7g}" for end in ends)


def _listing(items: list[Any] | None) -> str | None:
    if not items:
        return None
    words = (f"{item:.7g}" if isinstance(item, float) else str(item) for item in items[:8])
    return ", ".join(words) + ", ..." * (len(items) > 8)
