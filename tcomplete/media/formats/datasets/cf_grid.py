"""Where a variable lies on the ground, by its coordinates and its CF grid mapping."""

import posixpath
import re
from typing import Any

import numpy as np

from tcomplete.media.cube import Geo
from tcomplete.media.formats.datasets.cf_coding import Attributes, numbers, text
from tcomplete.media.formats.datasets.cf_variables import Axis, Variables, find

_METRES = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1000.0,
    "ft|f(oo|ee)t|international_f(oo|ee)t": 0.3048,
    "us_survey_f(oo|ee)t|us-ft": 1200 / 3937,
}
_RADIANS = {"rad(ians?)?|1|": 1.0, "(micro|u|µ)rad(ians?)?": 1e-6, "degrees?": np.pi / 180}
_LATITUDES = re.compile(r"(nav_|x|cell_)?lat(itude)?s?(_\w+)?", re.IGNORECASE)
_MOST_DEGREES = 720
_LARGEST_SCAN_ANGLE = 1.0  # radians; the Earth spans 0.3 from a geostationary orbit


def georeferencing(variables: Variables, name: str, y: Axis | None, x: Axis | None) -> Geo | None:
    """Where the rows and columns lie, in their stored order, if they are evenly spaced."""
    field, mapping = variables[name].attributes, _mapping(variables, name, x)
    in_degrees = bool(y and x and _is_latitude(y))
    projected = bool(y and text(y.attributes, "standard_name") == "projection_y_coordinate")
    if not (mapping or in_degrees or projected or any("crs" in k or "proj4" in k for k in field)):
        return None
    from pyproj import CRS

    from tcomplete.media.formats.datasets.cf_crs import stated_crs

    metres = [_metres(axis, mapping) if axis else None for axis in (y, x)]
    crs: Any = stated_crs(field, mapping, metres[1] or 1.0)
    if in_degrees and not (crs and crs.is_geographic):
        crs = (crs and crs.geodetic_crs) or CRS.from_epsg(4326)
    elif crs and crs.is_geographic and x and np.abs(x.values).max() > _MOST_DEGREES:
        crs = None
    if not (crs or projected):
        return None
    if crs and crs.is_geographic:
        factors = [1.0, 1.0]
        x = x and x._replace(values=_unwrapped(x.values))
    else:
        crs_metres = crs.axis_info[0].unit_conversion_factor if crs and crs.axis_info else 1.0
        factors = [round(unit / crs_metres, 12) if unit else 1.0 for unit in metres]
    wkt = crs and crs.to_wkt()
    rows, columns = (
        a and _edge_and_step(a.values, f) for a, f in zip((y, x), factors, strict=True)
    )
    if rows and columns:
        return Geo(wkt, (columns[1], 0.0, columns[0], 0.0, rows[1], rows[0]))
    stated = text(mapping, "GeoTransform").split()
    uneven = any(a and a.values.size > 1 and not even for a, even in ((y, rows), (x, columns)))
    if len(stated) == 6 and not uneven:
        c, a, b, f, d, e = map(float, stated)
        return Geo(wkt, (a, b, c, d, e, f))
    return None


def claims_a_place(variables: Variables, name: str) -> bool:
    """Whether the file says where the variable lies, if only by a latitude for each pixel."""
    is_on_grid = name.startswith("HDFEOS/GRIDS/") or "grid_mapping" in variables[name].attributes
    return is_on_grid or any(
        _LATITUDES.fullmatch(posixpath.basename(other))
        or text(variable.attributes, "standard_name") in ("latitude", "grid_latitude")
        for other, variable in variables.items()
    )


def geotransform(transform: tuple[float, ...]) -> str:
    """The affine map as GDAL writes it."""
    a, b, c, d, e, f = map(float, transform)
    return " ".join(map(repr, (c, a, b, f, d, e)))


def _mapping(variables: Variables, name: str, x: Axis | None) -> Attributes:
    """The grid mapping that the variable names for its x axis, or else the file's only one."""
    stated = text(variables[name].attributes, "grid_mapping")
    # The long form pairs mappings with coordinates: "osgb: x y wgs84: lat lon".
    pairs = re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))*)", stated)
    of_x = [mapping for mapping, axes in pairs if x and x.name in axes.split()]
    wanted = of_x[0] if of_x else re.split(r"[:\s]", stated)[0] or "spatial_ref"
    if found := find(variables, name, wanted):
        return found.attributes
    others = [
        variable.attributes
        for variable in variables.values()
        if {"grid_mapping_name", "crs_wkt"} & set(variable.attributes) and not variable.shape[1:]
    ]
    return others[0] if len(others) == 1 and x else {}


def _is_latitude(axis: Axis) -> bool:
    meaning = text(axis.attributes, "standard_name") or axis.name
    if meaning in ("grid_latitude", "rlat"):  # These count from a rotated pole.
        return False
    says = f"{meaning} {text(axis.attributes, 'units')}".lower()
    return bool(re.match(r"lat|.* degrees?[_ ]?n", says)) and np.abs(axis.values).max() <= 90.5


def _metres(axis: Axis, mapping: Attributes) -> float | None:
    """The length of the axis's unit. A geostationary satellite's angles count times its height."""
    units = text(axis.attributes, "units").lower()
    multiple, unit = re.findall(r"^(\d*\.?\d+(?=[ a-z]))?\s*(.*)", units)[0]
    lengths, height = _METRES, numbers(mapping, "perspective_point_height")
    if height.size and (unit or np.abs(axis.values).max() < _LARGEST_SCAN_ANGLE):
        lengths = lengths | {name: size * float(height[0]) for name, size in _RADIANS.items()}
    found = (size for name, size in lengths.items() if re.fullmatch(name, unit.replace(" ", "_")))
    return next((size * float(multiple or 1) for size in found), None)


def _unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """A grid across the date line may jump from 180 to -180."""
    jumps = (np.abs(np.diff(longitudes.astype(float))) > 180).any()
    return np.unwrap(longitudes.astype(float), period=360) if jumps else longitudes


def _edge_and_step(values: np.ndarray, factor: float) -> tuple[float, float] | None:
    if values.size < 2:
        return None
    # The shortest decimals of single-precision ends are what their writer meant.
    first, last = float(str(values[0])), float(str(values[-1]))
    step = (last - first) / (values.size - 1)
    slack = abs(step) / 100 + 2 * float(np.spacing(np.abs(values).max()))
    if not step or not np.abs(values - np.linspace(first, last, values.size)).max() <= slack:
        return None
    return (first - step / 2) * factor, step * factor
