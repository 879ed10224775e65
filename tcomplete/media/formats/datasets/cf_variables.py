"""The variables of a NetCDF, Zarr or HDF5 file: which is the field, and which its coordinates."""

import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tcomplete.box import Box
from tcomplete.media.cube import Geo
from tcomplete.media.formats.band_names import is_cloud_layer
from tcomplete.media.formats.cf_time import EPOCH
from tcomplete.media.formats.datasets.cf_coding import Attributes, declared, text
from tcomplete.media.formats.variables import choose_variable

_REFERENCES = ("coordinates", "bounds", "climatology", "ancillary_variables", "cell_measures")
_ABOUT_A_FIELD = re.compile(
    r"(?:^|[_/])(?:\w*mask|qa|qc|qual|quality|flags?|err|errors?|uncertainty|std|stddev|bias|sses"
    r"|count|nobs|d?time|bnds|bounds|lat|latitude|lon|longitude|palette)(?:_|$)",
    re.IGNORECASE,
)
_LONGEST_AXIS = 1 << 24


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]  # empty names where the file has none
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: Attributes
    read: Callable[[Box], np.ndarray]
    chunks: tuple[int, ...] | None = None
    unwritten: float | None = None  # what an entry holds that was never set, if that is a gap
    geo: Geo | None = None  # its place, if the file states that in other terms than CF's


class Axis(NamedTuple):
    """A coordinate variable, with its values unpacked."""

    name: str
    values: np.ndarray
    attributes: Attributes


Variables = dict[str, Variable]
"""By their paths in the file, without the leading slash."""


def choose_field(path: Path, variables: Variables, wanted: str | None) -> str:
    """The variable asked for, else the only one that is not a coordinate, mask or error."""
    shapes = {name: v.shape for name, v in variables.items() if v.dtype.kind not in "OSUT"}
    if wanted:
        inside = [name for name in shapes if posixpath.basename(name) == wanted]
        return choose_variable(path, shapes, inside[0] if len(inside) == 1 else wanted)
    referred = {
        posixpath.basename(word)
        for variable in variables.values()
        for key in _REFERENCES
        for word in text(variable.attributes, key).split()
    }
    fields = {n: s for n, s in shapes.items() if s[1:] and posixpath.basename(n) not in referred}
    fields = (
        {n: s for n, s in fields.items() if s[2:]}
        or {n: s for n, s in fields.items() if min(s) > 1}
        or fields
    )
    plain = {
        name: shape
        for name, shape in fields.items()
        if not (_ABOUT_A_FIELD.search(name) or is_cloud_layer(posixpath.basename(name)))
    }
    measured = {n: s for n, s in plain.items() if "flag_meanings" not in variables[n].attributes}
    return choose_variable(path, measured or plain or fields or shapes, None)


def find(variables: Variables, near: str, name: str) -> Variable | None:
    """The variable of this name in the group of `near`, or in the nearest one above it."""
    group = near
    while group:
        group = posixpath.dirname(group)
        if found := variables.get(posixpath.normpath(posixpath.join(group, name)).lstrip("/")):
            return found
    return None


def coordinates(variables: Variables, name: str, position: int) -> list[Axis]:
    """The coordinate variable of one dimension, then the auxiliary ones along it."""
    field, found = variables[name], []
    dimension, size = field.dimensions[position], field.shape[position]
    if not (dimension and 0 < size <= _LONGEST_AXIS):
        return []
    others = text(field.attributes, "coordinates").split()
    cut = posixpath.basename(f"{name}_{dimension}")  # what a cropped HDF5 variable is given
    for own in dict.fromkeys([cut, dimension, *others, "time"]):
        one = find(variables, name, own)
        if (
            one
            and one.shape == (size,)
            and (own in (cut, dimension) or dimension in one.dimensions)
        ):
            found.append(Axis(own, *_decoded(one)))
    return found


def _decoded(coordinate: Variable) -> tuple[np.ndarray, Attributes]:
    values = np.asarray(coordinate.read((slice(0, coordinate.shape[0]),)))
    if values.dtype.kind == "M":  # Zarr can hold NumPy's own dates
        return (values - np.datetime64(0, "D")) / np.timedelta64(1, "D"), {"units": EPOCH}
    if values.dtype.kind in "uif":
        nodata, coding = declared(coordinate.attributes, coordinate.dtype, 1, coordinate.unwritten)
        # Zarr's default fill value of nought is a good time or longitude.
        gaps = np.isin(values, [*coding.more_nodata, *([nodata] if nodata else [])])
        if coding.scales and coding.offsets:
            values = values * coding.scales[0][0] + coding.offsets[0][0]
        values = np.where(gaps, np.nan, values) if gaps.any() else values
    return values, coordinate.attributes
