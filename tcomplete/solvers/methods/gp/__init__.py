"""A Gaussian process for each slice: geostatistical kriging, with a fitted covariance."""

from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.gp.method import solve

    return Code(solve)


GP = Method("gp", _load, 48, 1.0, Reach(128, 1), suits=frozenset(), compiled=True)
