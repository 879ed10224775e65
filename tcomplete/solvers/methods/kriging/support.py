"""Whether an error is shared by other pixels of other slices, as that of a real thing is."""

import numpy as np

from tcomplete.algebra.compiled import kernel
from tcomplete.solvers.methods.kriging import parameters as tuned

_SHORTEST_TUBE = 4  # observed entries


def weigh_support(errors: np.ndarray, values: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """How much likelier the like errors around these flat `entries` are near a real thing."""
    searched = min(tuned.SUPPORT_SLICES, errors.shape[2] - 1)
    if not searched or not len(entries):
        return np.zeros(len(entries), np.float32)
    places = np.stack(np.unravel_index(entries, errors.shape), axis=1)
    search = searched, tuned.SUPPORT_RADIUS, tuned.SUPPORT_LIKENESS
    found = _count_slices(errors, values, places, 0, *search)
    # The same search to one side shows how often other wrong values pass for support.
    some = places[:: 1 + len(places) // 4000].copy()
    aside = _count_slices(errors, values, some, 3 * tuned.SUPPORT_RADIUS, *search)
    shown = tuned.SUPPORT_CHANCE
    chance = min((aside.sum() + 1) / (searched * len(some) + 100), shown)
    ratio = (shown / chance) ** found * ((1 - shown) / (1 - chance)) ** (searched - found)
    # One slice alone is no support, since it may hold another clump.
    return np.where(found > min(1, searched - 1), ratio, 0)


@kernel
def _count_slices(
    errors: np.ndarray,
    values: np.ndarray,
    places: np.ndarray,
    aside: int,
    searched: int,
    radius: int,
    likeness: float,
) -> np.ndarray:
    """In how many slices another pixel near each place has a like value and a like error."""
    height, width, depth, _ = errors.shape
    counts = np.empty(len(places), np.intp)
    for n in range(len(places)):
        y, x, k, c = places[n, 0], places[n, 1], places[n, 2], places[n, 3]
        error, value = errors[y, x, k, c], values[y, x, k, c]
        y, x = (y + aside) % height, (x + aside) % width
        first, shown = min(max(k - searched // 2, 0), depth - 1 - searched), 0
        for i in range(max(y - radius, 0), min(y + radius + 1, height)):
            for j in range(max(x - radius, 0), min(x + radius + 1, width)):
                for step in range(searched + 1 if i != y or j != x else 0):
                    alike = errors[i, j, first + step, c] * error > likeness * error * error
                    alike &= abs(values[i, j, first + step, c] - value) < likeness * abs(error)
                    shown |= alike << step
        counts[n] = 0
        for step in range(searched + 1):
            counts[n] += shown >> step & 1 and first + step != k
    return counts


def find_stuck(
    shape: tuple[int, ...], at: np.ndarray, errors: np.ndarray, large: np.ndarray
) -> np.ndarray:
    """Which of the flat entries `at` lie in a lone tube whose errors are mostly `large`."""
    height, width, depth, channels = shape
    tubes = at // (depth * channels) * channels + at % channels
    size = height * width * channels
    counts = np.bincount(tubes, minlength=size)
    mostly = np.bincount(tubes[large], minlength=size) > counts / 2
    candidates = np.flatnonzero(mostly & (counts >= _SHORTEST_TUBE))
    means = (np.bincount(tubes, errors, size) / np.maximum(counts, 1)).reshape(height, width, -1)
    y, x, c = np.unravel_index(candidates, means.shape)
    padded = np.pad(means, ((1, 1), (1, 1), (0, 0)))
    around = [padded[y + i, x + j, c] for i in range(3) for j in range(3) if (i, j) != (1, 1)]
    # A highlight spills into its neighbours. One of them may be stuck too.
    spill = np.sort(np.array(around) * np.sign(means[y, x, c]), axis=0)[-2]
    stuck = np.zeros(size, bool)
    stuck[candidates] = spill < tuned.STUCK_SPILL * abs(means[y, x, c])
    return stuck[tubes]
