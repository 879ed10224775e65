"""The pooling of the tiles' trials against its formula. No command shows a single tile's."""

import pytest

from tcomplete.solvers.api import pool_choices
from tcomplete.solvers.result import Choice


def test_samples_are_pooled_by_their_squared_errors():
    first = Choice("linear", 1.0, {"linear": 1.0, "kriging": 2.0, "smooth": 9.0})
    second = Choice("kriging", 2.0, {"linear": 7.0, "kriging": 2.0})
    pooled = pool_choices([first, first, second, Choice("smooth", None, {})])
    assert (pooled.method, pooled.estimated_rmse) == ("kriging", pytest.approx(2))
    assert pooled.trials == pytest.approx({"linear": 17**0.5, "kriging": 2})
