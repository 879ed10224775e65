"""What comes with the scenes of a folder and is copied as it is: metadata, and other bands."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from tcomplete.media.formats.band_names import is_preview
from tcomplete.media.formats.folders import listing
from tcomplete.media.formats.folders.listing import Series
from tcomplete.media.formats.raster.sidecars import DERIVED

_METADATA = (".xml", ".txt", ".json", ".geojson", ".met", ".mtl", ".imd", ".yaml", ".yml")
_ARCHIVES = (".zip", ".tar", ".gz", ".tgz", ".bz2", ".xz", ".7z", ".rar")


@dataclass(frozen=True)
class Companion:
    name: str  # its path in the folder; that of an empty folder ends in a slash
    position: int | None  # the slice that it belongs to, or None for all
    is_raster: bool = False  # it, or the file that it describes, would not fit a cropped result


def find_companions(root: Path, whole: Series, chosen: Series) -> tuple[Companion, ...]:
    """The files beside the `chosen` bands of a series that belong to its scenes."""
    scenes: dict[int | None, list[Path]] = {None: whole.files}
    if whole.days:
        scenes = {k: list(filter(None, files)) for k, files in enumerate(whole.slices)}
    owners = defaultdict(set)
    for position, files in scenes.items():
        for folder in {folder for file in files for folder in file.parents}:
            owners[folder].add(position)
    read, found = set(chosen.files), dict[Path, Companion]()

    def add(file: Path, position: int | None, is_raster: bool = False) -> None:
        name = file.relative_to(root).as_posix() + "/" * file.is_dir()
        found.setdefault(file, Companion(name, position, is_raster or listing.is_scene(file)))

    for position, files in scenes.items():
        for part in (part for file in files if file not in read for part in listing.parts_of(file)):
            add(part, position, is_raster=True)
    for folder, positions in owners.items():
        is_delivery = folder.parent.is_relative_to(root) or listing.is_product_tree(folder)
        if len(positions) == 1 and is_delivery and folder.is_relative_to(root):
            for file in _contents(folder, owners):
                add(file, next(iter(positions)))
    prefixes = {_prefix(files): position for position, files in scenes.items()}
    for folder in {file.parent for file in whole.files}:
        for file in filter(Path.is_file, listing.entries(folder)):
            # Beside dated maps, any plain picture is a preview.
            is_picture = is_preview(file.stem) or (whole.days and not listing.is_map(file))
            if listing.format_of(file) and not is_picture:
                continue
            starts = (file.name[:length] for length in range(len(file.name), 0, -1))
            if (prefix := next((start for start in starts if start in prefixes), None)) is not None:
                add(file, prefixes[prefix])
            elif file.suffix.lower() in _METADATA:
                add(file, None)
    own = {part for file in read for part in listing.parts_of(file)}
    # Overviews and statistics are drawn from the pixels, and so are wrong once those change.
    own |= {file.with_name(file.name + ending) for file in read for ending in DERIVED}
    return tuple(
        companion
        for file, companion in found.items()
        if file not in own and file.suffix.lower() not in _ARCHIVES
    )


def _contents(folder: Path, with_bands: dict[Path, set[int | None]]) -> Iterator[Path]:
    """The files and empty folders in a scene's folder, but not in those with bands of their own."""
    for entry in listing.entries(folder):
        if entry.is_file():
            yield entry
        elif entry.is_dir() and not entry.is_symlink() and entry not in with_bands:
            yield from list(_contents(entry, with_bands)) or [entry]


def _prefix(files: list[Path]) -> str:
    """The scene's name: the whole words with which all its files begin."""
    stems = [file.stem for file in files]
    common = "".join(
        column[0] for column in takewhile(lambda c: len(set(c)) == 1, zip(*stems, strict=False))
    )
    return common if common in stems else common[: max(map(common.rfind, "_.- ")) + 1]
