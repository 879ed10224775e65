"""The prediction of a date from the other dates, completed, with slopes refitted to its pixels.

The Gaussian of the tubes gives the first slopes. Ridge regression corrects them, and adds what a
tube cannot show: slopes for fine detail, which may not last from date to date, and for the eight
pixels around, which undo a shift or a blur of less than a pixel. The slopes of the leading
components are then corrected once more, place by place.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tcomplete.box import spans
from tcomplete.solvers.methods.regression import parameters
from tcomplete.solvers.methods.regression.gaussian import TubeModel
from tcomplete.solvers.methods.regression.local import LocalSlopes, NodeGrid, fit_local_slopes

_SIDES = np.array([(-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)])
_PIXELS_AT_ONCE = 1024


class Predictors(NamedTuple):
    planes: np.ndarray  # completed
    blurred: np.ndarray  # the same without fine detail, with one value for each cell


class _Regressors:
    """A tube's components, their fine detail, how a few change to each side, and first guesses."""

    def __init__(
        self, predictors: Predictors, axes: np.ndarray, few: np.ndarray, first: np.ndarray
    ) -> None:
        """The three matrices turn a tube into the components, the few, and the guesses."""
        self._shape, self._cells_across = predictors.planes.shape, predictors.blurred.shape[1]
        self._tubes = predictors.planes.reshape(-1, len(axes))
        self._axes, self._first, self._few = axes, first, self._tubes @ few
        self.count = 2 * axes.shape[1] + len(_SIDES) * few.shape[1] + first.shape[1]
        self._blurred = predictors.blurred.reshape(-1, len(axes)) @ axes

    def at(self, pixels: np.ndarray, out: np.ndarray) -> None:
        """Write a row for each pixel."""
        (height, width, _), count = self._shape, self._axes.shape[1]
        row, column = np.divmod(pixels, width)
        cells = row // parameters.CELL * self._cells_across + column // parameters.CELL
        rows = (row + _SIDES[:, :1]).clip(0, height - 1)
        around = rows * width + (column + _SIDES[:, 1:]).clip(0, width - 1)
        tubes, guesses = self._tubes.take(pixels, 0), self._first.shape[1]
        np.matmul(tubes, self._axes, out=out[:, :count])
        np.subtract(out[:, :count], self._blurred.take(cells, 0), out=out[:, count : 2 * count])
        ends = (around.T, pixels.repeat(len(_SIDES)))
        sides, middles = (self._few.take(end, 0).reshape(len(pixels), -1) for end in ends)
        np.subtract(sides, middles, out=out[:, 2 * count : -guesses])
        out[:, -guesses:] = tubes @ self._first


