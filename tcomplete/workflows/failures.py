"""Any exception, as one line for the user."""

import os

from tcomplete import faults
from tcomplete.errors import TcompleteError
from tcomplete.version import __version__

_LONGEST_DETAIL = 300  # characters; a compiler's error runs to pages


def debugging() -> bool:
    return bool(os.environ.get("TCOMPLETE_DEBUG"))


def explain(problem: Exception) -> str:
    """With TCOMPLETE_DEBUG set, it raises the exception again instead."""
    if debugging():
        raise problem
    if isinstance(problem, TcompleteError):
        return str(problem)
    if isinstance(problem, MemoryError):
        return "out of memory; give a lower --memory, or select a part with --frames or --crop"
    if isinstance(problem, OSError):
        place = problem.filename2 or problem.filename
        cause = problem.strerror or str(problem)
        return f"{place}: {cause}" if place else cause
    return _fault(problem)


def _fault(problem: Exception) -> str:
    detail = " ".join(str(problem).split())[:_LONGEST_DETAIL]
    doing = "".join(f" {note}" for note in getattr(problem, "__notes__", ())[-1:])
    libraries = ", ".join(faults.libraries(problem))
    return (
        f"unexpected {type(problem).__name__}{doing}: {detail}; this is a fault in tcomplete "
        f"{__version__} or a library that does not fit it{f' ({libraries})' if libraries else ''}; "
        "upgrade both, or report it with the traceback that TCOMPLETE_DEBUG=1 shows"
    )
