"""A Gaussian model of whole spectra, with a spatial prior on its coefficient images."""

from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.subspace.method import solve

    return Code(solve)


SUBSPACE = Method(
    "subspace",
    _load,
    40,
    0.4,
    Reach(48, None),
    suits=frozenset(),
    compiled=True,
    takes_outliers=True,
    takes_noise=True,
)
