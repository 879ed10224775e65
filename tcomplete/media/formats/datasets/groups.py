"""What NetCDF and Zarr share: groups of named arrays, which xarray opens."""

import posixpath
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray

from tcomplete.box import Box
from tcomplete.media.formats.datasets.cf_variables import Variable, Variables

Groups = dict[str, xarray.Dataset]
"""By their paths, of which the root's is empty."""

AS_STORED: dict[str, Any] = {
    "mask_and_scale": False,
    "decode_times": False,
    "decode_timedelta": False,
    "decode_coords": False,
    "cache": False,
    "create_default_indexes": False,
}


@dataclass(frozen=True)
class Tree:
    """A file's groups, with the numbers as they are stored, read on demand."""

    groups: Groups
    access: Callable[[], AbstractContextManager[object]] = nullcontext  # around each read
    data_model: str | None = None  # of a NetCDF file

    def read(self, variable: xarray.Variable, index: Box) -> np.ndarray:
        with self.access():
            return variable[index].to_numpy()

    def variables(self) -> Variables:
        return {
            posixpath.join(path, str(name)): Variable(
                tuple(map(str, variable.dims)),
                variable.shape,
                variable.dtype,
                variable.attrs,
                partial(self.read, variable),
                chunks_of(variable),
            )
            for path, group in self.groups.items()
            for name, variable in group.variables.items()
        }


def chunks_of(variable: xarray.Variable) -> tuple[int, ...] | None:
    """The source's chunks, cut down to the variable."""
    chunks = variable.encoding.get("chunksizes") or variable.encoding.get("chunks") or ()
    if len(chunks) != variable.ndim:
        return None
    return tuple(max(1, min(pair)) for pair in zip(chunks, variable.shape, strict=True))
