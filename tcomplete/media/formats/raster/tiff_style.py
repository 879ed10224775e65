"""How a TIFF is arranged and described, and how a cube is to be arranged as one."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR

from tcomplete.media.axes import holds, stored_shape
from tcomplete.media.cube import Layout
from tcomplete.media.declared import Coding
from tcomplete.media.formats.raster.metadata import PortableDetails, portable_details

Tag = tuple[Any, ...]
"""As in tifffile's `extratags`: code, type, count, value, and whether for the first page only."""


@dataclass(frozen=True)
class TiffStyle(PortableDetails):
    roles: str = ""  # what each stored axis is to TIFF: Page, Sample, Y or X
    axes: str = ""  # and what it is to the cube
    flavor: str = "shaped"
    page_axes: str = ""  # ImageJ's or OME's names for the axes that the pages run over
    page_shape: tuple[int, ...] = ()
    photometric: int = PHOTOMETRIC.MINISBLACK
    extra_samples: tuple[int, ...] = ()
    colormap: Any = None
    compression: int = COMPRESSION.NONE
    predictor: int = PREDICTOR.NONE
    tile: tuple[int, int] | None = None  # rows and columns; None for strips
    overviews: int | None = None  # how many, if the file is cloud-optimised
    resolution: tuple[float, ...] | None = None
    description: str | None = None  # for OME, the XML of the chosen image
    software: str | None = None
    imagej: dict[str, Any] = field(default_factory=dict)
    tags: tuple[Tag, ...] = ()
    unkept: tuple[str, ...] = ()  # what cannot be written back, in words for a warning

    @property
    def is_rgb(self) -> bool:
        return self.photometric == PHOTOMETRIC.RGB

    @property
    def band_axis(self) -> str | None:
        return self.axes[self.roles.index("S")] if "S" in self.roles else None

    def sizes(self, layout: Layout, role: str) -> tuple[int, ...]:
        pairs = zip(self.roles, stored_shape(layout, self.axes), strict=True)
        return tuple(size for letter, size in pairs if letter == role)

    def size(self, layout: Layout, role: str) -> int:
        return math.prod(self.sizes(layout, role))

    def for_mask(self) -> Self:
        return type(self)(self.roles, compression=COMPRESSION.ADOBE_DEFLATE)


def plan(layout: Layout) -> TiffStyle:
    """The source's arrangement, else bands for maps and pages for everything else."""
    depth, channels = layout.shape[2:]
    if isinstance(source := layout.details, TiffStyle):
        # A folder's files have their bands as channels.
        axes = layout.axes or source.roles.translate(str.maketrans("YXS", "HWC"))
        if len(axes) == len(source.roles) and holds(axes, layout):
            kept = [
                (role, axis)
                for role, axis, size in zip(
                    source.roles, axes, stored_shape(layout, axes), strict=True
                )
                if size > 1 or role in "YX" or axis in "HW"
            ]
            roles, axes = ("".join(letters) for letters in zip(*kept, strict=True))
            return replace(source, roles=roles, axes=axes)
    slices = "" if depth == 1 else "S" if is_map(layout) and channels == 1 else "P"
    return TiffStyle(
        roles=slices + "YX" + "S" * (channels > 1),
        axes="D" * (depth > 1) + "HW" + "C" * (channels > 1),
        compression=COMPRESSION.ADOBE_DEFLATE if layout.geo else COMPRESSION.NONE,
    )


def is_map(layout: Layout) -> bool:
    """Whether there is anything that only GDAL's tags can say."""
    coded = replace(layout.coding, alpha=False) != Coding()
    described = layout.geo or layout.labels or layout.wavelengths or portable_details(layout).map
    return bool(described or layout.dates or coded or layout.nodata is not None)
