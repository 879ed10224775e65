"""The examples that draw the README's pictures do repair what they show."""

import runpy
from pathlib import Path

import av
import numpy as np
import tifffile
import xarray as xr
from skimage import data

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_logo_is_gone(tmp_path):
    runpy.run_path(EXAMPLES / "logo.py")["main"](tmp_path)
    with av.open(tmp_path / "clean.mp4") as clip:
        frame = [frame.to_ndarray(format="rgb24") for frame in clip.decode(video=0)][16]
    hidden = np.s_[62:102, 86:154]
    assert abs(frame[hidden] - data.chelsea()[32:, 72:][hidden].astype(float)).mean() < 5


def test_the_clouds_are_gone_and_the_land_is_left(tmp_path):
    runpy.run_path(EXAMPLES / "clouds.py")["main"](tmp_path)
    given, filled = (xr.load_dataarray(tmp_path / name) for name in ("sst.nc", "filled.nc"))
    assert (filled.isnull() == given.isnull().all("time")).all()
    for folder, clouded in (("scenes", True), ("clear", False)):
        bands = np.array([tifffile.imread(path) for path in (tmp_path / folder).rglob("B8A.tif")])
        assert (len(bands), bands.max() > 5000) == (10, clouded)
