"""The files of one satellite scene: a band in each, and the layers that come with them."""

import re
from itertools import pairwise
from pathlib import Path

from tcomplete.media.formats import band_names
from tcomplete.media.formats.band_names import ancillary_rank, band_number, words
from tcomplete.media.formats.folders.listing import Series, groups, is_map, natural_key


def scene_series(files: list[Path]) -> Series | None:
    """A slice for each band and layer, if the names show that the files are one scene."""
    maps = [file for file in files if is_map(file) and not band_names.is_preview(file.stem)]
    numbered = [file for file in maps if band_number(file.stem)]
    if not numbered:
        return _named_bands(maps)
    common = set.intersection(*(set(words(file.stem)) for file in numbered))
    own = {file: [word for word in words(file.stem) if word not in common] for file in maps}
    ranks = {file: ancillary_rank(" ".join(own[file])) for file in maps}
    is_product = bool(band_names.satellite(numbered[0].stem))
    layers = [
        file
        for file in maps
        if ranks[file]
        and (is_product or file not in numbered)
        and (not common or common & set(words(file.stem)) or len(words(file.stem)) == 1)
    ]
    # Of files that repeat a band, as a copy does, the one with the shortest name is taken.
    repeats = groups((file for file in numbered if not ranks[file]), _band_and_resolution)
    bands = [min(group, key=lambda file: len(file.stem)) for group in repeats]
    several_scenes = any(word.isdecimal() for file in numbered for word in own[file])
    several_sizes = len({_band_and_resolution(file)[1:] for file in bands}) > 1
    if several_scenes or not bands or 2 * len(bands + layers) <= len(maps):
        return None
    if not (layers or several_sizes or (is_product and len(bands) == len(numbered) > 1)):
        return None
    bands.sort(key=lambda file: (_number(file), natural_key(file)))
    layers.sort(key=ranks.__getitem__)
    steps = (pair for pair in pairwise(bands) if _number(pair[1]) > _number(pair[0]) + 1)
    return Series(
        [[file] for file in bands + layers],
        ancillary=tuple(layers),
        gap=next(steps, None),
        slice_bands=names_of(bands + layers),
    )


def _named_bands(maps: list[Path]) -> Series | None:
    """Bands like red and NDVI, beside a layer that only a satellite product has."""
    if not maps[1:]:
        return None
    common = set.intersection(*(set(words(file.stem)) for file in maps))
    own = {file: " ".join(w for w in words(file.stem) if w not in common) for file in maps}
    bands = [file for file in maps if not ancillary_rank(own[file])]
    layers = sorted(set(maps) - set(bands), key=lambda f: (ancillary_rank(own[f]), natural_key(f)))
    has_counters = any(word.isdecimal() for name in own.values() for word in name.split())
    if has_counters or not (bands and layers) or not band_names.is_cloud_layer(own[layers[0]]):
        return None
    files = bands + layers
    return Series([[file] for file in files], ancillary=tuple(layers), slice_bands=names_of(files))


def names_of(files: list[Path]) -> tuple[str, ...]:
    """Each file's name without the scene's, with which all of them begin."""
    parts = [file.stem.replace(".", "_").split("_") for file in files]
    columns = enumerate(zip(*parts, strict=False))
    shortest = min(map(len, parts)) - 1
    shared = next((k for k, column in columns if len(set(column)) > 1), shortest)
    return tuple("_".join(own[shared:]) for own in parts)


def _number(file: Path) -> int:
    return int(re.findall(r"\d+", band_number(file.stem) or "0")[0])


def _band_and_resolution(file: Path) -> tuple[str | None, ...]:
    resolution = set(words(file.stem)) - set(band_names.without_resolution(file.stem))
    return band_number(file.stem), *sorted(resolution)
