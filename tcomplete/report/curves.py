"""The plots of one scene, each drawn on the axes that it is given from a preview per method."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from PIL import Image

from tcomplete.report.canvas import INK, MUTED, label_plainly, new_figure, render
from tcomplete.report.preview import Preview
from tcomplete.report.tables import printable

Methods = Mapping[str, Preview]
Plot = Callable[[Any, Methods, Mapping[str, str]], None]

_MOST_MARKERS = 40


def draw(plot: Plot, methods: Methods, colors: Mapping[str, str], dpi: int) -> Image.Image:
    """One plot as a picture. Fixed margins save the second drawing that a layout engine needs."""
    with new_figure(4.6, 3.3, dpi) as figure:
        axes = figure.add_axes((0.155, 0.145, 0.825, 0.745))
        plot(axes, methods, colors)
        return render(figure)


def slice_psnr(axes: Any, methods: Methods, colors: Mapping[str, str]) -> None:
    first = next(iter(methods.values()))
    places = _depth_axis(axes, first)
    for name, preview in methods.items():
        values = np.array(preview.slice_psnr)
        shown = np.isfinite(values)  # an exact slice has no PSNR to draw
        marker = "." if shown.sum() <= _MOST_MARKERS or not shown.all() else ""
        axes.plot(places[shown], values[shown], marker=marker, **_look(name, colors))
    _finish(axes, f"PSNR per {first.noun}", "PSNR (dB)", f"Every {first.noun} is exact")


def tube(axes: Any, methods: Methods, colors: Mapping[str, str]) -> None:
    first = next(iter(methods.values()))
    places = _depth_axis(axes, first)
    truth, observed = np.array(first.tube_reference), np.array(first.tube_observed)
    marker = "." if len(places) == 1 else ""
    axes.plot(places, truth, color=INK, linewidth=2.6, alpha=0.3, marker=marker, label="truth")
    for name, preview in methods.items():
        axes.plot(places, preview.tube_result, linewidth=1.1, marker=marker, **_look(name, colors))
    if observed.any():
        size = 4 if observed.sum() <= _MOST_MARKERS else 2
        given = np.array(first.tube_given or truth)
        axes.plot(places[observed], given[observed], "o", color=INK, ms=size, label="observed")
    title = "Tube at row {}, column {}".format(*first.tube_at)
    _finish(axes, title, "Value" if first.shape[3] == 1 else "First channel", "No value here")


def convergence(axes: Any, methods: Methods, colors: Mapping[str, str]) -> None:
    for name, preview in methods.items():
        residuals = np.reshape(preview.residuals, (-1, 2))
        primal, dual = np.where(residuals > 0, residuals, np.nan).T
        steps = np.arange(1, len(residuals) + 1)
        if np.isfinite([primal, dual]).any():
            marker = "." if len(steps) <= 15 else ""
            axes.plot(steps, dual, marker=marker, **_look(name, colors))
            axes.plot(steps, primal, ":", marker=marker, color=colors[name])
    if axes.lines:
        axes.set_yscale("log")
        low, high = np.log10(axes.get_ylim())
        axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
        label_plainly(axes.yaxis)
    axes.locator_params("x", integer=True, min_n_ticks=1, nbins=6)
    axes.set_xlabel("Iteration")
    _finish(axes, "Convergence", "Step (solid), constraint gap (dotted)", "No iterations to show")


def _look(name: str, colors: Mapping[str, str]) -> dict[str, str]:
    # matplotlib leaves a label that starts with an underscore out of the legend.
    return {"color": colors[name], "label": " " * name.startswith("_") + printable(name)}


def _depth_axis(axes: Any, preview: Preview) -> np.ndarray:
    axes.locator_params("x", integer=True, min_n_ticks=1, nbins=6, steps=(1, 2, 5, 10))
    if preview.wavelengths:
        axes.set_xlabel("Wavelength (nm)")
        return np.array(preview.wavelengths)
    axes.set_xlabel(preview.noun.capitalize())
    return np.arange(1, preview.shape[2] + 1)


def _finish(axes: Any, title: str, label: str, if_empty: str) -> None:
    # A stated height spares matplotlib from measuring the whole plot to place the title.
    axes.set_title(title, y=1.04)
    axes.set_ylabel(label)
    if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        axes.legend(ncols=2 if len(axes.lines) > 3 else 1, handlelength=1.4, columnspacing=1)
    else:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, if_empty, color=MUTED, ha="center", transform=axes.transAxes)
