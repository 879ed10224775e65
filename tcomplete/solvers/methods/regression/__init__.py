"""Regression on the other dates: one Gaussian over whole tubes, and its residuals in space."""

from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.methods.regression.method import solve

    return Code(solve)


REGRESSION = Method("regression", _load, 40, 0.4, Reach(96, None), compiled=True)
