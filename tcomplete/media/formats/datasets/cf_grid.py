"""CF's coordinates and grid mappings, to and from a layout's times and georeferencing."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete.media.cube import Geo
from tcomplete.media.declared import Coordinate
from tcomplete.media.formats.datasets.cf_coding import Attributes, numbers, text
from tcomplete.media.formats.datasets.guards import LIBRARY

EPOCH = "days since 1970-01-01"
_DAYS = {"s": 1 / 86400, "sec": 1 / 86400, "second": 1 / 86400, "min": 1 / 1440}
_DAYS |= {"minute": 1 / 1440, "h": 1 / 24, "hour": 1 / 24, "d": 1, "day": 1, "week": 7}
_MONTHS = {"month": 1, "year": 12}
_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],'
    'AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
)

Axis = tuple[str, np.ndarray, Attributes]
"""A coordinate variable's name, values and attributes."""


def times(values: np.ndarray, attributes: Attributes) -> Coordinate | None:
    """Dates in the file's own calendar, or mere durations, or None if the unit is not of time."""
    import cftime

    unit, _, start = re.sub(r"\s+", " ", text(attributes, "units")).partition(" since ")
    unit, calendar = unit.lower(), text(attributes, "calendar").lower() or "standard"
    singular = unit if unit == "s" else unit.removesuffix("s")
    if singular == "nanosecond":  # as xarray writes what it can put no other way
        unit, values = "microseconds", values // 1000
    try:
        with warnings.catch_warnings(action="ignore"):
            if singular in _MONTHS and calendar != "360_day":
                moments = _months_after(start, values * _MONTHS[singular], calendar)
            else:
                moments = cftime.num2date(values, f"{unit} since {start}", calendar)
            days = np.asarray(cftime.date2num(moments, EPOCH, calendar), float)
    except (ValueError, OverflowError, TypeError):
        return (
            Coordinate(tuple((values * float(_DAYS[singular])).tolist()))
            if singular in _DAYS
            else None
        )
    dates = (moment.isoformat(timespec="seconds").removesuffix("T00:00:00") for moment in moments)
    return Coordinate(tuple(days.tolist()), tuple(dates))


def _months_after(start: str, counts: np.ndarray, calendar: str) -> list[Any]:
    """Months as their writers mean them: of the calendar, and not twelfths of a year."""
    import cftime

    origin = cftime.num2date(0, f"days since {start}", calendar)
    places = (divmod(origin.year * 12 + origin.month - 1 + count, 12) for count in counts.tolist())
    return [
        origin.replace(year=int(year), month=int(month) + 1, day=1 + int(month % 1 * 28))
        for year, month in places
    ]


def georeferencing(
    y: Axis | None, x: Axis | None, field: Attributes, mapping: Attributes
) -> Geo | None:
    """Where the rows and columns lie, in their stored order, if they are evenly spaced."""
    crs = _stated_crs(field, mapping)
    if not crs and y and x and _is_latitude(y):
        crs = _WGS84
    projected = bool(y and text(y[2], "standard_name") == "projection_y_coordinate")
    if not (crs or projected):
        return None
    in_metres = not re.search(r'UNIT\["(?:kilomet|km)', crs or "")
    rows, columns = (axis and _edge_and_step(axis, in_metres) for axis in (y, x))
    if rows and columns:
        return Geo(crs, (columns[1], 0.0, columns[0], 0.0, rows[1], rows[0]))
    stated = text(mapping, "GeoTransform").split()
    if len(stated) == 6 and not any(
        axis and axis[1].size > 1 and not even for axis, even in ((y, rows), (x, columns))
    ):
        c, a, b, f, d, e = map(float, stated)
        return Geo(crs, (a, b, c, d, e, f))
    return None


def geotransform(transform: tuple[float, ...]) -> str:
    """The affine map as GDAL writes it."""
    a, b, c, d, e, f = map(float, transform)
    return " ".join(map(repr, (c, a, b, f, d, e)))


def _is_latitude(axis: Axis) -> bool:
    name, values, attributes = axis
    says = f"{text(attributes, 'standard_name') or name} {text(attributes, 'units')}".lower()
    return bool(re.match(r"lat|.* degrees?[_ ]?n", says)) and np.abs(values).max() <= 90.5


def _edge_and_step(axis: Axis, in_metres: bool) -> tuple[float, float] | None:
    _, values, attributes = axis
    if values.size < 2:
        return None
    # The shortest decimals of single-precision ends are what their writer meant.
    first, last = float(str(values[0])), float(str(values[-1]))
    step = (last - first) / (values.size - 1)
    slack = abs(step) / 100 + 2 * float(np.spacing(np.abs(values).max()))
    if not step or not np.abs(values - np.linspace(first, last, values.size)).max() <= slack:
        return None
    factor = 1000 if in_metres and re.match("km|kilomet", text(attributes, "units")) else 1
    return (first - step / 2) * factor, step * factor


def _stated_crs(field: Attributes, mapping: Attributes) -> str | None:
    if wkt := text(mapping, "crs_wkt") or text(mapping, "spatial_ref"):
        return wkt if re.match(r"\w+\[", wkt) else None
    sources = ("crs", "proj4", "proj4text", "proj4_string", "epsg_code")
    stated = next(filter(None, (text(own, key) for own in (mapping, field) for key in sources)), "")
    if not (stated or text(mapping, "grid_mapping_name")):
        return None
    import rasterio

    with warnings.catch_warnings(action="ignore"), rasterio.Env(PROJ_NETWORK="OFF"):
        try:
            # Anything else could name a file or an address.
            if code := re.fullmatch(r"(?:\+init=)?epsg:(\d+)", stated.lower()):
                return str(rasterio.CRS.from_epsg(int(code[1])).to_wkt())
            if re.fullmatch(r"(?:\+(?!init|\w*grids)\w+(?:=[\w.,+-]+)?\s*)+", stated):
                return str(rasterio.CRS.from_proj4(stated).to_wkt())
            return _crs_of_parameters(mapping)
        except (rasterio.errors.CRSError, rasterio.errors.RasterioError):
            return None


def _crs_of_parameters(mapping: Attributes) -> str | None:
    """GDAL knows CF's projections, and reads them from a file of four pixels."""
    import netCDF4
    import rasterio

    stated = {key: numbers(mapping, key).astype(float) for key in mapping if key[0] != "_"}
    parameters = {key: values for key, values in stated.items() if values.size}
    with tempfile.TemporaryDirectory() as folder:
        template = Path(folder, "template.nc")
        with LIBRARY, netCDF4.Dataset(template, "w", format="NETCDF3_CLASSIC") as file:
            for axis in "yx":
                file.createDimension(axis, 2)
                coordinate = file.createVariable(axis, "f8", (axis,))
                coordinate.setncatts(
                    {"standard_name": f"projection_{axis}_coordinate", "units": "m"}
                )
                coordinate[:] = 0, 1
            names = {key: text(mapping, key) for key in ("grid_mapping_name", "sweep_angle_axis")}
            file.createVariable("crs", "i4").setncatts(parameters | names)
            file.createVariable("field", "f4", ("y", "x")).grid_mapping = "crs"
        with rasterio.open(template, driver="netCDF") as raster:
            return str(raster.crs.to_wkt()) if raster.crs else None
