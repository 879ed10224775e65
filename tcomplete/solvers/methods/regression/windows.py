"""Windows in time, which keep the Gaussian small however many dates there are."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tcomplete.solvers.methods.regression.parameters import WINDOW_DATES, WINDOW_PLANES


class DateWindow(NamedTuple):
    dates: np.ndarray
    core: np.ndarray  # those of them that it fills


def windows(dates: np.ndarray, cover: np.ndarray, channels: int) -> list[DateWindow]:
    """Each fills a run of the `dates`, which are in order of time, with the help of some outside.

    Those are the best covered of spans that widen with distance, so that a window also sees other
    seasons, and beyond a long run of gaps.
    """
    size = min(WINDOW_PLANES // channels, WINDOW_DATES)
    if len(dates) <= size:
        return [DateWindow(dates, dates)]
    each_side, found = size // 4, []
    for run in np.array_split(np.arange(len(dates)), -(-len(dates) // (size - 2 * each_side))):
        before, after = dates[: run[0]][::-1], dates[run[-1] + 1 :]
        helpers = [_thinned(side, cover, each_side) for side in (before, after)]
        found.append(DateWindow(np.r_[helpers[0][::-1], dates[run], helpers[1]], dates[run]))
    return found


def _thinned(dates: np.ndarray, cover: np.ndarray, count: int) -> np.ndarray:
    if len(dates) <= count:
        return dates
    skipped = np.rint(np.geomspace(1, len(dates) - count + 1, count + 1)).astype(int) - 1
    edges = np.arange(count + 1) + skipped
    return dates[[start + cover[dates[start:stop]].argmax() for start, stop in pairwise(edges)]]
