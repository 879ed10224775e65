"""Choosing the method. This package knows the methods only through their rows."""

from tcomplete.solvers.method import Code, Method, Reach


def _load() -> Code:
    from tcomplete.solvers.selection.auto import solve

    return Code(solve)


AUTO = Method(
    "auto", _load, 96, 2.0, Reach(96, None), chooses=True, takes_outliers=True, takes_noise=True
)
