"""The files of a folder that could be slices, and a series made of them."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

from tcomplete.atomic import recover_inside
from tcomplete.media.declared import Coordinate
from tcomplete.media.formats import BY_SUFFIX, is_zarr
from tcomplete.media.formats.products import PRODUCTS

PICTURE_FORMATS = ("image", "netpbm", "tiff", "jpeg2000")
VARIABLE_FORMATS = ("netcdf", "hdf5")
_DEEPEST = 8  # folders: six of a Sentinel-2 product, and those that unpacking it adds

Item = TypeVar("Item")


@dataclass(frozen=True)
class Series:
    slices: list[list[Path | None]]  # for each slice the file of each band, if it is there
    left_out: tuple[Path, ...] = ()
    ordered: bool = True  # by dates or numbers
    bands: tuple[str, ...] = ("",)
    ancillary: tuple[Path, ...] = ()  # quality layers and the like, the likeliest cloud mask first
    coordinate: Coordinate | None = None
    notes: tuple[str, ...] = ()
    problem: str | None = None  # why it cannot be read, and the remedy
    gap: tuple[Path, Path] | None = None  # between which a number is absent
    days: tuple[date, ...] = ()  # of each slice, if the names are dated
    slice_bands: tuple[str, ...] = ()  # the name of each slice, if they are one scene's bands

    @property
    def files(self) -> list[Path]:
        return [file for files in self.slices for file in files if file]


def entries(folder: Path) -> list[Path]:
    """What a folder holds, in natural order, without hidden files and archivers' leftovers."""
    recover_inside(folder)
    shown = (p for p in folder.iterdir() if not p.name.startswith((".", "__MACOSX", "@eaDir")))
    return sorted(shown, key=natural_key)


def descendants(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """The files in a folder and in those inside it."""
    above = (*above, folder.resolve())
    for entry in entries(folder):
        if not entry.is_dir():
            yield entry
        elif len(above) < _DEEPEST and entry.resolve() not in above and not is_zarr(entry):
            yield from descendants(entry, above)


def innermost(folder: Path) -> Path:
    """Go down through folders that only wrap one other, as unpacked archives do."""
    for _ in range(4):
        inside = [p for p in entries(folder) if p.is_dir() or p.suffix.lower() in BY_SUFFIX]
        if (
            len(inside) != 1
            or not inside[0].is_dir()
            or is_zarr(inside[0])
            or is_product_tree(folder)
        ):
            break
        folder = inside[0]
    return folder


def natural_key(path: Path) -> tuple[list[tuple[int, str]], str]:
    """An order in which band_2 comes before band_10."""
    parts = re.findall(r"(\d*)(\D*)", path.stem.casefold())
    return [(int(digits or -1), text) for digits, text in parts], path.name


def format_of(path: Path) -> str:
    row = BY_SUFFIX.get(path.suffix.lower())
    return row.name if row else ""


def is_picture(path: Path) -> bool:
    return format_of(path) in PICTURE_FORMATS and not path.is_dir()


def is_scene(path: Path) -> bool:
    """Whether it can be one date of a series. An ENVI pair is known by its header."""
    return is_picture(path) or path.suffix.lower() == ".hdr" or format_of(path) in VARIABLE_FORMATS


def is_product_tree(folder: Path) -> bool:
    """Whether the folder is a scene as it is delivered, all of which belongs together."""
    return any(row.tree_marker and (folder / row.tree_marker).is_dir() for row in PRODUCTS)


def scenes_below(folder: Path) -> list[Path]:
    """Without the masks and previews that a delivery keeps apart from its bands."""
    apart = re.compile("|".join(row.not_bands for row in PRODUCTS if row.not_bands), re.IGNORECASE)
    files = filter(is_scene, descendants(folder))
    return [file for file in files if not apart.search(file.relative_to(folder).as_posix())]


def parts_of(file: Path) -> list[Path]:
    """The file with its header and sidecar files."""
    module = BY_SUFFIX[file.suffix.lower()].module
    return module.sources(file) if hasattr(module, "sources") else [file]


def is_map(path: Path) -> bool:
    return format_of(path) not in ("image", "netpbm")


def groups(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """Items with equal keys, the largest group first."""
    found = defaultdict(list)
    for item in items:
        found[key(item)].append(item)
    return sorted(found.values(), key=len, reverse=True)


def some(names: Iterable[str]) -> str:
    """The first few of a list, for a message."""
    names = list(names)
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")


def two_series(one: Path, other: Path) -> str:
    return (
        f"holds two series of pictures, such as {one.name} and {other.name}; "
        "give each a folder of its own"
    )
