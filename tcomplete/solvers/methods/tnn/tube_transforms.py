"""Orthogonal transforms along depth, for tensors laid out as (depth × channels) × pixels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.fftpack

from tcomplete.box import spans

# Up to this many slices a matrix product is faster than an FFT; and than one of an awkward length.
LONGEST_PRODUCT, _LONGEST_AWKWARD_PRODUCT = 128, 320

Apply = Callable[[np.ndarray, np.ndarray], object]


@dataclass(frozen=True)
class TubeTransform:
    """`forward(tubes, out)` and `inverse(coefficients, out)` act on the columns of matrices.

    `groups` says which transformed slices are thresholded together: see `Shrinker`.
    """

    forward: Apply
    inverse: Apply
    groups: list[tuple[int, ...]]


def blocks(length: int, tubes: int) -> list[slice]:
    """Runs of tubes that stay in cache from one transform to the next."""
    return spans(tubes, max(256, (1 << 16) // length // 16 * 16))


def choose(choice: str | np.ndarray, shape: tuple[int, ...], dtype: np.dtype) -> TubeTransform:
    """The transform for data of this shape: "dct", "dft" or an orthogonal matrix."""
    depth, channels = shape[2:]
    if isinstance(choice, str):
        return (_fourier if choice == "dft" else _cosine)(depth, channels, dtype)
    left, _, right = np.linalg.svd(choice.astype(np.float64))  # Undoes rounding in a stored matrix.
    return from_matrix(np.kron(left @ right, cosine_matrix(channels)), dtype)


def from_matrix(matrix: np.ndarray, dtype: np.dtype) -> TubeTransform:
    matrix = matrix.astype(dtype)
    return TubeTransform(
        lambda tubes, out: np.matmul(matrix, tubes, out=out),
        lambda coefficients, out: np.matmul(matrix.T, coefficients, out=out),
        [(index,) for index in range(len(matrix))],
    )


def cosine_matrix(size: int) -> np.ndarray:
    return dct(np.eye(size))


def _cosine(depth: int, channels: int, dtype: np.dtype) -> TubeTransform:
    groups: list[tuple[int, ...]] = [(index,) for index in range(depth * channels)]
    return _separable(dct, inverse_dct, depth, channels, dtype, groups)


def _fourier(depth: int, channels: int, dtype: np.dtype) -> TubeTransform:
    """The DFT in a real basis: by conjugate symmetry, one cosine and sine pair for two slices."""
    slices = np.arange(depth * channels).reshape(depth, channels).T.tolist()
    groups = [
        tuple(row[max(0, start) : start + 2]) for row in slices for start in range(-1, depth, 2)
    ]
    return _separable(_real_dft, _inverse_real_dft, depth, channels, dtype, groups)


def _separable(
    forward: Callable[[np.ndarray], np.ndarray],
    inverse: Callable[[np.ndarray], np.ndarray],
    depth: int,
    channels: int,
    dtype: np.dtype,
    groups: list[tuple[int, ...]],
) -> TubeTransform:
    """A transform along depth, with the cosine transform across colour channels."""
    mixing = cosine_matrix(channels).astype(dtype)
    awkward = scipy.fft.next_fast_len(depth) != depth
    if depth * channels <= (_LONGEST_AWKWARD_PRODUCT if awkward else LONGEST_PRODUCT):
        product = from_matrix(np.kron(forward(np.eye(depth)), mixing), dtype)
        return TubeTransform(product.forward, product.inverse, groups)

    def apply(function: Callable[[np.ndarray], np.ndarray], mix: np.ndarray) -> Apply:
        def run(source: np.ndarray, out: np.ndarray) -> None:
            # An FFT reads a few columns at a time, which is slow from rows that lie far apart.
            result = function(np.ascontiguousarray(source).reshape(depth, channels, -1))
            out[:] = (mix @ result if channels > 1 else result).reshape(out.shape)

        return run

    return TubeTransform(apply(forward, mixing), apply(inverse, mixing.T), groups)


def dct(tubes: np.ndarray) -> np.ndarray:
    return scipy.fft.dct(tubes, axis=0, norm="ortho")


def inverse_dct(coefficients: np.ndarray) -> np.ndarray:
    return scipy.fft.idct(coefficients, axis=0, norm="ortho")


def _real_dft(tubes: np.ndarray) -> np.ndarray:
    coefficients = scipy.fftpack.rfft(tubes, axis=0)  # real and imaginary parts in turn
    coefficients *= _fourier_gains(tubes)
    return coefficients


def _inverse_real_dft(coefficients: np.ndarray) -> np.ndarray:
    scaled = coefficients * (1 / _fourier_gains(coefficients))
    return scipy.fftpack.irfft(scaled, axis=0, overwrite_x=True)


def _fourier_gains(tubes: np.ndarray) -> np.ndarray:
    """What makes the real DFT orthonormal, as a column that broadcasts to the tubes."""
    depth = len(tubes)
    gains = np.full((depth, *[1] * (tubes.ndim - 1)), depth**-0.5, tubes.dtype)
    gains[1 : depth - 1 + depth % 2] *= 2**0.5
    return gains
