"""Corruption read by windows and under the mask, where no file of a run shows it."""

from functools import partial

import numpy as np

from tcomplete.media.cube import Cube
from tcomplete.workflows.experiment.corruption import Corruption


def test_it_follows_the_seed_and_not_the_windows_and_spares_hidden_entries():
    clean = np.full((40, 50, 20, 1), 5.0)
    observed = np.random.default_rng(0).random(clean.shape) < 0.5
    cubes, both = map(Cube.from_array, (clean, observed)), Corruption(0.1, (0.1, 0.25))
    cube, other = map(partial(both.apply, *cubes, (2, 10)), (0, 1))
    window = np.s_[7:31, 13:14, 5:9]
    assert np.array_equal(cube.read(window), cube.read()[window])
    assert not np.array_equal(cube.read(), other.read())
    assert (cube.read()[~observed] == 5).all()
