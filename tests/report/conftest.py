import base64
import io
import shutil

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from tcomplete import score
from tcomplete.media.cube import Cube, Layout
from tcomplete.report.preview import take_preview


@pytest.fixture(scope="session")
def make_preview():
    def make(reference, result=None, observed=None, cells=1, residuals=((0.1, 0.2),), **layout):
        result = reference if result is None else result
        if observed is None:
            observed = np.random.default_rng(0).random(reference.shape) < 0.3
        cubes = [Cube.from_array(array) for array in (reference, observed, result)]
        return take_preview(
            Layout(cubes[0].layout.shape, reference.dtype, **layout),
            *(cube.read for cube in cubes),
            slice_psnr=score(reference, result).slice_psnr,
            residuals=residuals,
            to_rgb=lambda array: array.astype(np.uint8),
            cells=cells,
        )

    return make


@pytest.fixture(scope="session")
def make_row():
    def make(name="clip", method="tnn-c", **fields):
        return {
            "input": name,
            "method": method,
            "sr": 0.1,
            "seed": 0,
            "psnr": 30.0,
            "ssim": 0.9,
            "sam": 0.1,
            "ergas": 5.0,
            "seconds": 1.0,
            "iterations": 10,
            "converged": True,
            "convention": "standard",
        } | fields

    return make


@pytest.fixture(scope="session")
def texture():
    """Smooth values in 0..1, and a noisy copy."""

    def make(*shape):
        random = np.random.default_rng(1)
        values = gaussian_filter(random.random(shape), 2)
        values = (values - values.min()) / (np.ptp(values) or 1)
        return values, values + random.normal(0, 0.02, shape)

    return make


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="session")
def picture_at():
    return lambda uri: np.asarray(Image.open(io.BytesIO(base64.b64decode(uri.split(",")[1]))))
