"""How long a repair will still take: measured for the current stage, and guessed for later ones."""

import math
import time
from collections.abc import Callable

from tcomplete.media.cube import Layout
from tcomplete.solvers.catalog import find_method
from tcomplete.solvers.options import Options

StageReport = Callable[[str, float, float], None]
"""Called with a stage's name, the share of it that is done, and the seconds left of the job."""

READING, FINDING, TRYING = "reading", "finding gaps", "trying methods"
FILLING, WRITING = "filling", "writing"
# Rough rates on one core, in entries a second. They serve until a stage has been timed.
_RATES = {READING: 6e7, FINDING: 1e8, WRITING: 3e7}
_KRIGING_RATE = 1e6
_AUTO_COST = 0.2  # as a share of kriging's time: on large inputs it mostly picks a quicker method
_TRIALS_SHARE, _LONGEST_TRIALS = 0.3, 20  # of the time of filling, and in seconds
_TRUSTED_SHARE = 0.05  # Once this much of a stage is done, its measured rate replaces the guess.


class TimeLeft:
    """Passes each stage's progress on, with the time that is left of the whole job."""

    def __init__(self, report: StageReport, layout: Layout, options: Options, threads: int) -> None:
        self._report, self._options, self._threads = report, options, threads
        self._entries = math.prod(layout.shape)
        self._started: dict[str, tuple[float, float]] = {}  # the time and share of a first report
        self.expect(self._entries)

    def expect(self, solved: int) -> None:
        """Guess the seconds of each stage, given the entries in the windows around the gaps."""
        method = find_method(self._options)
        cost = _AUTO_COST if method.chooses else method.cost
        filling = cost * solved / _KRIGING_RATE / self._threads
        self._expected = {
            READING: self._entries / _RATES[READING],
            FINDING: solved / _RATES[FINDING],
            TRYING: min(_TRIALS_SHARE * filling, _LONGEST_TRIALS),
            FILLING: filling,
            WRITING: self._entries / _RATES[WRITING],
        }

    def __call__(self, stage: str, share: float) -> None:
        now = time.monotonic()
        start, first_share = self._started.setdefault(stage, (now, share))
        seconds = self._expected[stage]
        if (done := share - first_share) > 0:
            trust = min(1, done / _TRUSTED_SHARE)
            seconds += trust * ((now - start) / done - seconds)
        stages = list(self._expected)
        later = sum(self._expected[name] for name in stages[stages.index(stage) + 1 :])
        self._report(stage, share, (1 - share) * seconds + later)
