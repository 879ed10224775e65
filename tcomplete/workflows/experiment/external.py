"""Results that no built-in method made, checked and rounded like those that one did."""

import math
import time

import numpy as np

from tcomplete.box import Box
from tcomplete.errors import InputError
from tcomplete.media import quantize
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.cube import Cube, Layout, format_shape
from tcomplete.metrics.peak import scale_hints
from tcomplete.workflows.execution.resources import format_memory
from tcomplete.workflows.execution.result import Recovery
from tcomplete.workflows.execution.storage.store import CHUNK
from tcomplete.workflows.experiment.loading import Observations
from tcomplete.workflows.experiment.own_method import OwnMethod

_BYTES_PER_ENTRY = 32  # the input, its masks, and float64 data and result; not the method's own


def own_fits(layout: Layout, memory: int) -> bool:
    return math.prod(layout.shape) * _BYTES_PER_ENTRY <= memory


def run_own(method: OwnMethod, observations: Observations, memory: int) -> Recovery:
    """Call it on the whole input, in physical units, with NaN for every hidden value."""
    layout = observations.given.layout
    if not own_fits(layout, memory):
        raise InputError(
            f"it takes the input whole, which needs more than {format_memory(memory)}; "
            "raise --memory, or select a part with --frames or --crop"
        )
    height, width, depth, channels = layout.shape
    shape = layout.shape if min(depth, channels) > 1 else (height, width, depth * channels)
    observed = np.array(observations.observed.read(), order="C")
    data = np.array(Scaling.of(layout).decode(observations.given.read()), float, order="C")
    data[~observed] = np.nan
    method.load()
    start = time.perf_counter()
    returned = method(data.reshape(shape), observed.reshape(shape))
    seconds = time.perf_counter() - start
    values = Cube.from_array(_as_array(returned, shape).reshape(layout.shape))
    return as_recovery(values, observations, str(method), seconds)


def as_recovery(values: Cube, observations: Observations, method: str, seconds: float) -> Recovery:
    """Physical values as stored numbers, wherever the input has a value."""
    given, valid = observations.given, observations.loaded.valid
    layout, scaling = given.layout, Scaling.of(given.layout)

    def rounded(block: np.ndarray, window: Box) -> np.ndarray:
        wanted = valid.read(window) if valid else True
        exact = scaling.encode(np.where(wanted, block, 0), window[2])
        numbers = exact if exact.dtype == layout.dtype else quantize(exact.astype(float), layout)
        return np.where(wanted, numbers, given.read(window))

    unfilled, changed, products = 0, False, np.zeros(3)
    for window in values.windows(CHUNK):
        block, observed, stored = (
            cube.read(window) for cube in (values, observations.observed, given)
        )
        unfilled += int(np.sum(~np.isfinite(block) & (valid.read(window) if valid else True)))
        if not unfilled:
            x, y = (v[observed].astype(float) for v in (scaling.decode(stored, window[2]), block))
            with np.errstate(over="ignore", invalid="ignore"):
                products += x @ x, y @ y, x @ y
            changed |= bool(np.any(observed & (rounded(block, window) != stored)))
    if unfilled:
        raise InputError(f"its result has {unfilled:,} NaN or infinite entries; fill them all")
    notes: tuple[str, ...] = ()
    if changed and not observations.loaded.source.corruption:
        notes = (f"{method} changed observed entries, and is scored with those changes",)
    result = Cube(layout, lambda window: rounded(values.read(window), window))
    return Recovery(
        Cube.from_array(result.read(), layout) if observations.loaded.source.whole else result,
        method,
        seconds=seconds,
        warnings=scale_hints(*products),
        notes=notes,
    )


def _as_array(returned: object, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(returned)
    except Exception:  # of a ragged list, or a tensor that is on another device
        array = np.array(None)
    if array.dtype.kind not in "buif":
        what = f"{array.dtype} values" if array.ndim else type(returned).__name__
        raise InputError(f"it returned {what}; return one NumPy array of real numbers")
    if array.shape != shape:
        raise InputError(
            f"it returned shape {format_shape(array.shape) or '()'}; "
            f"return the data's shape, {format_shape(shape)}"
        )
    if isinstance(returned, np.ma.MaskedArray):
        return np.where(returned.mask, np.nan, array)
    return array
