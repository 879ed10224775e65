"""Any exception, as one line for the user."""

import os

from tcomplete.errors import TcompleteError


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
    detail = " ".join(str(problem).split())
    return f"unexpected {type(problem).__name__}: {detail} (TCOMPLETE_DEBUG=1 shows where)"
