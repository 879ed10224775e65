"""A Gaussian model of whole spectra, with a spatial prior on its coefficient images."""

from tcomplete.solvers.depth import Depth
from tcomplete.solvers.gap_kinds import ANY
from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.subspace.method import pilot, solve

    return Code(solve, pilot)


SUBSPACE = Method(
    "subspace",
    _load,
    40,
    0.2,
    Reach(48, None),
    suits={Depth.BANDS: ANY},
    compiled=True,
    knows_error=True,
    takes_outliers=True,
    takes_noise=True,
)
