"""Patch kriging: predict each small patch from its observed entries, with a learned Gaussian."""

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import ANY, Gap
from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.kriging.method import solve

    return Code(solve)


KRIGING = Method(
    "kriging",
    _load,
    48,
    1.0,
    Reach(48, 48),
    suits=dict.fromkeys(Depth, ANY) | {Depth.DATES: {Gap.SCATTERED}},
    compiled=True,
    takes_outliers=True,
    takes_noise=True,
)
