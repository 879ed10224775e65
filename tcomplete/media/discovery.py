"""Finding the data sets in a folder, and the files of a data set."""

from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.formats import BY_SUFFIX, FORMATS, is_zarr, source_format
from tcomplete.media.formats.folders import listing
from tcomplete.media.formats.folders.series import find_series
from tcomplete.media.guards import check_source, reading
from tcomplete.media.options import split_variable


def find_datasets(path: Path | str) -> list[Path]:
    """`[path]` for one data set; for a folder of them, each one in natural order."""
    path = Path(path)
    with reading(path):
        # An empty result is left for `open_cube` to explain.
        return (_search(path, set()) if path.is_dir() else []) or [path]


def source_files(path: Path | str) -> list[Path]:
    """The files that make up one input."""
    path = split_variable(Path(path))[0]
    with reading(path):
        check_source(path)
        module = source_format(path).module
        return module.sources(path) if hasattr(module, "sources") else [path]


def _search(folder: Path, seen: set[Path]) -> list[Path]:
    if folder.resolve() in seen:  # a link that leads back
        return []
    seen.add(folder.resolve())
    if is_zarr(folder):
        return [folder]
    inner = listing.innermost(folder)
    if _is_one_dataset(inner):
        return [folder if len(seen) == 1 or inner.name == folder.name else inner]
    found = []
    for entry in listing.entries(folder):
        if entry.is_dir():
            found += _search(entry, seen)
        elif row := BY_SUFFIX.get(entry.suffix.lower()):
            # An ENVI pair counts once, by its header.
            found += [entry] if row is not FORMATS["envi"] or entry.suffix.lower() == ".hdr" else []
    return found


def _is_one_dataset(folder: Path) -> bool:
    """Whether the folder's pictures are a series of single slices."""
    found = find_series(folder, list(filter(listing.is_picture, listing.entries(folder))))
    if not found.ordered:
        return False
    first = found.files[0]
    if BY_SUFFIX[first.suffix.lower()].name != "tiff":
        return True
    try:
        with reading(first):
            return not FORMATS["tiff"].module.is_stack(first)
    except InputError:
        return True
