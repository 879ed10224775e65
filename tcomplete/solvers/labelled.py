"""An xarray.DataArray as the plain arrays that the solvers take, and back."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from tcomplete.dimensions import Dimension, cube_axes
from tcomplete.errors import InputError
from tcomplete.solvers.checks import has_colour_before_depth
from tcomplete.solvers.depth import TIMED, UNSTATED, Depth

if TYPE_CHECKING:
    from xarray import DataArray

_GAP_ATTRIBUTES = ("_FillValue", "missing_value")
_PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned", *_GAP_ATTRIBUTES)


def is_labelled(data: object) -> bool:
    """Whether this is a DataArray. Whoever has one has imported xarray already."""
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(data, xarray.Dataset):
        raise InputError("a Dataset holds many arrays; give one of them, such as dataset['sst']")
    return bool(xarray and isinstance(data, xarray.DataArray))


@dataclass(frozen=True)
class Labelled:
    """A DataArray, and which of its dimensions are height, width, depth and channels."""

    array: "DataArray"
    dimensions: dict[str, Hashable]  # by the letters H, W, D and C

    @classmethod
    def of(cls, array: "DataArray") -> "Labelled":
        axes = cube_axes([_dimension(array, name) for name in array.dims])
        if axes is None and 2 <= array.ndim <= 4:  # the names say nothing: as a plain array
            axes = tuple("HWCD" if has_colour_before_depth(array.shape) else "HWDC")
        if axes is None or array.ndim < 2:
            raise InputError(
                f"data has the dimensions {dict(array.sizes)}; select until two of space are left, "
                "and at most two others such as time and band"
            )
        return cls(
            array, {axis: name for axis, name in zip(axes, array.dims, strict=False) if axis}
        )

    def values(self) -> np.ndarray:
        """Height × width × depth × channels, masked where an undecoded fill value stands."""
        values = self._plain(self.array.to_numpy())
        marks = [
            mark for key in _GAP_ATTRIBUTES for mark in np.ravel(self.array.attrs.get(key, []))
        ]
        if marks and values.dtype.kind in "uif":
            stored = np.array(marks, values.dtype if values.dtype.kind == "f" else None)
            return np.ma.masked_array(values, np.isin(values, stored))
        return values

    def mask(self, observed: Any) -> np.ndarray | None:
        """A DataArray is matched by names and labels, and a plain array by position."""
        if observed is None:
            return None
        array = self.array
        if not is_labelled(observed):
            observed = self._labelled_mask(np.asarray(observed))
        observed = observed.squeeze([d for d in observed.dims if _is_spare(observed, d, array)])
        try:
            shared = {d: array.indexes[d] for d in observed.indexes if d in array.indexes}
            moved = {d: i for d, i in shared.items() if not i.equals(observed.indexes[d])}
            full = observed.sel(moved).variable.set_dims(dict(array.sizes))
            if full.shape != array.shape:
                raise ValueError
        except (KeyError, ValueError):
            raise InputError(
                f"observed has the dimensions {dict(observed.sizes)} and data {dict(array.sizes)}, "
                "and they or their coordinates differ; put it on the data's grid first"
            ) from None
        return self._plain(full.to_numpy())

    def coordinates(self) -> np.ndarray | None:
        """The times along depth, or the wavelengths."""
        depth = self.dimensions.get("D")
        along = [c for c in self.array.coords.values() if depth is not None and c.dims == (depth,)]
        for coordinate in sorted(along, key=lambda c: c.name != depth):
            values = coordinate.to_numpy()
            if values.dtype.kind in "mM":
                return values
            if _holds_dates(coordinate):
                return np.array([(moment - values[0]) / timedelta(1) for moment in values])
            meaning = Dimension(str(coordinate.name), values.size, coordinate.attrs).meaning
            if values.dtype.kind in "uif" and (
                meaning == "time" or coordinate.name == "wavelength"
            ):
                return values
        return None

    def depths(self) -> frozenset[Depth]:
        """What the name and the coordinate of the depth axis leave open."""
        depth = self.dimensions.get("D")
        meaning = None if depth is None else _dimension(self.array, depth).meaning
        # GDAL calls every slice a band, so only wavelengths make sure of it.
        if meaning == "band" and self.coordinates() is not None:
            return frozenset({Depth.BANDS})
        return TIMED if meaning == "time" else UNSTATED

    def restore(self, result: np.ndarray) -> "DataArray":
        """A result with the data's dimensions, coordinates and attributes."""
        stored = np.transpose(result, np.argsort(self._order())).reshape(self.array.shape)
        restored = self.array.copy(deep=False, data=stored)
        # The source's packing would round standard errors away, and wrap what it cannot hold.
        restored.encoding = {k: v for k, v in restored.encoding.items() if k not in _PACKING}
        return restored

    def _plain(self, values: np.ndarray) -> np.ndarray:
        order = self._order()
        sizes = [self.array.sizes.get(self.dimensions.get(axis), 1) for axis in "HWDC"]
        return values.reshape([sizes[k] for k in np.argsort(order)]).transpose(order)

    def _order(self) -> list[int]:
        """Where H, W, D and C stand among the stored dimensions, with absent ones last."""
        stored = [*self.dimensions, *(axis for axis in "HWDC" if axis not in self.dimensions)]
        return [stored.index(axis) for axis in "HWDC"]

    def _labelled_mask(self, mask: np.ndarray) -> "DataArray":
        array = self.array
        mapped = [name for axis, name in self.dimensions.items() if axis in "HW"]
        for names in (array.dims, mapped, array.dims[: max(2, mask.ndim)]):
            if mask.shape == tuple(array.sizes[name] for name in names):
                return type(array)(mask, dims=names)
        raise InputError(
            f"observed has shape {mask.shape} but data has {array.shape}; "
            "give that shape, or a DataArray with some of its dimensions"
        )


def _dimension(array: "DataArray", name: Hashable) -> Dimension:
    attributes: dict[Any, Any] = {}
    if name in array.coords:
        coordinate = array.coords[name]
        attributes = {"axis": "T"} if _holds_dates(coordinate) else coordinate.attrs
    return Dimension(str(name), array.sizes[name], attributes)


def _holds_dates(coordinate: "DataArray") -> bool:
    """NumPy's dates, or objects such as cftime's, in any calendar."""
    if coordinate.dtype.kind == "O" and coordinate.size:
        return hasattr(coordinate.to_numpy().flat[0], "timetuple")
    return coordinate.dtype.kind == "M"


def _is_spare(mask: "DataArray", name: Hashable, array: "DataArray") -> bool:
    return mask.sizes[name] == 1 and array.sizes.get(name, 1) == 1
