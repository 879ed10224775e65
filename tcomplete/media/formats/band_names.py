"""What the names that data providers give to bands and satellites mean."""

import re

# Layers that tell where the clouds are, the most specific first.
_CLOUD_LAYERS = (
    "c?fmask|scl|cmask|qa_pixel|pixel_qa|qa60|udm2?|pixel_reliability|summaryqa|state_1km",
    "bqa|clouds?|cloudmask|clm",
    "qa|qc|quality|qflags?",
)
_LOOSE_QUALITY = "masks?|flags?"
# Angles, atmosphere, times of view and true-colour pictures that come with a scene.
_AUXILIARY = (
    "[sv][az]a|angle?|zenith|azimuth|aot|wvp|tci|radsat|aerosol|atmos_opacity|atran|cdist"
    "|[dtu]rad|emis|emsd|view_time|day_of_the_year|cldprb|snwprb"
)
_PREVIEW = "browse|thumb|thumbnail|preview|quicklook|pvi"
_SATELLITES = {
    "TM": r"l[te]0?[457]",
    "OLI": r"l[co]0?[89]|l30",
    "MSI": r"s2[a-d]|s30",
    "MODIS": r"m[oy]d\d\d[a-z]\w|terra|aqua",
}
_MEANINGS = {
    "TM": "1:blue 2:green 3:red 4:nir 5:swir1 6:tir1 7:swir2 8:pan",
    "OLI": "1:coastal 2:blue 3:green 4:red 5:nir 6:swir1 7:swir2 8:pan 9:cirrus 10:tir1 11:tir2",
    "MSI": "1:coastal 2:blue 3:green 4:red 5:edge1 6:edge2 7:edge3 8:widenir 8a:nir 9:vapour "
    "10:cirrus 11:swir1 12:swir2",
}


def words(name: str) -> list[str]:
    """The parts of a name in lower case, with B04, band4 and band_4 all spelled b4."""
    text = re.sub(r"(?<![a-z\d])(?:band[_ ]?|b)0*(\d\d?a?)(?![a-z\d])", r"b\1", name.casefold())
    return re.findall(r"[^\W_]+", text)


def band_number(name: str) -> str | None:
    return next((word[1:] for word in words(name) if re.fullmatch(r"b\d\d?a?", word)), None)


def is_quality(name: str) -> bool:
    """Whether this is the name of a QA or cloud layer."""
    return any(_says(name, layers) for layers in _CLOUD_LAYERS)


def is_preview(name: str) -> bool:
    return _says(name, _PREVIEW)


def ancillary_rank(name: str) -> int:
    """0 for a measurement. Other layers rank from 1 up, the likeliest cloud mask first."""
    if _says(name, _AUXILIARY):
        return len(_CLOUD_LAYERS) + 2
    kinds = enumerate((*_CLOUD_LAYERS, _LOOSE_QUALITY), 1)
    return next((rank for rank, layers in kinds if _says(name, layers)), 0)


def satellite(name: str) -> tuple[str, str] | None:
    """The kind of sensor that a file name states, and the word that states it."""
    for sensor, pattern in _SATELLITES.items():
        if match := re.search(rf"(?<![a-z\d])(?:{pattern})(?=\d{{13}}|[\W_]|$)", name.casefold()):
            return sensor, match[0]
    return None


def band_meaning(name: str) -> str | None:
    """Such as "red", which is band 3 of Landsat 7 and band 4 of Landsat 8."""
    sensor, _ = satellite(name) or ("", "")
    meanings = dict(pair.split(":") for pair in _MEANINGS.get(sensor, "").split())
    return meanings.get(band_number(name) or "")


def is_meaning(word: str) -> bool:
    return any(f":{word} " in f"{meanings} " for meanings in _MEANINGS.values())


def _says(name: str, pattern: str) -> bool:
    return bool(re.search(rf"_(?:{pattern})_", f"_{'_'.join(words(name))}_"))
