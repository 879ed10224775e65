"""The map, nodata value and band names in an ERDAS .aux sidecar file, as older ArcGIS writes it.

GDAL would open one with whichever driver takes it, and then the files that it names. Here only
ERDAS's own driver sees it, apart from the raster, and is asked for no pixels.
"""

from dataclasses import replace
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.cube import Geo
from tcomplete.media.formats.raster.gdal import geo_of
from tcomplete.media.formats.raster.gdal_view import GdalView
from tcomplete.media.formats.raster.metadata import Metadata


def applied(sidecar: Path, raster: Path, shape: tuple[int, ...], metadata: Metadata) -> Metadata:
    """The metadata of a raster of bands × rows × columns, overruled as GDAL would."""
    try:
        with GdalView(sidecar, "HFA").open() as dataset:
            owner = dataset.tags(ns="HFA").get("HFA_DEPENDENT_FILE", "")
            is_for_another = owner.lower() != raster.name.lower() and _lies_beside(owner, raster)
            if is_for_another or not owner or (dataset.count, *dataset.shape) != shape:
                return metadata
            geo, nodata, names = geo_of(dataset), dataset.nodata, dataset.descriptions
    except (InputError, UnicodeDecodeError):
        note = f"{sidecar.name} is malformed, so a nodata value or map there may be missed"
        return replace(metadata, notes=(*metadata.notes, note))
    bands = (
        replace(band, description=name) if name and not name.startswith("Layer_") else band
        for band, name in zip(metadata.bands, names, strict=True)
    )
    return replace(
        metadata,
        geo=_overruled(metadata.geo, geo),
        nodata=metadata.nodata if nodata is None else nodata,
        bands=tuple(bands),
    )


def _lies_beside(name: str, raster: Path) -> bool:
    return (raster.parent / Path(name).name).is_file()


def _overruled(own: Geo | None, sidecar: Geo | None) -> Geo | None:
    if not (own and sidecar):
        return own or sidecar
    return Geo(
        sidecar.crs or own.crs,
        sidecar.transform or own.transform,
        sidecar.control_points or own.control_points,
        own.rpcs,
    )
