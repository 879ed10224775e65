"""The t-product, with its transpose and its identity."""

import numpy as np
from numpy.typing import ArrayLike

from tcomplete.algebra.checks import as_tensor, check_count
from tcomplete.algebra.transforms import resolve
from tcomplete.errors import InputError


def t_product(x: ArrayLike, y: ArrayLike, transform: str | ArrayLike = "dct") -> np.ndarray:
    """Multiply two tensors: transform their tubes, multiply slice by slice, transform back.

    Parameters
    ----------
    x : array_like, shape (m1, m2, m3)
    y : array_like, shape (m2, m4, m3)
    transform : {"dct", "dft", "tph"} or array_like of shape (m3, m3)
        "dft" gives ``fold(bcirc(x) @ unfold(y), m3)``, and "tph" gives
        ``fold(btph(split(x)) @ unfold(y), m3)``.

    Returns
    -------
    ndarray, shape (m1, m4, m3)

    Examples
    --------
    Under the DFT, the product of two tubes is their circular convolution.

    >>> t_product([[[1, 2, 3]]], [[[0, 1, 0]]], "dft").round(12)
    array([[[3., 1., 2.]]])
    """
    x, y = as_tensor(x), as_tensor(y)
    if x.shape[1:] != y.shape[::2]:
        raise InputError(
            f"cannot multiply {x.shape} by {y.shape}; give shapes (m1, m2, m3) and (m2, m4, m3)"
        )
    along = resolve(transform, x, y)
    return along.inverse(along.forward(x) @ along.forward(y))


def t_transpose(x: ArrayLike, transform: str | ArrayLike = "dct") -> np.ndarray:
    """The tensor whose transformed slices are the conjugate transposes of those of `x`.

    Under a real transform, that transposes each frontal slice. Under the DFT, it also reverses
    the order of all slices but the first.

    Parameters
    ----------
    x : array_like, shape (m1, m2, m3)
    transform : {"dct", "dft", "tph"} or array_like of shape (m3, m3)

    Returns
    -------
    ndarray, shape (m2, m1, m3)

    Examples
    --------
    >>> t_transpose([[[1, 2, 3]]], "dft")
    array([[[1., 3., 2.]]])
    """
    x = as_tensor(x)
    along = resolve(transform, x)
    if np.iscomplexobj(transform):
        return along.inverse(along.forward(x).conj().mT)
    order = np.arange(x.shape[2])
    reverse = isinstance(transform, str) and transform == "dft"
    return x.transpose(1, 0, 2).conj().take(-order if reverse else order, axis=2)


def t_identity(size: int, depth: int, transform: str | ArrayLike = "dct") -> np.ndarray:
    """The tensor that leaves any other unchanged under `t_product`.

    Under "dft" and "tph" its first slice is the identity matrix and the rest are zero. Under
    other transforms, every slice may be a multiple of the identity matrix.

    Parameters
    ----------
    size, depth : int
    transform : {"dct", "dft", "tph"} or array_like of shape (depth, depth)

    Returns
    -------
    ndarray, shape (size, size, depth)

    Examples
    --------
    >>> t_identity(1, 4, "dft")
    array([[[1., 0., 0., 0.]]])
    """
    check_count("size", size)
    check_count("depth", depth)
    tube = np.zeros((1, 1, depth))
    along = resolve(transform, tube)
    return np.eye(size)[:, :, None] * along.inverse(np.ones_like(along.forward(tube)))
