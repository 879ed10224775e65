"""The coordinate system that a CF grid mapping states. pyproj builds it."""

import json
import math
import re
import warnings
from functools import lru_cache
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from tcomplete.media.formats.datasets.cf_coding import Attributes, numbers, text

_TEXT_KEYS = (
    *("crs_wkt", "spatial_ref", "esri_pe_string", "crs", "proj4", "proj4text"),
    *("proj4_string", "proj4string", "proj4_params", "epsg_code"),
)
# Any other text could make PROJ open a file or an address.
_SELF_CONTAINED = re.compile(r"\w+\[.*|(?:\+(?!init|\w*grids)\w+(?:=[\w.,+-]+)?\s*)+", re.DOTALL)
_NAMES = (
    *("grid_mapping_name", "sweep_angle_axis", "fixed_angle_axis", "horizontal_datum_name"),
    *("reference_ellipsoid_name", "prime_meridian_name"),
)
# Files use these names for one another. pyproj knows one for each projection, and takes an
# absent one for 0 or 1.
_SYNONYMS = (
    (
        "straight_vertical_longitude_from_pole",
        "longitude_of_central_meridian",
        "longitude_of_projection_origin",
    ),
    ("scale_factor_at_central_meridian", "scale_factor_at_projection_origin"),
)
_OFFSETS = ("false_easting", "false_northing")
_RADII = ("earth_radius", "semi_major_axis", "semi_minor_axis")
_LARGEST_OFFSET = 7e7  # metres; a Gauss-Krüger easting has its zone, up to 60, in the millions
_SMALLEST_RADIUS = 1e4  # metres; anything less was meant in kilometres


def stated_crs(field: Attributes, mapping: Attributes, axis_metres: float) -> CRS | None:
    """None if there is none, or it is not understood. The unit of x and y is `axis_metres`."""
    texts = [text(own, key) for own in (mapping, field) for key in _TEXT_KEYS]
    with warnings.catch_warnings(action="ignore"):
        for stated in texts:
            try:
                if code := re.fullmatch(r"(?:\+init=)?epsg:(\d+)", stated.lower()):
                    return CRS.from_epsg(code[1])
                if _SELF_CONTAINED.fullmatch(stated):
                    return CRS(stated)
            except CRSError:
                continue
        try:
            return _from_parameters(json.dumps(_parameters(mapping, axis_metres), sort_keys=True))
        except (CRSError, KeyError, TypeError, ValueError):  # A parameter is absent or malformed.
            return None


def _parameters(mapping: Attributes, axis_metres: float) -> dict[str, Any]:
    """The mapping's attributes, under the names and in the units that pyproj expects."""
    found: dict[str, Any] = {key: text(mapping, key) for key in _NAMES if text(mapping, key)}
    for key in set(mapping) - {*_NAMES, *_TEXT_KEYS, "geographic_crs_name"}:
        if values := [float(str(value)) for value in numbers(mapping, key)]:
            found[key] = values if values[1:] else values[0]
    for names in _SYNONYMS:
        if stated := [found[name] for name in names if name in found]:
            found = dict.fromkeys(names, stated[0]) | found
    # CF gives the offsets in the unit of x and y, but some writers leave them in metres.
    offsets = {key: found[key] * axis_metres for key in _OFFSETS if key in found}
    if all(abs(offset) < _LARGEST_OFFSET for offset in offsets.values()):
        found |= offsets
    for key in _RADII:
        if found.get(key, math.inf) < _SMALLEST_RADIUS:
            found[key] *= 1000
    if "semi_major_axis" in found and not found.get("inverse_flattening"):
        found.pop("inverse_flattening", None)
        found.setdefault("semi_minor_axis", found["semi_major_axis"])
    if "prime_meridian_name" not in found and any(key in found for key in _RADII):
        # pyproj would search its whole database for the name.
        found = {"prime_meridian_name": "Greenwich", "longitude_of_prime_meridian": 0.0} | found
    return found


@lru_cache(16)  # The files of a series all ask for the same one.
def _from_parameters(as_json: str) -> CRS:
    """`CRS.from_cf`, with the cases set right in which it would silently misplace a map."""
    found = json.loads(as_json)
    name, parallel = found["grid_mapping_name"], found.get("standard_parallel")
    origin, scale = found.get("latitude_of_projection_origin"), "scale_factor_at_projection_origin"
    if name == "lambert_conformal_conic" and parallel in (None, origin):
        tangent = CRS.from_cf(found | {"standard_parallel": origin})
        return _with_parameter(tangent, "Scale factor at natural origin", found.get(scale, 1.0))
    if "conic" in name and isinstance(parallel, float):
        found["standard_parallel"] = [parallel, parallel]
        found.setdefault("latitude_of_projection_origin", parallel)
    elif name == "polar_stereographic" and parallel and origin:
        found["standard_parallel"] = math.copysign(parallel, origin)
    elif name == "mercator" and parallel:
        found.pop(scale, None)
    crs = CRS.from_cf(found)
    if name == "oblique_mercator":
        # CF has no name for this angle, and pyproj's choice depends on its version. This is PROJ's.
        angle = found["azimuth_of_central_line"]
        return _with_parameter(crs, "Angle from Rectified to Skew Grid", angle)
    return crs


def _with_parameter(crs: CRS, name: str, value: float) -> CRS:
    description = crs.to_json_dict()
    for parameter in description.get("source_crs", description)["conversion"]["parameters"]:
        if parameter["name"] == name:
            parameter["value"] = value
    return CRS.from_json_dict(description)
