"""What the plots hold, read from Matplotlib's own objects, since a PNG file no longer tells."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image, ImageColor

from tcomplete.report import bench_figure, curves, paper_figures
from tcomplete.report.canvas import PALETTE, new_figure

pytestmark = pytest.mark.filterwarnings("error")

NOT_MATHS = r"$\broken{$"


def has_colors(path, count):
    found = {color for _, color in Image.open(path).getcolors(1 << 20)}
    return all(ImageColor.getrgb(color) in found for color in PALETTE[:count])


def test_plots_hold_the_measured_values(make_preview):
    x = np.full((4, 4, 3), 100, np.uint8)
    residuals = [(0.5, 0.3), (0.05, 0.0)]
    preview = make_preview(x, x + np.uint8([1, 0, 10]), residuals=residuals, wavelengths=(4, 5, 6))
    expected = {
        curves.slice_psnr: [[(4, 48.131), (6, 28.131)]],
        curves.tube: [[(4, 100), (5, 100), (6, 100)], [(4, 101), (5, 100), (6, 110)]],
        curves.convergence: [[(1, 0.3), (2, np.nan)], [(1, 0.5), (2, 0.05)]],
    }
    for plot, lines in expected.items():
        with new_figure(4, 3) as figure:
            axes = figure.add_subplot()
            plot(axes, {"tnn-c": preview}, {"tnn-c": "red"})
        assert_allclose([line.get_xydata() for line in axes.lines[: len(lines)]], lines, atol=1e-3)


def test_the_papers_figures(make_preview, texture, tmp_path):
    x, y = texture(30, 40, 8)
    methods = {"tnn-c": make_preview(x, y), "tnn-f": make_preview(x, 3 * y - 2 * x)}
    path = tmp_path / "figure.png"
    for plot in (paper_figures.plot_tubes, paper_figures.plot_slice_psnr):
        plot(path, {NOT_MATHS: methods, "b": methods, "c": methods})
        assert has_colors(path, 2)
    paper_figures.plot_beta_sweep(path, {0.1: [1, 2], 0.01: [2, 4], 1: [3, 9]}, NOT_MATHS)
    assert has_colors(path, 3)
    paper_figures.plot_frames(path, {NOT_MATHS: methods, "b": methods})
    height, width, _ = np.asarray(Image.open(path)).shape
    assert (width // 320, height // 240) == (4, 2)


def test_crowded_benchmark_labels_do_not_overlap(tmp_path, monkeypatch):
    figures, render = [], bench_figure.render
    monkeypatch.setattr(bench_figure, "render", lambda it: figures.append(it) or render(it))
    points = [(f"peer {n} {NOT_MATHS}", 50 + n, 28, False) for n in range(5)]
    points += [("ours", 1, 36, True), ("failed", 1, np.nan, False)]
    bench_figure.plot_quality_against_time(tmp_path / "bench.png", points, NOT_MATHS)
    assert has_colors(tmp_path / "bench.png", 2)
    boxes = [text.get_window_extent() for text in figures[0].axes[0].texts if text.get_text()]
    assert len(boxes) == 6
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
