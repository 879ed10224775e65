"""Invertible transforms along the tubes, which turn tensor algebra into algebra slice by slice."""

from abc import ABC, abstractmethod

import numpy as np
import scipy  # loads its subpackages on first use
from numpy.typing import ArrayLike

from tcomplete.algebra.checks import as_numbers
from tcomplete.errors import InputError


class Transform(ABC):
    """Maps a height × width × depth tensor to a stack of slices, n × height × width, and back."""

    def __init__(self, gains: np.ndarray) -> None:
        self.gains = gains  # the length of each row of the transform's matrix
        self.sources = np.arange(len(gains))  # the stacked slice that stands for each of all
        self.real_slices: list[int] = []  # those of a complex stack that must stay real

    @abstractmethod
    def forward(self, tensor: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def inverse(self, slices: np.ndarray) -> np.ndarray: ...


class Fourier(Transform):
    """The DFT. Of a `real` tensor's slices, half are conjugates of the others and are left out."""

    def __init__(self, depth: int, real: bool) -> None:
        super().__init__(np.full(depth, np.sqrt(depth)))
        self.real = real
        if real:
            self.sources = np.minimum(self.sources, depth - self.sources)
            self.real_slices = [0] if depth % 2 else [0, depth // 2]

    def forward(self, tensor: np.ndarray) -> np.ndarray:
        return _stacked((scipy.fft.rfft if self.real else scipy.fft.fft)(tensor))

    def inverse(self, slices: np.ndarray) -> np.ndarray:
        return (scipy.fft.irfft if self.real else scipy.fft.ifft)(_tubes(slices), len(self.gains))


class Cosine(Transform):
    """The orthonormal DCT-II, with each coefficient multiplied by its gain."""

    def forward(self, tensor: np.ndarray) -> np.ndarray:
        coefficients = scipy.fft.dct(tensor, norm="ortho")
        coefficients *= self.gains
        return _stacked(coefficients)

    def inverse(self, slices: np.ndarray) -> np.ndarray:
        return scipy.fft.idct(_tubes(slices) / self.gains.astype(slices.real.dtype), norm="ortho")


class Matrix(Transform):
    """Each tube multiplied by a given matrix."""

    def __init__(self, values: ArrayLike, depth: int) -> None:
        matrix = as_numbers(values, axes=2)
        if matrix.shape != (depth, depth):
            raise InputError(f"the transform is {matrix.shape}; give a {depth} × {depth} matrix")
        self.matrix = matrix.astype(np.result_type(matrix, float))
        if not np.isfinite(matrix).all() or np.linalg.matrix_rank(self.matrix) < depth:
            raise InputError("the transform has no inverse; give a finite, invertible matrix")
        super().__init__(np.linalg.norm(self.matrix, axis=1))

    def forward(self, tensor: np.ndarray) -> np.ndarray:
        return np.tensordot(_in_precision(self.matrix, tensor), tensor, (1, 2))

    def inverse(self, slices: np.ndarray) -> np.ndarray:
        return np.tensordot(slices, _in_precision(np.linalg.inv(self.matrix), slices), (0, 1))


def resolve(transform: str | ArrayLike, *tensors: np.ndarray) -> Transform:
    """The transform that a name or a matrix stands for, set up for these tensors of one depth."""
    depth = tensors[0].shape[2]
    if not isinstance(transform, str):
        return Matrix(transform, depth)
    if transform == "dft":
        return Fourier(depth, real=all(map(np.isrealobj, tensors)))
    if transform == "dct":
        return Cosine(np.ones(depth))
    if transform == "tph":
        # C diagonalises btph, but the eigenvalues come from M = diag(C e₁)⁻¹ C.
        return Cosine(1 / scipy.fft.dct(np.eye(1, depth)[0], norm="ortho"))
    raise InputError(f"unknown transform {transform!r}; give dct, dft, tph or a matrix")


def _stacked(tensor: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(tensor.transpose(2, 0, 1))


def _tubes(slices: np.ndarray) -> np.ndarray:
    return slices.transpose(1, 2, 0)


def _in_precision(matrix: np.ndarray, like: np.ndarray) -> np.ndarray:
    return matrix.astype(np.result_type(like.real, 1j if np.iscomplexobj(matrix) else 1))
