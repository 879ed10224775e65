"""Every method that a user can name. Imports no NumPy."""

from tcomplete.errors import InputError
from tcomplete.solvers.method import Method
from tcomplete.solvers.methods.table import TABLE
from tcomplete.solvers.options import Options
from tcomplete.solvers.selection import AUTO

METHODS = {**TABLE, AUTO.name: AUTO}


def find_method(options: Options) -> Method:
    """The row that the options name, if it can do what they ask."""
    name = options.method
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    for asked, task, able in (
        (options.outliers, "find outliers", [m.name for m in METHODS.values() if m.takes_outliers]),
        (options.denoises, "remove noise", [m.name for m in METHODS.values() if m.takes_noise]),
    ):
        if asked and name not in able:
            raise InputError(f"{name} cannot {task}; use {' or '.join(able)}")
    if options.outliers and options.solver == "paper" and METHODS[name].low_rank:
        raise InputError("the paper's solver cannot find outliers; use the fast one")
    return METHODS[name]
