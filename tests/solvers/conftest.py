import numpy as np
import pytest
import scipy.fft
from scipy import ndimage
from skimage import data as pictures


@pytest.fixture(scope="session")
def planted():
    """Makes a tensor of a given tubal rank under the DCT, the DFT or a matrix."""

    def make(shape, rank, transform="dct"):
        height, width, depth = shape
        rng = np.random.default_rng(1)
        left, right = rng.normal(size=(depth, height, rank)), rng.normal(size=(depth, rank, width))
        if isinstance(transform, np.ndarray):
            slices = np.tensordot(transform.T, left @ right, 1)
        elif transform == "dct":
            slices = scipy.fft.idct(left @ right, axis=0, norm="ortho")
        else:
            slices = np.fft.ifft(np.fft.fft(left, axis=0) @ np.fft.fft(right, axis=0), axis=0).real
        return slices.transpose(1, 2, 0)

    return make


@pytest.fixture(scope="session")
def clip():
    """A photograph that drifts by a fraction of a pixel a frame: 56 × 64 × 20, in 0..255."""
    picture = pictures.camera()[60:220:2, 160:340:2].astype(float)
    frames = [ndimage.shift(picture, (-0.2 * k, -0.55 * k), mode="nearest") for k in range(20)]
    return np.stack(frames, axis=2)[:56, :64]


@pytest.fixture(scope="session")
def sample():
    return lambda shape, share: np.random.default_rng(0).random(shape) < share


@pytest.fixture(scope="session")
def decibels():
    """PSNR on the missing entries, with peak 255."""

    def measure(truth, estimate, observed):
        return 10 * np.log10(255**2 / np.mean((truth - estimate)[~observed] ** 2))

    return measure


@pytest.fixture(scope="session")
def posed():
    """The `Problem` that a method's parts take, for what `complete` does not show of them."""
    from tcomplete.parallel import Pool
    from tcomplete.solvers.options import Options
    from tcomplete.solvers.problem import Problem

    def pose(data, observed, method="kriging", wanted=None, **settings):
        if data.ndim == 3:
            data, observed = data[..., None], observed[..., None]
        return Problem(data, observed, Options(method, **settings), Pool(1), wanted=wanted)

    return pose
