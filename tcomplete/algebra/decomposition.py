"""The t-SVD, and the ranks, norm and thresholding that follow from it."""

from numbers import Real

import numpy as np
import scipy
from numpy.typing import ArrayLike

from tcomplete.algebra.checks import as_tensor, check_count
from tcomplete.algebra.transforms import Transform, resolve
from tcomplete.errors import InputError


def t_svd(
    x: ArrayLike, transform: str | ArrayLike = "dct", *, full: bool = False, rank: int | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Factor a tensor as ``U * S * t_transpose(V)``, with `U` and `V` orthogonal.

    Parameters
    ----------
    x : array_like, shape (m1, m2, m3)
    transform : {"dct", "dft", "tph"} or array_like of shape (m3, m3)
    full : bool
        Make `U` and `V` square. By default they have ``k = min(m1, m2)`` columns.
    rank : int, optional
        Keep at most this many singular tubes. Under a named transform, or a multiple of a unitary
        matrix, the factors' product is then the closest tensor of that tubal rank.

    Returns
    -------
    U : ndarray, shape (m1, k, m3), or (m1, m1, m3) if `full`
    S : ndarray, shape (k, k, m3), or (m1, m2, m3) if `full`
        Every frontal slice is diagonal.
    V : ndarray, shape (m2, k, m3), or (m2, m2, m3) if `full`

    Examples
    --------
    >>> from tcomplete.algebra import t_product, t_transpose
    >>> x = np.arange(24).reshape(4, 3, 2)
    >>> u, s, v = t_svd(x)
    >>> u.shape, s.shape, v.shape
    ((4, 3, 2), (3, 3, 2), (3, 3, 2))
    >>> np.allclose(t_product(t_product(u, s), t_transpose(v)), x)
    True
    """
    if rank is not None:
        check_count("rank", rank)
        if full:
            raise InputError("a t-SVD cannot be both full and truncated; give full or rank")
    x = as_tensor(x)
    along = resolve(transform, x)
    slices = along.forward(x)
    u, values, vh = _svd(slices, full)
    for index in along.real_slices:
        # A complex SVD may give these factors phases, which a real inverse DFT would drop.
        u[[index]], values[[index]], vh[[index]] = _svd(slices[[index]].real, full)
    u, values, vh = u[..., :rank], values[:, :rank], vh[:, :rank]
    s = np.zeros((len(values), u.shape[2], vh.shape[1]), values.dtype)
    diagonal = np.arange(values.shape[1])
    s[:, diagonal, diagonal] = values
    return along.inverse(u), along.inverse(s), along.inverse(vh.conj().mT)


def multi_rank(
    x: ArrayLike, transform: str | ArrayLike = "dct", *, tol: float | None = None
) -> np.ndarray:
    """The rank of each transformed slice.

    Parameters
    ----------
    x : array_like, shape (m1, m2, m3)
    transform : {"dct", "dft", "tph"} or array_like of shape (m3, m3)
    tol : float, optional
        Singular values up to this count as zero. By default, those that rounding in the whole
        tensor can explain, so a slice that holds only rounding error has rank 0.

    Returns
    -------
    ndarray of int, shape (m3,)

    Examples
    --------
    >>> multi_rank(np.ones((4, 4, 3)))
    array([1, 0, 0])
    """
    x = as_tensor(x)
    along = resolve(transform, x)
    if tol is None:
        rounding = max(x.shape) * np.finfo(x.dtype).eps * scipy.linalg.norm(x.ravel())
        limit = rounding * along.gains[:, None]
    else:
        limit = _not_negative("tol", tol)
    return np.count_nonzero(_singular_values(x, along) > limit, axis=1)


def tubal_rank(
    x: ArrayLike, transform: str | ArrayLike = "dct", *, tol: float | None = None
) -> int:
    """The number of nonzero singular tubes, which is the largest entry of `multi_rank`.

    Parameters
    ----------
    x, transform, tol
        As for `multi_rank`.

    Returns
    -------
    int

    Examples
    --------
    >>> tubal_rank(np.arange(60).reshape(5, 4, 3))
    2
    """
    return int(multi_rank(x, transform, tol=tol).max())


def nuclear_norm(x: ArrayLike, transform: str | ArrayLike = "dct") -> float:
    """The tensor nuclear norm: the singular values of all transformed slices, summed, over ℓ.

    ℓ is the mean squared length of the transform's rows: m3 for the DFT, and 1 for the DCT. It
    makes `threshold` the norm's proximal operator under both. The TNN-C that Xu, Zhao and Ng print
    is this value divided by m3.

    Parameters
    ----------
    x : array_like, shape (m1, m2, m3)
    transform : {"dct", "dft", "tph"} or array_like of shape (m3, m3)

    Returns
    -------
    float

    Examples
    --------
    >>> x = np.ones((3, 3, 4))
    >>> round(nuclear_norm(x), 9), round(nuclear_norm(x, "dft"), 9)
    (6.0, 3.0)
    """
    x = as_tensor(x)
    along = resolve(transform, x)
    return float(_singular_values(x, along).sum(dtype=float) / np.mean(along.gains**2))


def threshold(x: ArrayLike, tau: float, transform: str | ArrayLike = "dct") -> np.ndarray:
    """Lower every singular value of every transformed slice by `tau`, stopping at zero.

    Under "dct", "dft" or a multiple of a unitary matrix, the result minimises
    ``tau * nuclear_norm(y) + norm(y - x)**2 / 2`` over y.

    Parameters
    ----------
    x : array_like, shape (m1, m2, m3)
    tau : float
        At least 0, in the unit of the transformed slices.
    transform : {"dct", "dft", "tph"} or array_like of shape (m3, m3)

    Returns
    -------
    y : ndarray, shape (m1, m2, m3)

    Examples
    --------
    >>> threshold(np.diag([5, 1])[:, :, None], 2)[:, :, 0].round(12)
    array([[3., 0.],
           [0., 0.]])
    """
    x, tau = as_tensor(x), _not_negative("tau", tau)
    along = resolve(transform, x)
    u, values, vh = _svd(along.forward(x), full=False)
    return along.inverse((u * np.maximum(values - tau, 0)[:, None]) @ vh)


def _svd(slices: np.ndarray, full: bool) -> tuple[np.ndarray, ...]:
    try:
        return np.linalg.svd(slices, full_matrices=full)
    except np.linalg.LinAlgError:
        # Divide and conquer can fail to converge where the slower QR iteration does not.
        factors = [scipy.linalg.svd(matrix, full, lapack_driver="gesvd") for matrix in slices]
        return tuple(map(np.array, zip(*factors, strict=True)))


def _singular_values(x: np.ndarray, along: Transform) -> np.ndarray:
    """A row for each of all m3 slices, also where the transform computes only half."""
    return np.linalg.svdvals(along.forward(x))[along.sources]


def _not_negative(name: str, value: float) -> float:
    if not (isinstance(value, Real) and value >= 0):
        raise InputError(f"{name} is {value!r}; give a number of at least 0")
    return float(value)
