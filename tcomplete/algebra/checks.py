"""Checks of the algebra's arguments."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from tcomplete.errors import InputError


def as_numbers(values: ArrayLike, axes: int = 3) -> np.ndarray:
    """A numeric array with this many axes, none of them empty."""
    array = np.asarray(values)
    if array.dtype.kind not in "buifc":
        raise InputError(f"the array holds {array.dtype} values; give numbers")
    if array.ndim != axes or not array.size:
        raise InputError(f"the array has shape {array.shape}; give {axes} axes, none empty")
    return array


def as_tensor(values: ArrayLike) -> np.ndarray:
    """A finite tensor: in single precision if it came so, else in double."""
    tensor = as_numbers(values)
    if tensor.dtype not in (np.float32, np.complex64):
        tensor = tensor.astype(complex if tensor.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(tensor).all():
        raise InputError("the tensor has NaN or infinite entries; complete it first")
    return tensor


def check_count(name: str, value: object) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} is {value!r}; give a whole number of at least 1")