class Trend(NamedTuple):
    regressors: _Regressors
    slopes: np.ndarray
    levels: np.ndarray
    leading: np.ndarray  # the regressors that are the leading components, or their detail
    local: LocalSlopes  # of those
    scales: np.ndarray  # They turn the first few into features, close where tubes are alike.

    def at(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predictions at these pixels, and their features."""
        means = np.empty((len(pixels), len(self.levels)), np.float32)
        features = np.empty((len(pixels), len(self.scales)), np.float32)
        scratch = np.empty((_PIXELS_AT_ONCE, self.regressors.count), np.float32)
        for run in spans(len(pixels), _PIXELS_AT_ONCE):
            rows = scratch[: run.stop - run.start]
            self.regressors.at(pixels[run], rows)
            means[run] = rows @ self.slopes + self.local.at(pixels[run], rows.take(self.leading, 1))
            features[run] = rows[:, : len(self.scales)]
        return means + self.levels, features * self.scales


def fit_trend(
    predictors: Predictors,
    model: TubeModel,
    own: np.ndarray,
    others: np.ndarray,
    seen: np.ndarray,
    count: int,
) -> Trend:
    """For the planes `own`, from the planes `others`, on about `count` of the pixels `seen`."""
    deviations = np.sqrt(model.covariance[own, own]).astype(np.float32)
    first, axes, spreads = _from_gaussian(model, own, others)
    pixels, cells = _sample(seen, int(count * max(1, np.sqrt(seen.size) / parameters.SAMPLE_SIDE)))
    local_count = min(axes.shape[1], parameters.LOCAL_COMPONENTS)
    few = axes[:, : min(len(spreads), len(pixels) // parameters.PIXELS_A_COMPONENT)]
    regressors = _Regressors(predictors, axes, np.c_[(first / deviations).mean(axis=1), few], first)
    rows = np.empty((len(pixels), regressors.count), np.float32)
    for run in spans(len(pixels), _PIXELS_AT_ONCE):
        regressors.at(pixels[run], rows[run])
    leading = np.r_[:local_count, axes.shape[1] : axes.shape[1] + local_count]
    size, unweighed = rows.shape[1] - len(own), rows.take(leading, 1)
    targets = predictors.planes.reshape(seen.size, -1)[pixels[:, None], own]
    rows[:, size:] = (targets - rows[:, size:]) / deviations
    means = _weigh(rows, cells, len(own))

    gram, penalty = (rows.T @ rows).astype(float), parameters.RIDGE * len(others)
    ridge = penalty * gram.diagonal()[size:].mean() / len(rows) + 1e-5 * gram.diagonal()[:size]
    change = np.linalg.solve(gram[:size, :size] + np.diag(ridge + 1e-9), gram[:size, size:])
    errors = rows @ np.r_[-change, np.eye(len(own))].astype(np.float32)
    local_rows = np.hstack([rows.take(leading, 1), errors])
    local = fit_local_slopes(NodeGrid(*seen.shape), pixels, unweighed, local_rows, penalty)
    return Trend(
        regressors,
        np.r_[change * deviations, np.eye(len(own))].astype(np.float32),
        ((means[size:] - means[:size] @ change) * deviations).astype(np.float32),
        leading,
        local._replace(slopes=local.slopes * deviations),
        # Features are half whitened, since weak components also tell one field from another.
        parameters.FEATURE_SCALE / np.sqrt(spreads * spreads.sum()),
    )


def _from_gaussian(
    model: TubeModel, own: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slopes, the principal axes of the predictors, and the spreads along the leading ones."""
    among = model.covariance[np.ix_(others, others)]
    powers, vectors = (part[..., ::-1] for part in np.linalg.eigh(among))
    slopes = np.zeros((len(model.mean), len(own)), np.float32)
    slopes[others] = vectors / powers @ (vectors.T @ model.covariance[np.ix_(others, own)])
    axes = np.zeros((len(model.mean), min(len(others), parameters.COMPONENTS)), np.float32)
    axes[others] = vectors[:, : parameters.COMPONENTS] / np.sqrt(powers.mean())
    return slopes, axes, np.sqrt(powers[: parameters.FEATURES] / powers.mean(), dtype=np.float32)


def _sample(seen: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` observed pixels, in whole cells, and the number of each one's cell."""
    cell, (height, width) = parameters.CELL, seen.shape
    grid = -(-height // cell), -(-width // cell)
    cells = np.random.default_rng(0).permutation(grid[0] * grid[1])
    # Twice as many cells as should hold enough pixels are looked at.
    cells = cells[: 2 * count * len(cells) // np.count_nonzero(seen) + 1]
    corners = np.array(np.divmod(cells, grid[1]))[:, :, None] * cell
    row, column = corners + np.indices((cell, cell)).reshape(2, 1, -1)
    usable = (
        (row < height) & (column < width) & seen[row.clip(0, height - 1), column.clip(0, width - 1)]
    )
    return (row * width + column)[usable][:count], usable.nonzero()[0][:count]


def _weigh(rows: np.ndarray, cells: np.ndarray, targets: int) -> np.ndarray:
    """Prepare the rows of a fit in place, and return the column means that were taken off."""
    means = np.full(len(rows), 1 / len(rows), np.float32) @ rows
    rows -= means
    counts = np.bincount(cells)
    shares = (parameters.CENTRING / counts[cells]).astype(np.float32)
    averaging = sparse.csr_array((shares, np.arange(len(cells)), np.r_[0, counts.cumsum()]))
    rows -= (averaging @ rows).repeat(counts, axis=0)
    squares = np.mean(rows[:, -targets:] ** 2, axis=1, keepdims=True)
    trust = (1 + 2 * squares / (squares.mean() + 1e-12)) ** -parameters.HAZE_EXPONENT
    rows *= trust / trust.mean()
    return means
