"""A Gaussian process for each slice: geostatistical kriging, with a fitted covariance."""

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import ANY, Gap
from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.gp.method import solve

    return Code(solve)


GP = Method(
    "gp",
    _load,
    48,
    0.2,
    Reach(128, 1),
    suits={Depth.SINGLE: ANY, Depth.BANDS: {Gap.UNSEEN}},
    compiled=True,
    knows_error=True,
)
