"""Choosing among the named arrays of a .mat, .npz or HDF5 file."""

from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.cube import format_shape


def choose_variable(path: Path, shapes: dict[str, tuple[int, ...]], wanted: str | None) -> str:
    """The variable asked for, else the only cube, else the only matrix."""
    listing = ", ".join(
        f"{name} ({format_shape(shape) or 'scalar'})" for name, shape in list(shapes.items())[:12]
    )
    if wanted is not None:
        if wanted.lstrip("/") in shapes:
            return wanted.lstrip("/")
        raise InputError(
            f"{path}: has no numeric array {wanted!r}; give --var one of: {listing or 'none'}"
        )
    if len(shapes) == 1:
        return next(iter(shapes))
    cubes = [name for name, shape in shapes.items() if len(shape) > 2]
    found = cubes or [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{path}: holds several arrays; choose with --var from: {listing}")
    raise InputError(
        f"{path}: holds no numeric array of two or more axes of its own; save one as a plain "
        "variable, not as text, a link, or a part of a struct or cell"
    )
