"""The steps of `gp`."""

from functools import reduce

import numpy as np

from tcomplete.box import spans
from tcomplete.parallel import Pool
from tcomplete.solvers.interpolation import interpolate
from tcomplete.solvers.methods.gp import parameters
from tcomplete.solvers.methods.gp.field import Field
from tcomplete.solvers.methods.gp.fitting import fit_field
from tcomplete.solvers.methods.gp.voids import krige_voids
from tcomplete.solvers.methods.shared.geostatistics.equations import krige
from tcomplete.solvers.methods.shared.geostatistics.neighbours import in_blocks
from tcomplete.solvers.problem import Problem
from tcomplete.solvers.result import Solution

_BLOCKS_AT_ONCE = 64


def solve(problem: Problem) -> Solution:
    """Krige each plane, which is one channel of one slice, from its own observed pixels.

    1. A covariance is fitted to the pixels around the gaps. Planes with one mask share it.
    2. Each wide void is kriged on a coarse grid, from one large system.
    3. All other gaps are kriged in small blocks, from the nearest pixels, those of step 2 included.
    4. Planes with no observed pixel are interpolated from the completed slices around them.

    Each system measures distances in its own way, which follows the grain of the data there.
    """
    shape, effort = problem.data.shape, parameters.EFFORTS[problem.options.effort]
    values = problem.values().reshape(*shape[:2], -1)
    observed, gaps = problem.observed.reshape(values.shape), problem.gaps.reshape(values.shape)
    spread = np.zeros(values.shape, np.float32)
    groups, empty = _sharing_a_mask(observed)
    inner = problem.pool if len(groups) < 2 * problem.pool.threads else Pool(1)

    def fill(group: list[int]) -> None:
        wanted = np.flatnonzero(reduce(np.logical_or, (gaps[:, :, plane] for plane in group)))
        if len(wanted):
            planes = values if len(group) == values.shape[2] else values.take(group, axis=2)
            field = Field(planes, observed[:, :, group[0]])
            found = _krige_field(field, wanted, effort, inner)
            entries = (wanted[:, None], group)
            values.reshape(field.observed.size, -1)[entries] = found[0]
            spread.reshape(field.observed.size, -1)[entries] = found[1]

    (Pool(1) if inner is problem.pool else problem.pool).map(fill, groups)
    estimate = values.reshape(shape)
    if gaps[:, :, empty].any():
        estimate, _ = interpolate(estimate, (0, 0, 0.5), problem.pool)
        spread[:, :, empty] = np.nanstd(values)
    np.copyto(estimate, 0.5, where=np.isnan(estimate))
    problem.report(0, 0, 1, lambda: estimate)
    return Solution(estimate, spread=spread.reshape(shape) if problem.options.uncertainty else None)


def _sharing_a_mask(observed: np.ndarray) -> tuple[list[list[int]], list[int]]:
    """The planes with observed pixels, in groups with equal masks, and the planes with none."""
    groups: dict[bytes, list[int]] = {}
    for plane in range(observed.shape[2]):
        groups.setdefault(np.packbits(observed[:, :, plane].copy()).tobytes(), []).append(plane)
    empty = groups.pop(bytes(-(-observed[:, :, 0].size // 8)), [])
    return list(groups.values()), empty


def _krige_field(
    field: Field, wanted: np.ndarray, effort: parameters.GpEffort, pool: Pool
) -> tuple[np.ndarray, np.ndarray]:
    """The values at the `wanted` pixels, and their standard errors."""
    covariance = fit_field(field, wanted, effort.sets)
    grid, grid_means, grid_variances = krige_voids(
        field, covariance, wanted, effort.void_points, pool
    )
    field.neighbours.add(grid)
    grid_data = np.c_[grid_means, np.sqrt(grid_variances)]
    centres, members = in_blocks(wanted, field.shape[1], parameters.BLOCK)
    # The last row of each takes the padding.
    values, errors = np.empty((2, len(wanted) + 1, field.values.shape[1]), np.float32)

    def predict(run: slice) -> None:
        known = field.neighbours.around(centres[run], effort.block_points, parameters.BLOCK_LEVELS)
        real = (known >= 0) & field.observed[known]
        on_grid = (known >= 0) & ~real
        data = np.zeros((*known.shape, grid_data.shape[1]))
        data[real, :-1] = field.at(known[real])
        data[on_grid] = grid_data[np.searchsorted(grid, known[on_grid])]
        slots = members[run]
        means, variances, innovations = krige(covariance, field.points(known, wanted[slots]), data)
        squares = (innovations[:, :, :-1] ** 2).mean(axis=2)
        roughness = (squares.sum(axis=1, where=real) + 1) / (real.sum(axis=1) + 1)
        # The grid's own error is interpolated like its values, and takes over inside a void.
        deviations = np.maximum(means[:, :, -1], np.sqrt(variances * roughness[:, None]))
        values[slots], errors[slots] = field.to_values(means[:, :, :-1], deviations[:, :, None])

    pool.map(predict, spans(len(centres), _BLOCKS_AT_ONCE))
    return values[:-1].clip(-1, 2), errors[:-1]
