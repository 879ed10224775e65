"""What a raster says about itself, in GDAL's terms. Every raster format is read into this."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tcomplete.media.cube import Geo, Layout

Tags = dict[str, str]
Palette = tuple[tuple[int, ...], ...]
"""Red, green, blue and alpha of the values from 0."""

RGB = ("red", "green", "blue")


@dataclass(frozen=True)
class BandMetadata:
    description: str = ""
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    color: str = "undefined"  # GDAL's colour interpretation
    tags: dict[str, Tags] = field(default_factory=dict)  # by domain; the default one is ""
    classes: tuple[str, ...] = ()  # the names of the values from 0
    attribute_table: str = ""  # as the XML of an .aux.xml file
    time: str = ""  # as terra's .aux.json file spells it


@dataclass(frozen=True)
class Metadata:
    dtype: np.dtype[Any]
    geo: Geo | None = None
    nodata: float | None = None
    bands: tuple[BandMetadata, ...] = ()
    tags: dict[str, Tags] = field(default_factory=dict)
    palette: Palette = ()
    opaque: float | None = None  # the value for opaque, if the last band is opacity
    unkept: tuple[str, ...] = ()  # domains that cannot be written back
    notes: tuple[str, ...] = ()
    time_step: str | None = None  # terra's, such as "days", if there is an .aux.json file

    @property
    def is_rgb(self) -> bool:
        return tuple(band.color for band in self.bands[:3]) == RGB

    @property
    def has_gray_palette(self) -> bool:
        return all(red == green == blue for red, green, blue, _ in self.palette)

    def tag(self, band: BandMetadata, name: str) -> str | None:
        """A band's tag, or else the file's, however it is capitalised."""
        domains = (*band.tags.values(), *self.tags.values())
        return next((v for tags in domains for k, v in tags.items() if k.lower() == name), None)


@dataclass(frozen=True, kw_only=True)
class PortableDetails:
    """The part of `Layout.details` that other formats can take over."""

    map: Metadata | None = None
    color_profile: bytes | None = None
    extras: tuple[str, ...] = ()  # the layout's, as it was read


def portable_details(layout: Layout) -> PortableDetails:
    return layout.details if isinstance(layout.details, PortableDetails) else PortableDetails()


def is_derived(layout: Layout) -> bool:
    """Whether the numbers are not the source's quantity, but flags, errors or the like."""
    source = portable_details(layout)
    retyped = source.map is not None and source.map.dtype != layout.dtype
    return retyped or not set(source.extras) <= set(layout.extras)
