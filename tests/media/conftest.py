import re
import subprocess
import warnings

import imageio_ffmpeg
import numpy as np
import pytest

from tcomplete import InputError


@pytest.fixture(scope="session")
def ffmpeg():
    """Run ffmpeg directly, as a reader and writer independent of ours."""

    def run(*arguments, feed=None, log=False):
        command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-y", *map(str, arguments)]
        done = subprocess.run(command, input=feed or b"", capture_output=True)
        assert done.returncode == 0, done.stderr.decode()[-800:]
        return done.stderr.decode() if log else done.stdout

    return run


@pytest.fixture(scope="session")
def noise():
    def make(shape, dtype="uint8", top=None, seed=0):
        rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
        if dtype.kind == "f":
            return rng.normal(size=shape).astype(dtype)
        limits = np.iinfo(dtype)
        return rng.integers(limits.min, top or limits.max, shape, dtype, endpoint=True)

    return make


@pytest.fixture
def refused(capfd, tmp_path):
    """Check for a one-line error with these words, and for silence from the libraries."""

    def check(words, function, *arguments, **keywords):
        with pytest.raises(InputError) as caught:
            function(*arguments, **keywords)
        # The folder is named after the test, and so may hold the very words.
        assert re.search(words, str(caught.value).replace(str(tmp_path), ""))
        assert "\n" not in str(caught.value)
        assert capfd.readouterr().err == ""

    return check


@pytest.fixture(scope="session")
def save_raster():
    """Have GDAL write bands × rows × columns on a UTM grid. `edit` gets the open data set."""
    import rasterio
    from rasterio.transform import Affine

    def save(path, bands, edit=None, **settings):
        count, height, width = bands.shape
        grid = {"crs": "EPSG:32615", "transform": Affine(30, 0, 500000, 0, -30, 4100000)}
        profile = {"width": width, "height": height, "count": count, "dtype": bands.dtype}
        driver = {".img": "ENVI", ".jp2": "JP2OpenJPEG"}.get(path.suffix, "GTiff")
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path, "w", driver, **profile | grid | settings) as file,
        ):
            if edit:
                edit(file)
            file.write(bands)
        return path

    return save
