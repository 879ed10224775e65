"""Regression on the other dates: one Gaussian over whole tubes, and its residuals in space."""

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import ANY
from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.regression.method import solve

    return Code(solve)


REGRESSION = Method(
    "regression",
    _load,
    56,
    0.5,
    Reach(128, None),
    suits={Depth.DATES: ANY, Depth.BANDS: ANY},
    most_bands=63,
    compiled=True,
    takes_outliers=True,
)
