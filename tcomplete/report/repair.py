"""The page of one repair: before, after, gaps and uncertainty, in one file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from tcomplete.report import pictures
from tcomplete.report.repair_views import (
    FLAG_COLORS,
    KEPT,
    FlagCounts,
    RepairCubes,
    Thumbnails,
    ToRgb,
)
from tcomplete.report.sampling import noun_of
from tcomplete.report.tables import short_number
from tcomplete.report.templating import write_page

_SIDE = 560
_MOST_SLICES = 40
_PIXELS = 2_500_000  # of all slices of one panel, which bounds the page and the memory
_SMALL_SIDE = 200  # up to which pixels are shown as squares


def write_repair_report(
    path: Path,
    repair: RepairCubes,
    *,
    title: str,
    facts: Mapping[str, object] | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    dates: Sequence[str] | None = None,
    unit: str | None = None,
    to_rgb: ToRgb | None = None,
) -> None:
    """Read the flags once through, and a few slices of the other cubes in depth order."""
    layout = repair.after.layout
    height, width, depth, channels = layout.shape
    survey = FlagCounts.of(repair.flags)
    regions = [(slice(0, height), slice(0, width)), *filter(None, [survey.close_up()])]
    views = [Thumbnails(repair, region, _SIDE) for region in regions]
    pixels = sum(np.prod(pictures.fit(_size(region), _SIDE)) for region in regions)
    slices = survey.slices(min(_MOST_SLICES, int(_PIXELS // pixels)))
    for index in slices:
        for view in views:
            view.add(index)
    low, span = views[0].display_range()
    error_limit = views[-1].error_limit()
    noun = "date" if dates else noun_of(layout)

    def label(index: int) -> str:
        wavelengths = layout.wavelengths or ()
        where = f", {wavelengths[index]:g} nm" if len(wavelengths) == depth else ""
        where = f", {dates[index].removesuffix('T00:00:00')}" if dates else where
        return f"{noun.capitalize()} {index + 1} of {depth}{where}"

    totals = survey.counts.sum(0)
    write_page(
        path,
        "repair.html",
        title=title,
        counts={name: count for name, count in zip(FLAG_COLORS, totals, strict=True) if count},
        flag_colors=FLAG_COLORS,
        facts=facts or {},
        notes=notes,
        warnings=warnings,
        size=" × ".join(map(str, layout.shape[: 3 + (channels > 1)])),
        noun=noun,
        depth=depth,
        labels=list(map(label, slices)),
        shares=[_changes(survey.counts[index]) for index in slices],
        start=slices.index(survey.key_slice(slices)),
        gray=layout.color == "gray" or to_rgb is None,
        channels=channels,
        black=f"{low:.5g}",
        white=f"{low + span:.5g}",
        unit=f" {unit}" if unit else "",
        error_limit=short_number(error_limit),
        views=[
            {
                "region": view.region,
                "aspect": np.divide(*_size(view.region)),
                "tiny": max(_size(view.region)) <= _SMALL_SIDE,
                "panels": view.panels(low, span, error_limit, to_rgb),
            }
            for view in views
        ],
    )


def _size(region: tuple[slice, slice]) -> tuple[int, int]:
    rows, columns = region
    return columns.stop - columns.start, rows.stop - rows.start


def _percent(count: int, total: int) -> str:
    return f"{short_number(100 * count / total)} %"


def _changes(counts: np.ndarray) -> str:
    named = [(name, count) for name, count in zip(FLAG_COLORS, counts, strict=True) if count]
    parts = [f"{_percent(count, counts.sum())} {name}" for name, count in named]
    return ", ".join(parts[bool(counts[KEPT]) :]) or "none"
