"""The windows and the time that `fill` plans, for sizes and clocks that no test could run."""

from types import SimpleNamespace

import numpy as np
import pytest

from tcomplete.cli.progress import time_left as in_words
from tcomplete.media import Layout
from tcomplete.solvers.options import Options
from tcomplete.workflows.fill import time_left, windows

SMOOTH = Options("smooth")
UINT8 = np.dtype("u1")


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((500, 500, 8, 1), SMOOTH),
        ((5000, 5000, 8, 1), Options("tnn-c")),
        ((5000, 5000, 8, 1), Options("kriging", outliers=True)),
    ],
)
def test_small_inputs_global_methods_and_wrong_values_need_the_whole(shape, options):
    dot = slice(9, 10), slice(9, 10), slice(0, 1)
    [window] = windows.plan_windows([dot], Layout(shape, UINT8), options, 0)
    assert [span.stop - span.start for span in window] == list(shape[:3])


def test_windows_hold_every_gap_and_never_overlap():
    corners = np.random.default_rng(0).integers(0, 1990, (40, 2)).tolist()
    boxes = [(slice(y, y + 9), slice(x, x + 3), slice(0, 4)) for y, x in corners]
    covered = np.zeros((2000, 2000), int)
    for window in windows.plan_windows(boxes, Layout((2000, 2000, 4, 1), UINT8), SMOOTH, 0):
        covered[window[:2]] += 1
    assert (covered.max(), covered.mean() < 0.2) == (1, True)
    assert all(covered[max(0, y - 32) : y + 41, max(0, x - 32) : x + 35].all() for y, x in corners)


def test_the_measured_speed_replaces_the_guess(monkeypatch):
    shown, clock = [], iter([0, 30])
    monkeypatch.setattr(time_left, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    layout = Layout((100, 100, 10, 1), np.dtype("u1"))
    progress = time_left.TimeLeft(lambda *a: shown.append(a[2]), layout, Options("kriging"), 1)
    progress("filling", 0)
    progress("filling", 0.2)
    assert [in_words(seconds) for seconds in shown] == ["a few seconds left", "about 2 min left"]
