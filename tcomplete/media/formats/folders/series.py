"""Which files of a folder are its slices, and in what order."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from tcomplete.media.formats.dates import find_dates, name_pattern
from tcomplete.media.formats.folders import listing
from tcomplete.media.formats.folders.dated import dated_series
from tcomplete.media.formats.folders.listing import Series, groups, is_map, is_picture, is_scene
from tcomplete.media.formats.folders.numbered import numbered_series
from tcomplete.media.formats.folders.one_scene import scene_series

_SAME_SUFFIX = {".jpeg": ".jpg", ".tiff": ".tif"}


def series_in(folder: Path, date_order: str | None = None) -> tuple[Path, Series]:
    """The folder's own series, else the dated files below it; and where their names start."""
    root = listing.innermost(folder)
    own = find_series(root, list(filter(is_scene, listing.entries(root))), date_order)
    if own.ordered and not own.coordinate:
        return root, own
    below = listing.scenes_below(folder)
    if own.ordered:
        names = {file.name for file in own.files}
        shapes = {name_pattern(name) for name in names}
        more = [
            file for file in below if file.name not in names and name_pattern(file.name) in shapes
        ]
        return root, replace(own, left_out=tuple(dict.fromkeys([*own.left_out, *more])))
    nested = _dated(folder, _by_type(below), date_order)
    if not nested and listing.is_product_tree(root):
        nested = scene_series(below)
    return (folder, _leaving_out(nested, below)) if nested else (root, own)


def find_series(root: Path, files: list[Path], date_order: str | None = None) -> Series:
    """The dated files, else the longest run of numbered pictures, else all of the usual type."""
    pictures = _by_type(list(filter(is_picture, files)))
    dated = _dated(root, _by_type(files), date_order)
    taken = set(dated.files if dated else ())
    rest = [file for file in (pictures[0] if pictures else ()) if file not in taken]
    numbered = scene_series(rest) or numbered_series(rest)
    if not dated:
        return _leaving_out(numbered, list(filter(is_picture, files)))
    undated = numbered.ordered and not find_dates([file.stem for file in numbered.files]).stamps
    if undated and len(numbered.files) > len(dated.files):
        dated = replace(dated, problem=listing.two_series(numbered.files[0], dated.files[0]))
    return _leaving_out(dated, files)


def _by_type(files: list[Path]) -> list[list[Path]]:
    types = groups(files, lambda p: _SAME_SUFFIX.get(p.suffix.lower(), p.suffix.lower()))
    # Of equal numbers of TIFFs and other files, the others are the previews or the headers.
    return sorted(types, key=lambda group: (-len(group), listing.format_of(group[0]) != "tiff"))


def _dated(root: Path, types: list[list[Path]], date_order: str | None) -> Series | None:
    """The type with the most dates. Maps go before their previews, however many those are."""
    pictures = [files for files in types if is_picture(files[0])]
    found = []
    for files in types:
        if not (is_map(files[0]) or files is pictures[0]):
            continue
        if not date_order and _are_frames(files):
            continue
        named = {file.relative_to(root).with_suffix("").as_posix(): file for file in files}
        dating = find_dates(list(named), date_order)
        if dating.stamps:
            series = dated_series(named, dating)
            if len(named) < len(files):
                twin = next(file for file in files if file not in named.values())
                series = replace(series, problem=f"holds {twin.stem} twice; remove one")
            found.append(series)

    def merit(series: Series) -> tuple[bool, int, bool]:
        first = series.files[0]
        # HDF files beside other dated files are what those were converted from.
        return listing.format_of(first) != "hdf5", len(series.slices), is_map(first)

    return max(found, key=merit, default=None)


def _are_frames(files: list[Path]) -> bool:
    """Whether plain pictures are counted by numbers that could be years, as in shot_2001.png."""
    names = [re.fullmatch(r"(.*?)(?<!\d)(\d{4})(\D*)", file.stem) for file in files]
    counted = [(name, file) for name, file in zip(names, files, strict=True) if name]
    series = groups(counted, lambda pair: (pair[0][1], pair[0][3], pair[1].parent))
    if is_map(files[0]) or not series or 2 * len(series[0]) <= len(files):
        return False
    name, file = series[0][0]
    # A world file puts the picture on a map, and more digits in the name may be a whole date.
    on_map = any(file.with_suffix(suffix).exists() for suffix in (".pgw", ".jgw", ".wld"))
    if on_map or re.search(r"year|annual|\d{4}|\d\d?\D\d\d?\D$", name[1].casefold()):
        return False
    steps = [b - a for a, b in pairwise(sorted(int(name[2]) for name, _ in series[0]))]
    return 2 * steps.count(1) > len(steps)


def _leaving_out(series: Series, files: list[Path]) -> Series:
    chosen = set(series.files)
    headers = {file.with_suffix(suffix) for file in chosen for suffix in (".hdr", ".HDR")}
    chosen |= headers
    return replace(series, left_out=tuple(file for file in files if file not in chosen))
