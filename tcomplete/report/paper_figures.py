"""The figures of Xu, Zhao and Ng's paper, drawn from measured runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from tcomplete.report import curves
from tcomplete.report.canvas import colors_of, new_figure, render
from tcomplete.report.curves import Methods
from tcomplete.report.pictures import decode, save_png
from tcomplete.report.sheets import Panel, compose
from tcomplete.report.tables import format_number, printable

Scenes = Mapping[str, Methods]


def plot_tubes(path: Path, scenes: Scenes) -> None:
    """One tube of each data set, as each method recovers it."""
    _plot_each(path, scenes, curves.tube)


def plot_slice_psnr(path: Path, scenes: Scenes) -> None:
    """PSNR along depth, where the cosine transform's gain shows at both ends."""
    _plot_each(path, scenes, curves.slice_psnr)


def plot_frames(path: Path, scenes: Scenes) -> None:
    """A row for each data set, with its first slice: original, observed and as recovered."""
    rows = []
    for name, methods in scenes.items():
        first = next(iter(methods.values()))
        captions = [
            (first, "original", name, f"{first.noun} 1"),
            (first, "observed", "Observed", ""),
        ]
        for method, preview in methods.items():
            psnr = format_number(preview.slice_psnr[0], 2)
            captions.append((preview, "recovered", method, f"{psnr} dB"))
        rows.append(
            [
                Panel(decode(preview.encoded(panel, 0)), panel, title, detail)
                for preview, panel, title, detail in captions
            ]
        )
    save_png(path, compose(rows, 300))


def plot_beta_sweep(path: Path, sweeps: Mapping[float, Sequence[float]], title: str) -> None:
    """The PSNR after each iteration, for each penalty β."""
    lines = {f"β = {beta:g}": psnr for beta, psnr in sorted(sweeps.items())}
    with new_figure(6.4, 4, layout="constrained") as figure:
        axes = figure.add_subplot(xlabel="Iteration", ylabel="PSNR (dB)")
        axes.set_title(printable(title), wrap=True)
        for (label, psnr), color in zip(lines.items(), colors_of(lines).values(), strict=True):
            axes.plot(np.arange(1, len(psnr) + 1), psnr, color=color, label=label)
        axes.locator_params("x", integer=True)
        axes.legend()
        save_png(path, render(figure))


def _plot_each(path: Path, scenes: Scenes, plot: curves.Plot) -> None:
    colors = colors_of(method for methods in scenes.values() for method in methods)
    columns = min(2, len(scenes))
    rows = -(-len(scenes) // columns)
    with new_figure(6.2 * columns, 3 * rows, 120, layout="constrained") as figure:
        for place, (name, methods) in enumerate(scenes.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            plot(axes, methods, colors)
            axes.set_title(f"{printable(name)} · {axes.get_title('left')}")
        save_png(path, render(figure))
