"""Sampling a frame where a flow points. Flows and places are 2 × height × width: x, then y."""

from functools import partial, reduce
from typing import Any

import cv2
import numpy as np
from llvmlite import ir
from numba import types

from tcomplete.algebra.compiled import intrinsic, kernel
from tcomplete.box import Box
from tcomplete.solvers.methods.flow.planes import each

LONGEST_SIDE = 32766  # of a frame that OpenCV can warp
_TAPS, _PHASES = 6, 128
_VECTOR = 8  # floats that are multiplied at once; each filter is padded to this


def _filters() -> np.ndarray:
    """For each fraction of a pixel, the best linear interpolator of a smooth random signal.

    Unlike Lanczos's, these amplify no frequency, so a picture survives being warped many times.
    """
    frequencies = np.linspace(0.01, np.pi, 200)
    power = frequencies**-4.0 * np.exp(-((frequencies / 2) ** 4))
    taps = np.arange(_TAPS) - (_TAPS // 2 - 1)

    def covariance(places: np.ndarray) -> np.ndarray:
        return np.cos(np.subtract.outer(taps, places)[..., None] * frequencies) @ power

    filters = np.linalg.solve(covariance(taps), covariance(np.linspace(0, 1, _PHASES + 1)))
    return np.pad(filters.T, ((0, 0), (0, _VECTOR - _TAPS))).astype(np.float32, order="C")


_FILTERS = _filters()


def landing(flow: np.ndarray, box: Box) -> np.ndarray:
    """The places to which a flow, or one shift, takes the pixels of a box."""
    y, x = (np.arange(run.start, run.stop, dtype=np.float32) for run in box)
    places = np.empty((2, len(y), len(x)), np.float32)
    np.add(flow[0], x, out=places[0])
    np.add(flow[1], y[:, None], out=places[1])
    return places


def beyond(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """How far each place lies outside a frame, in pixels."""
    x, y = (shape[1] - 1) / 2, (shape[0] - 1) / 2
    return np.maximum(abs(places[0] - x) - x, abs(places[1] - y) - y).clip(0)


def sample(planes: np.ndarray, places: np.ndarray, kind: int = cv2.INTER_LINEAR) -> np.ndarray:
    """The planes at these places, with their edges continued."""
    x, y = places
    return each(planes, lambda plane: cv2.remap(plane, x, y, kind, None, cv2.BORDER_REPLICATE))


def sample_weight(weight: np.ndarray, places: np.ndarray) -> np.ndarray:
    """As `sample`, with zero outside the frame."""
    return cv2.remap(weight, places[0], places[1], cv2.INTER_LINEAR)


def sample_sharply(
    planes: np.ndarray, places: np.ndarray, needed: np.ndarray | None = None
) -> np.ndarray:
    """As `sample`, with little blur, and zero where no value is needed."""
    out = np.zeros((len(planes), *places.shape[1:]), np.float32)
    needed = np.ones(places.shape[1:], bool) if needed is None else needed
    _convolve(np.ascontiguousarray(planes, np.float32), places, needed, _FILTERS, out)
    return out


@intrinsic
def _filtered(
    typing: Any, planes: Any, first: Any, width: Any, filters: Any, x: Any, y: Any
) -> Any:
    """The taps from flat index `first`, weighted by filters x and y. Numba leaves this scalar."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, first, width, _, x, y = values
        samples, weights = (
            context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 3)
        )
        vector, fast = ir.VectorType(ir.FloatType(), _VECTOR), ("reassoc", "contract")

        def row(data: Any, number: Any, length: Any) -> Any:
            start = builder.gep(data, [builder.mul(number, length)])
            return builder.load(builder.bitcast(start, vector.as_pointer()), align=4)

        def lanes(value: Any, numbers: list[int]) -> Any:
            chosen = ir.Constant(ir.VectorType(ir.IntType(32), _VECTOR), numbers)
            return builder.shuffle_vector(value, value, chosen)

        across, down = (row(weights, phase, width.type(_VECTOR)) for phase in (x, y))
        rows = [row(builder.gep(samples, [first]), width.type(m), width) for m in range(_TAPS)]
        terms = [
            builder.fmul(r, lanes(down, [m] * _VECTOR), flags=fast) for m, r in enumerate(rows)
        ]
        total = builder.fmul(reduce(partial(builder.fadd, flags=fast), terms), across)
        for half in (4, 2, 1):
            total = builder.fadd(total, lanes(total, [n ^ half for n in range(_VECTOR)]))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(planes, types.intp, types.intp, filters, types.intp, types.intp), generate


@kernel
def _convolve(
    planes: np.ndarray, places: np.ndarray, needed: np.ndarray, filters: np.ndarray, out: np.ndarray
) -> None:
    count, height, width = planes.shape
    for i in range(out.shape[1]):
        for j in range(out.shape[2]):
            if not needed[i, j]:
                continue
            x = min(max(0.0, places[0, i, j]), width - 1.0)
            y = min(max(0.0, places[1, i, j]), height - 1.0)
            across, down = int((x - int(x)) * _PHASES + 0.5), int((y - int(y)) * _PHASES + 0.5)
            left, top = int(x) - (_TAPS // 2 - 1), int(y) - (_TAPS // 2 - 1)
            if 0 <= left <= width - _VECTOR and 0 <= top <= height - _TAPS:
                for c in range(count):
                    first = (c * height + top) * width + left
                    out[c, i, j] = _filtered(planes, first, width, filters, across, down)
                continue
            for c in range(count):
                for m in range(_TAPS):
                    row = min(max(top + m, 0), height - 1)
                    for n in range(_TAPS):
                        value = planes[c, row, min(max(left + n, 0), width - 1)]
                        out[c, i, j] += filters[down, m] * filters[across, n] * value
