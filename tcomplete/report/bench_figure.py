"""The benchmark's plot of quality against time."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tcomplete.report.canvas import MUTED, PALETTE, Bbox, label_plainly, new_figure, render
from tcomplete.report.pictures import save_png
from tcomplete.report.tables import printable

_GROUPS = ((True, "tcomplete", PALETTE[0], "o"), (False, "baselines and peers", PALETTE[1], "D"))
# Where a label may go, nearest first, in points from its marker.
_OFFSETS = [(across, up) for up in (0, 11, -11, 22, -22, 33, -33, 44, -44) for across in (9, -9)]


def plot_quality_against_time(
    path: Path, points: Sequence[tuple[str, float, float, bool]], title: str
) -> None:
    """Plot (label, seconds, PSNR, whether it is ours). Points that no axis can hold are skipped."""
    points = [point for point in points if 0 < point[1] < math.inf and math.isfinite(point[2])]
    with new_figure(8.4, 5.2) as figure:
        axes = figure.add_axes((0.08, 0.1, 0.89, 0.8), xscale="log")
        axes.set(xlabel="Time (s): further left is faster", ylabel="PSNR (dB): higher is better")
        axes.set_title(printable(title), y=1.055)
        for ours, label, color, marker in _GROUPS:
            if group := [point[1:3] for point in points if point[3] == ours]:
                axes.plot(*zip(*group, strict=True), marker, color=color, label=label)
        axes.margins(0.12)
        low, high = map(math.log10, axes.get_xlim())
        axes.set_xlim(10 ** math.floor(low), 10 ** math.ceil(high))
        label_plainly(axes.xaxis)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=2)
        render(figure)  # fixes the scales, so that labels can be measured
        _place_labels(axes, points)
        save_png(path, render(figure))


def _place_labels(axes: Any, points: Sequence[tuple[str, float, float, bool]]) -> None:
    """Put each label at the nearest place that is inside the axes and covers nothing."""
    places = [axes.transData.transform(point[1:3]) for point in points]
    taken = [Bbox.from_bounds(x - 8, y - 8, 16, 16) for x, y in places]
    for label, seconds, psnr, _ in sorted(points, key=lambda point: -point[1]):
        text = axes.annotate(
            printable(label), (seconds, psnr), (0, 0), textcoords="offset points", va="center"
        )
        for offset in [*_OFFSETS, _OFFSETS[0]]:
            text.set(position=offset, ha="left" if offset[0] > 0 else "right")
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
                break
        taken.append(box.padded(3))
        if offset[1]:
            line = {"arrowstyle": "-", "color": MUTED, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 4}
            axes.annotate("", (seconds, psnr), offset, textcoords="offset points", arrowprops=line)
