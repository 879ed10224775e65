"""Choosing among the named arrays of a .mat, .npz or HDF5 file."""

import re
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.cube import format_shape

_MOST_LISTED = 12

Shapes = dict[str, tuple[int, ...]]


class ArrayChoiceError(InputError):
    """A file's array has to be named: it holds several, or not the one that was asked for."""

    def __init__(self, path: Path, cause: str, listing: str) -> None:
        super().__init__(path, cause, listing)

    def __str__(self) -> str:
        return self.describe(with_flag=True)

    def describe(self, *, with_flag: bool) -> str:
        """--var is a remedy only for a command's input, and not for its mask."""
        path, cause, listing = self.args
        flag = ", or with --var," if with_flag else ""
        return f"{path}: {cause}; choose one as {path.name}:NAME{flag} from: {listing}"


def choose_variable(path: Path, shapes: Shapes, wanted: str | None) -> str:
    """The variable asked for, else the only cube, else the only matrix."""
    if wanted is not None:
        return _find(path, shapes, wanted)
    if len(shapes) == 1:
        return next(iter(shapes))
    found = _candidates(shapes)
    if len(found) == 1:
        return found[0]
    if found:
        raise ArrayChoiceError(path, "holds several arrays", _listing(shapes))
    raise InputError(
        f"{path}: holds no numeric array of two or more axes of its own; save one as a plain "
        "variable, not as text, a link, an object or a sparse matrix"
    )


def has_choice(shapes: Shapes, wanted: str | None) -> bool:
    """Whether there is no need to look beyond these."""
    return wanted in shapes if wanted else bool(_candidates(shapes))


def _candidates(shapes: Shapes) -> list[str]:
    """The cubes, or else the matrices."""
    cubes = [name for name, shape in shapes.items() if len(shape) > 2]
    return cubes or [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]


def _find(path: Path, shapes: Shapes, wanted: str) -> str:
    """A dot is as good as a slash, and a group or struct stands for the one cube in it."""
    if wanted.lstrip("/") in shapes:
        return wanted.lstrip("/")
    dotted = {name.replace("/", "."): name for name in shapes}
    key = wanted.strip("/").replace("/", ".")
    if key in dotted:
        return dotted[key]
    inside = re.compile(re.escape(key) + r"[.({]")
    parts = {name: shapes[name] for text, name in dotted.items() if inside.match(text)}
    if parts:
        return choose_variable(path, parts, None)
    raise ArrayChoiceError(path, f"has no numeric array {wanted!r}", _listing(shapes) or "none")


def _listing(shapes: Shapes) -> str:
    """Arrays before vectors and scalars, of which a saved workspace has many."""
    names = sorted(shapes, key=lambda name: sum(size > 1 for size in shapes[name]) < 2)
    shown = [f"{name} ({format_shape(shapes[name]) or 'scalar'})" for name in names[:_MOST_LISTED]]
    return ", ".join(shown + ["…"] * (len(names) > _MOST_LISTED))
