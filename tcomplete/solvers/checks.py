"""What is refused before a solve, and what is warned of."""

import numpy as np
from numpy.typing import ArrayLike

from tcomplete.errors import InputError
from tcomplete.solvers.geometry import any_in_tube
from tcomplete.solvers.method import Method
from tcomplete.solvers.options import Options

MAX_CHANNELS = 16
_MOST_COLOURS = 4
_WILD = 300  # times the range of the middle 80 %


def checked_arrays(data: ArrayLike, observed: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The data and the mask of its usable entries, in one shape."""
    try:
        values = np.asarray(data)
    except ValueError:
        raise InputError("data is ragged; give an array whose slices have one size") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"data has dtype {values.dtype}; give real numbers")
    if values.ndim not in (2, 3, 4) or values.size == 0:
        raise InputError(
            f"data has shape {values.shape}; give height × width, and optionally depth and channels"
        )
    usable = np.isfinite(values) if values.dtype.kind == "f" else None
    if isinstance(data, np.ma.MaskedArray):
        unmasked = ~np.ma.getmaskarray(data)
        usable = unmasked if usable is None else usable & unmasked
    if observed is None:
        mask = np.ones(values.shape, bool) if usable is None else usable
    else:
        mask = _checked_mask(np.asarray(observed), values.shape)
        if usable is not None:
            mask = np.logical_and(mask, usable, out=usable)
    if not mask.any():
        raise InputError("no entry is observed; at least one finite value must be")
    return values, mask


def _checked_mask(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if mask.ndim < 2 or mask.shape != shape[: mask.ndim]:
        raise InputError(
            f"observed has shape {mask.shape} but data has {shape}; "
            f"give that shape, or {shape[:2]} for all slices"
        )
    if mask.dtype != bool:
        if mask.dtype.kind not in "iuf" or not any(np.isin(mask, (0, on)).all() for on in (1, 255)):
            raise InputError("observed holds more than two levels; give bool, 0/1 or 0/255")
        mask = mask != 0
    return np.broadcast_to(mask.reshape(mask.shape + (1,) * (len(shape) - mask.ndim)), shape)


def four_axes(array: np.ndarray) -> np.ndarray:
    """A view as height × width × depth × channels."""
    return array[(..., *[None] * (4 - array.ndim))]


def has_colour_before_depth(shape: tuple[int, ...]) -> bool:
    """Whether this is MATLAB's height × width × 3 × frames."""
    return len(shape) == 4 and shape[2] <= _MOST_COLOURS < shape[3]


def checked_coordinates(coordinates: ArrayLike | None, depth: int) -> np.ndarray | None:
    """One number a slice, with dates and durations in days."""
    if coordinates is None:
        return None
    remedy = f"give {depth} numbers or dates, one for each slice"
    try:
        places = np.asarray(coordinates)
        if places.dtype.kind in "OUS":
            places = places.astype("datetime64[us]")
    except (ValueError, TypeError):
        raise InputError(f"coordinates are neither numbers nor dates; {remedy}") from None
    if places.shape != (depth,) or places.dtype.kind not in "iufmM":
        raise InputError(f"coordinates are {places.dtype} of shape {places.shape}; {remedy}")
    if places.dtype.kind in "mM":
        if places.dtype.kind == "M":
            places = places.astype("datetime64[us]") - np.datetime64(0, "us")
        places = places / np.timedelta64(1, "D")
    if not np.isfinite(places).all():
        raise InputError(f"coordinates hold NaN or Inf; {remedy}")
    return places.astype(np.float64)


def wild_values(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Observed values so far from the bulk that all others would look alike beside them."""
    seen = values[observed]
    low, high = np.quantile(seen[:: max(1, len(seen) // 100_000) | 1].astype(float), (0.1, 0.9))
    reach = _WILD * (high - low) or np.inf
    return observed & ((values < low - reach) | (values > high + reach))


def check_transform(transform: object, depth: int) -> None:
    if transform is None or (isinstance(transform, str) and transform in ("dct", "dft")):
        return
    remedy = f"give 'dct', 'dft' or a real orthogonal {depth} × {depth} matrix"
    if not isinstance(transform, np.ndarray):
        raise InputError(f"unknown transform {transform!r}; {remedy}")
    if transform.dtype.kind not in "biuf" or transform.shape != (depth, depth):
        raise InputError(f"the transform is {transform.dtype} of shape {transform.shape}; {remedy}")
    matrix = transform.astype(np.float64)
    if not np.allclose(matrix @ matrix.T, np.eye(depth), rtol=0, atol=1e-5):
        raise InputError(f"the transform is not orthogonal; {remedy}")


def check_mask(observed: np.ndarray, method: Method, options: Options) -> list[str]:
    """Refuse settings that do not suit this mask's shape, and say what the method cannot fill."""
    observed = four_axes(observed)
    if observed.shape[3] > MAX_CHANNELS:
        raise InputError(
            f"data has shape {observed.shape}; with four axes give height × width × depth × "
            f"channels, with at most {MAX_CHANNELS} channels"
        )
    check_transform(options.transform, observed.shape[2])
    if method.low_rank and (lost := unfillable_lines(observed)):
        return [f"{method.name} cannot fill {lost} missing in every slice; use kriging or tctv"]
    return []


def unseen_lines(observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows, and which columns, no slice observes."""
    seen = any_in_tube(observed)
    return np.logical_not(seen.any(axis=1)), np.logical_not(seen.any(axis=0))


def unfillable_lines(observed: np.ndarray) -> str:
    """Such as "2 rows and 1 column", for those that no slice observes; empty if there are none."""
    counts = dict(
        zip(("row", "column"), map(np.count_nonzero, unseen_lines(observed)), strict=True)
    )
    return " and ".join(f"{n} {name}{'s' * int(n > 1)}" for name, n in counts.items() if n)
