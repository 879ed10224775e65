"""How far the last passes disagree about each entry, which grows with its error."""

import numpy as np

from tcomplete.parallel import Pool
from tcomplete.solvers.interpolation import blur
from tcomplete.solvers.methods.kriging import parameters as tuned

_SAMPLE = 100_000


class Spread:
    """The standard deviation over the estimates that it is shown."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, values: np.ndarray) -> None:
        """Welford's update."""
        self._count += 1
        if self._count == 1:
            self._mean, self._squares = values.copy(), np.zeros_like(values)
            return
        step = values - self._mean
        step /= self._count
        self._mean += step
        step *= step
        step *= self._count * (self._count - 1)
        self._squares += step

    def around(self, estimated: np.ndarray, pool: Pool) -> np.ndarray:
        """Its mean over the `estimated` entries near each entry, kept above zero."""
        deviation = np.sqrt(self._squares / self._count)
        spread, weight = (blur(a, [1] * 3, pool) for a in (deviation, estimated.astype(np.float32)))
        spread /= np.maximum(weight, 1e-6, out=weight)
        sample = spread[estimated]
        typical = np.median(sample[:: 1 + len(sample) // _SAMPLE]) if len(sample) else 0
        spread += np.float32(max(tuned.SPREAD_FLOOR * typical, 1e-7))
        return spread
