"""The .aux.json file, in which R's terra keeps the times and units of a raster's layers."""

import json
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from tcomplete.media.declared import Coordinate
from tcomplete.media.formats.raster.metadata import Metadata
from tcomplete.media.formats.raster.sidecars import TERRA
from tcomplete.media.text import decode_text


def applied(sidecar: Path, metadata: Metadata) -> Metadata:
    count = len(metadata.bands)
    try:
        stated = json.loads(decode_text(sidecar.read_bytes()))
        times, units = (list(stated.get(key, [""] * count)) for key in ("time", "unit"))
        bands = tuple(
            replace(band, time=str(time), unit=band.unit or str(unit))
            for band, time, unit in zip(metadata.bands, times, units, strict=True)
        )
    except (ValueError, TypeError, AttributeError, RecursionError):
        note = f"{sidecar.name} does not list {count} layers, so its dates and units are not used"
        return replace(metadata, notes=(*metadata.notes, note))
    return replace(metadata, bands=bands, time_step=str(stated.get("timestep", "days")))


def coordinate(metadata: Metadata) -> Coordinate | None:
    """The layers' times, unless they are no dates, as with terra's steps "raw" and "months"."""
    if metadata.time_step in (None, "raw", "months"):
        return None
    moments = []
    try:
        for band in metadata.bands:
            # A year or a month may stand alone, or with zeros for the rest.
            year, month, day, *clock = [*map(int, re.findall(r"\d+", band.time)), *[0] * 5][:6]
            moments.append(datetime(year, month or 1, day or 1, clock[0], clock[1], clock[2]))
    except (ValueError, OverflowError):
        return None
    return Coordinate.at(moments)


def write_beside(raster: Path, metadata: Metadata) -> None:
    """Write the file again if the source had one, for the layers that are left."""
    if metadata.time_step is None:
        return
    stated: dict[str, object] = {}
    if all(times := [band.time for band in metadata.bands]):
        stated |= {"time": times, "timestep": metadata.time_step}
    if any(units := [band.unit for band in metadata.bands]):
        stated["unit"] = units
    if stated:
        # terra parses the file by lines, and expects one key on each.
        lines = (f'"{key}":{json.dumps(one, separators=(",", ":"))}' for key, one in stated.items())
        raster.with_name(raster.name + TERRA).write_text("{\n" + ",\n".join(lines) + "\n}\n")
