"""What the named dimensions of an array are to a cube, by the CF conventions and common usage."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

_NAMES = {
    "time": r"t|(valid_|forecast_)?time(s|_?counter|_?\d+)?|\w+_time|dates?|days?|months?|years?"
    r"|frames?",
    "y": r"n?y(_?dim|c|grid|_\w+|\d)?|(nav_|grid_|[rn])?lat(itude)?s?(_?\d+|_\w+)?|n?rows?|lines?"
    r"|nj|j|northing|south_north|eta_\w+",
    "x": r"n?x(_?dim|c|grid|_\w+|\d)?|(nav_|grid_|[rn])?lon(g|gitude)?s?(_?\d+|_\w+)?"
    r"|n?col(umn)?s?|samples?|ni|i|easting|west_east|xi_\w+|width",
    "level": r"z|z?lev(el)?s?|plev|depth\w?|altitude|height|pressure(_level)?|layers?|slices?",
    "band": r"bands?|wavelengths?|wl|c|channels?|rgba?|colou?r|variable",
}
_STANDARD_NAMES = {
    "time": "time",
    "y": "latitude|grid_latitude|projection_y_coordinate",
    "x": "longitude|grid_longitude|projection_x_coordinate",
    "level": "depth|height|altitude|air_pressure",
    "band": r"\w*wavelength",
}
_UNITS = {
    "time": r"\w+ since .*",
    "y": r"degrees?[_ ]?n(orth)?",
    "x": r"degrees?[_ ]?e(ast)?",
}
_AXES = {"time": "t", "y": "y", "x": "x", "level": "z"}
_DEPTH_FIRST = ("time", "level", None, "band")
_FEW_BANDS = 16


@dataclass(frozen=True)
class Dimension:
    name: str
    size: int
    attributes: Mapping[str, object] = field(default_factory=dict)  # of its coordinate

    @property
    def meaning(self) -> str | None:
        """One of time, y, x, level and band. What the coordinate states outweighs the name."""
        for text, patterns in (
            (self.attributes.get("axis"), _AXES),
            (self.attributes.get("standard_name"), _STANDARD_NAMES),
            (self.attributes.get("units"), _UNITS),
            (self.name, _NAMES),
        ):
            for meaning, pattern in patterns.items():
                if isinstance(text, str) and re.fullmatch(pattern, text.strip().casefold()):
                    return meaning
        return None


def cube_axes(dimensions: Sequence[Dimension]) -> tuple[str, ...] | None:
    """For each dimension H, W, D, C, or nothing if it has length one and no part to play.

    Depth is time, else the level, else the band. None if no name says anything, or if more than
    four dimensions are left.
    """
    meanings = [dimension.meaning for dimension in dimensions]
    if "y" not in meanings and any(d.name.casefold() == "width" for d in dimensions):
        heights = (dimension.name.casefold() == "height" for dimension in dimensions)
        meanings = ["y" if is_height else m for m, is_height in zip(meanings, heights, strict=True)]
    if not any(meanings):
        return None
    axes = [""] * len(dimensions)
    for axis, meaning in (("H", "y"), ("W", "x")):
        if meaning in meanings:
            axes[meanings.index(meaning)] = axis
    free = [k for k, dimension in enumerate(dimensions) if not axes[k] and dimension.size > 1]
    # By convention the map's axes come last.
    unknown = [k for k in free if meanings[k] not in ("time", "level", "band")]
    lacking = [axis for axis in "HW" if axis not in axes]
    for axis, k in zip(lacking, unknown[max(0, len(unknown) - len(lacking)) :], strict=False):
        axes[k] = axis
        free.remove(k)
    free.sort(key=lambda k: _DEPTH_FIRST.index(None if k in unknown else meanings[k]))
    # One date is still the depth, unless there are levels or a whole spectrum to take its place.
    if (
        all(meanings[k] == "band" and dimensions[k].size <= _FEW_BANDS for k in free)
        and not free[1:]
    ):
        single = ("time", "level") if free else ("time",)
        free = [meanings.index(meaning) for meaning in single if meaning in meanings][:1] + free
    # A section through time and depth has no map, and lends its other dimensions.
    spare = [axis for axis in "HW" if axis not in axes]
    if len(free) > 2 + len(spare):
        return None
    for axis, k in zip(
        ["D", *spare, "C"] if "H" not in axes else ["D", "C", *spare], free, strict=False
    ):
        axes[k] = axis
    return tuple(axes)
