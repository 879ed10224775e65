"""Quality layers, whose bits or classes say where the clouds are."""

import posixpath
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats.band_names import (
    cloud_flags,
    is_cloud_layer,
    mask_rank,
    without_resolution,
    words,
)
from tcomplete.media.gaps.marking import Flags


@dataclass(frozen=True)
class QualityBand:
    """A channel of every slice where slices have several, as in a series of scenes, or a slice."""

    index: int
    is_channel: bool

    def name(self, layout: Layout) -> str:
        names = layout.channel_names if self.is_channel else layout.labels
        return names[self.index] if names else ""

    def of(self, cube: Cube) -> Cube:
        height, width, depth, _ = cube.layout.shape
        one = slice(self.index, self.index + 1)
        if self.is_channel:
            return cube.map(lambda block: block[..., one], shape=(height, width, depth, 1))

        def fetch(window: Box) -> np.ndarray:
            return cube.fetch((window[0], window[1], one))

        return Cube(replace(cube.layout, shape=(height, width, 1, 1), coordinate=None), fetch)

    def declare(self, cube: Cube) -> Cube:
        """The cube with this band set aside, so that it is neither used nor changed."""
        coding = cube.layout.coding
        key = "ancillary_channels" if self.is_channel else "ancillary_slices"
        bands: Any = {key: tuple(sorted({*getattr(coding, key), self.index}))}
        return replace(cube, layout=replace(cube.layout, coding=replace(coding, **bands)))


def find_band(where: Path | str, layout: Layout, wanted: str | None) -> QualityBand | None:
    """The band that --qa-band names, else the cloud layer that the file declares, if any."""
    is_channel = layout.shape[3] > 1
    count, first = (layout.shape[3], 1) if is_channel else (layout.shape[2], layout.origin[2] + 1)
    names = (layout.channel_names if is_channel else layout.labels) or ()
    if wanted is None:
        index = _likeliest(layout, names, is_channel)
        return None if index is None else QualityBand(index, is_channel)
    called = [index for index, name in enumerate(names) if _is_called(name, wanted)]
    if called and not wanted.isdecimal():
        return QualityBand(called[0], is_channel)
    if wanted.isdecimal() and 0 <= int(wanted) - first < count:
        return QualityBand(int(wanted) - first, is_channel)
    names = (*names, *layout.other_bands)
    listing = f", or one of: {', '.join(names[-12:])}" if any(names) else ""
    raise InputError(
        f"{where}: has no band {wanted!r}; give --qa-band a number from {first} to "
        f"{first + count - 1}{listing}"
    )


def other_band(layout: Layout, wanted: str | None) -> Path | None:
    """The quality layer as INPUT:NAME, if it is a variable or band that the cube does not hold."""
    own = find_band(layout.name, layout, None)
    own_name = own.name(layout) if own else ""
    ranks = {name: mask_rank(posixpath.basename(name)) for name in layout.other_bands}
    if wanted is None:
        best = min(filter(None, ranks.values()), default=0)
        is_better = best and not (own and mask_rank(own_name) <= best)
        found = [name for name, rank in ranks.items() if is_better and rank == best]
    else:
        inside = (*(layout.channel_names or ()), *(layout.labels or ()))
        found = [name for name in ranks if _is_called(name, wanted)]
        found = [] if any(_is_called(name, wanted) for name in inside) else found
    # Of one layer in several sizes, the first is the finest.
    if len({tuple(without_resolution(name)) for name in found}) > 1:
        raise InputError(
            f"{layout.name}: has several quality layers; give --qa-band one of: {', '.join(found)}"
        )
    return Path(f"{layout.path}:{found[0]}") if found else None


def unused_layer_note(layout: Layout) -> tuple[str, ...]:
    """For an input with a quality layer that no flag applies."""
    own = find_band(layout.name, layout, None)
    names = [own.name(layout)] if own else []
    names += [name for name in layout.other_bands if is_cloud_layer(posixpath.basename(name))]
    if not names:
        return ()
    usual = [f"; for {name}, clouds are {flags}" for name in names if (flags := cloud_flags(name))]
    return (
        "the quality layer marks no gaps without --mask-bits or --mask-values" + "".join(usual[:1]),
    )


def _is_called(name: str, wanted: str) -> bool:
    short = posixpath.basename(name)
    return words(wanted) in (words(name), words(short), without_resolution(short))


def in_mask(path: Path, mask: Cube, wanted: str | None) -> Cube:
    """The quality layer of a mask file: all of it, unless it is one band among others."""
    layout = mask.layout
    all_quality = layout.shape[3] == 1 and len(layout.coding.ancillary_slices) == layout.shape[2]
    band = None if all_quality and wanted is None else find_band(path, layout, wanted)
    return band.of(mask) if band else mask


def flagged(where: Path | str, layer: Cube, flags: Flags) -> Cube:
    """Where the layer has one of the bits or values."""
    dtype = layer.layout.dtype
    if layer.layout.shape[3] > 1 and layer.layout.color != "gray":
        raise InputError(
            f"{where}: has colours, not the numbers of a quality layer; give the layer itself, "
            "name its band with --qa-band, or leave out --mask-bits and --mask-values"
        )
    width = 32 if dtype.kind == "f" else 8 * dtype.itemsize
    if (highest := max((last for _, last in flags.bits), default=0)) >= width:
        raise InputError(
            f"{where}: its {dtype} values have no bit {highest}; give --mask-bits from 0 to "
            f"{width - 1}, or classes with --mask-values"
        )
    pattern = sum({1 << bit for first, last in flags.bits for bit in range(first, last + 1)})

    def select(block: np.ndarray) -> np.ndarray:
        found = np.zeros(block.shape, bool)
        if dtype.kind == "f":
            known = np.abs(block) < 2**53
            if (block != np.floor(block))[known].any():
                raise InputError(
                    f"{where}: the quality layer has fractions; give one with its whole numbers "
                    "as delivered, resampled only by nearest neighbour"
                )
        if pattern:
            whole = np.where(known, block, 0).astype(np.int64) if dtype.kind == "f" else block
            found |= (whole.astype(f"u{whole.itemsize}") & pattern) != 0
        for first, last in flags.values:
            found |= (block >= first) & (block <= last)
        return found

    return layer.map(select, dtype=np.dtype(bool))


def _likeliest(layout: Layout, names: tuple[str, ...], is_channel: bool) -> int | None:
    """Bad bands and alpha are set aside too, but hold no flags."""
    declared = layout.coding.ancillary_channels if is_channel else layout.coding.ancillary_slices
    if not names:
        return declared[0] if declared and is_channel else None
    ranked = [(rank, k) for k in declared if (rank := mask_rank(names[k]))]
    return min(ranked)[1] if ranked else None
