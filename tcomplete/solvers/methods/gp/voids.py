"""Wide gaps, each kriged on a coarse grid from its whole rim and ever fewer pixels further out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tcomplete.box import Box, blocks, extent, grow, offset, whole
from tcomplete.parallel import Pool
from tcomplete.solvers.methods.gp import parameters
from tcomplete.solvers.methods.gp.field import Field
from tcomplete.solvers.methods.gp.fitting import jumps
from tcomplete.solvers.methods.shared.geostatistics.covariance import Covariance
from tcomplete.solvers.methods.shared.geostatistics.equations import krige

_SIDE = 1 << parameters.CELL_LEVEL


class _VoidTile(NamedTuple):
    places: np.ndarray  # the rows and columns to predict
    weights: np.ndarray  # of its predictions, among those of overlapping tiles
    sources: np.ndarray  # the observed pixels around the whole void


def krige_voids(
    field: Field, covariance: Covariance, wanted: np.ndarray, most_points: int, pool: Pool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pixels on a grid in the voids near the `wanted` ones, the field there, and its variance."""
    width = field.shape[1]
    tiles = list(_tiles(field, wanted, most_points))
    if not tiles:
        return np.zeros(0, int), np.zeros((0, field.values.shape[1])), np.zeros(0)

    def predict(tile: _VoidTile) -> np.ndarray:
        known = _thinned(tile, width, most_points)[None]
        points = field.points(known, (tile.places @ [width, 1])[None])
        means, variances, innovations = krige(covariance, points, field.at(known))
        variances *= np.mean(innovations**2)  # The land around this void may be rougher than most.
        return np.c_[means[0], variances[0], np.ones(len(tile.places))] * tile.weights[:, None]

    found = np.concatenate(pool.map(predict, tiles))
    places = np.concatenate([tile.places for tile in tiles])
    pixels, slots = np.unique(places @ [width, 1], return_inverse=True)
    totals = np.zeros((len(pixels), found.shape[1]))
    np.add.at(totals, slots, found)
    return pixels, totals[:, :-2] / totals[:, -1:], totals[:, -2] / totals[:, -1]


def _tiles(field: Field, wanted: np.ndarray, most_points: int) -> Iterator[_VoidTile]:
    levels = field.neighbours.levels
    if len(levels) <= parameters.CELL_LEVEL:
        return
    wide = ndimage.grey_opening(~levels[parameters.CELL_LEVEL], parameters.VOID_CELLS)
    needed = np.zeros_like(wide)
    needed[tuple(np.array(np.divmod(wanted, field.shape[1])) // _SIDE)] = True
    needed = ndimage.maximum_filter(needed, 2 * parameters.OVERLAP_CELLS + 1)
    labels, _ = ndimage.label(wide, np.ones((3, 3)))
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        void = labels[box] == label
        if not needed[box][void].any():
            continue
        sources = _sources(field, void, box)
        small = len(sources) <= 2 * most_points  # One system then holds most of the sources.
        side = parameters.WHOLE_CELLS if small else parameters.TILE_CELLS
        for core in blocks(whole(void.shape), unit=(side, side)):
            if (void[core] & needed[box][core]).any():
                tile = grow(core, parameters.OVERLAP_CELLS, void.shape)
                cells = np.argwhere(void[tile])
                to_edge = np.minimum(cells + 1, extent(tile) - cells)
                weights = to_edge.clip(None, 2 * parameters.OVERLAP_CELLS + 1).prod(axis=1)
                yield _VoidTile(_middles(cells, offset(tile, box), field.shape), weights, sources)


def _middles(cells: np.ndarray, box: Box, shape: tuple[int, ...]) -> np.ndarray:
    """The middle pixels of cells that are counted from the corner of `box`."""
    corner = np.array([span.start for span in box])
    return np.minimum((cells + corner) * _SIDE + _SIDE // 2, np.subtract(shape, 1))


def _sources(field: Field, void: np.ndarray, box: Box) -> np.ndarray:
    """The void's rim, and pixels up to its own width beyond, in a random order."""
    rng, width = np.random.default_rng(0), field.shape[1]
    edge = _middles(np.argwhere(void & ~ndimage.binary_erosion(void)), box, field.shape)
    rim = np.unique(field.neighbours.around(edge, parameters.RIM_PIXELS))
    rim = rim[rim >= 0]
    places = np.stack(np.divmod(np.tile(rim, 2), width), axis=-1)
    places = jumps(places, _SIDE * np.sqrt(void.sum()), rng)
    beyond = places[((places >= 0) & (places < field.shape)).all(axis=1)] @ [width, 1]
    return rng.permutation(np.union1d(rim, beyond[field.observed[beyond]]))


def _thinned(tile: _VoidTile, width: int, count: int) -> np.ndarray:
    """A sample of the sources, whose density falls with the square of the distance to the tile."""
    if len(tile.sources) <= count:
        return tile.sources
    places = np.stack(np.divmod(tile.sources, width), axis=-1)
    outside = np.maximum(tile.places.min(axis=0) - places, places - tile.places.max(axis=0))
    distances = np.hypot(*outside.clip(0).T) + _SIDE * parameters.OVERLAP_CELLS
    ranks = np.arange(1, len(places) + 1) * distances**2
    return tile.sources[np.sort(np.argpartition(ranks, count)[:count])]
