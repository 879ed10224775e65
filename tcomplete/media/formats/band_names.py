"""What the names that data providers give to bands and satellites mean."""

import re
from collections.abc import Iterable
from functools import lru_cache

from tcomplete.media.formats.products import PRODUCTS


def _any_of(*patterns: str) -> str:
    return "|".join(filter(None, patterns))


_MEANINGS = {row.name: dict(pair.split(":") for pair in row.bands.split()) for row in PRODUCTS}
# Layers that tell where the clouds are, the most specific first.
_CLOUD_LAYERS = (
    _any_of(*(layer for row in PRODUCTS for layer in row.cloud_layers)),
    "bqa|clouds?|cloudmask|clm",
    "qa|qc|quality|qflags?",
)
_MASK_LAYERS = (*_CLOUD_LAYERS, "masks?|flags?")
_AUXILIARY = _any_of("[sv][az]a|angle?|zenith|azimuth", *(row.other_layers for row in PRODUCTS))
_PREVIEW = _any_of("browse|thumb|thumbnail|preview|quicklook", *(row.previews for row in PRODUCTS))
# What may follow a band's number, as in Sentinel-2's 8A and Landsat 7's 6_VCID_1.
_ENDINGS = {
    ending for bands in _MEANINGS.values() for n in bands if (ending := n.lstrip("0123456789"))
}
_ENDING = _any_of(*(re.sub(r"([a-z]+)(\d)", r"_?\1_?\2", ending) for ending in sorted(_ENDINGS)))
_BAND = re.compile(rf"(?<![a-z\d])(?:band[_ ]?|b)0*(\d\d?(?:{_ENDING})?)(?![a-z\d])")
_RESOLUTION = re.compile(r"(?<![a-z\d])r?(\d+k?m)(?![a-z\d])")


def words(name: str) -> list[str]:
    """The parts of a name in lower case. B04, band4 and band_4 all give b4, and R10m gives 10m."""
    text = _BAND.sub(lambda band: "b" + band[1].replace("_", ""), name.casefold())
    return re.findall(r"[^\W_]+", _RESOLUTION.sub(r"\1", text))


def spelled(wanted: Iterable[str], name: str) -> str | None:
    """These words as the name writes them, if they follow one another in it."""
    parts, wanted = re.split(r"([\W_]+)", name), list(wanted)
    for start in range(len(parts) - 1, -1, -2):
        for stop in range(start + 1, min(len(parts), start + 6 * len(wanted)) + 1, 2):
            if words(text := "".join(parts[start:stop])) == wanted:
                return text
    return None


def band_number(name: str) -> str | None:
    return next((word[1:] for word in words(name) if _BAND.fullmatch(word)), None)


def without_resolution(name: str) -> list[str]:
    """The words of a name, except those like 20m."""
    return [word for word in words(name) if not _RESOLUTION.fullmatch(word)]


def is_quality(name: str) -> bool:
    """Whether this is the name of a QA or cloud layer."""
    return any(_says(name, layers) for layers in _CLOUD_LAYERS)


def is_cloud_layer(name: str) -> bool:
    """Whether it is a known product's, and so surely no measurement, as cloud_cover may be."""
    return _says(name, _CLOUD_LAYERS[0])


def is_preview(name: str) -> bool:
    return _says(name, _PREVIEW)


def ancillary_rank(name: str) -> int:
    """0 for a measurement. Other layers rank from 1 up, the likeliest cloud mask first."""
    return len(_MASK_LAYERS) + 1 if _says(name, _AUXILIARY) else mask_rank(name)


def mask_rank(name: str) -> int:
    """As `ancillary_rank`, but 0 also for angles and the like, which hold no flags."""
    ranks = (rank for rank, layers in enumerate(_MASK_LAYERS, 1) if _says(name, layers))
    return 0 if _says(name, _AUXILIARY) else next(ranks, 0)


def cloud_flags(name: str) -> str | None:
    """The flags that usually mask clouds and their shadows with the layer of this name."""
    known = (pair for row in PRODUCTS for pair in row.cloud_layers.items())
    return next((flags for layer, flags in known if flags and _says(name, layer)), None)


def satellite(name: str) -> tuple[str, str] | None:
    """The product that a file name states, and the word that states it."""
    for row in PRODUCTS:
        pattern = rf"(?<![a-z\d])(?:{row.satellites})(?=\d{{13}}|[\W_]|$)"
        if row.satellites and (match := re.search(pattern, name.casefold())):
            return row.name, match[0]
    return None


def band_meaning(name: str) -> str | None:
    """Such as "red", which is band 3 of Landsat 7 and band 4 of Landsat 8."""
    product, _ = satellite(name) or ("", "")
    return _MEANINGS.get(product, {}).get(band_number(name) or "")


def is_meaning(word: str) -> bool:
    return any(word in meanings.values() for meanings in _MEANINGS.values())


@lru_cache(4096)  # Every date of a series asks about the same bands.
def _says(name: str, pattern: str) -> bool:
    return bool(re.search(rf"_(?:{pattern})_", f"_{'_'.join(words(name))}_"))
