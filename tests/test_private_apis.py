"""Where we use a library's private switch, the commands must stay right without it."""

import json

import numpy as np
import tifffile
from click.testing import CliRunner

from tcomplete.cli import main

OME_IN_TWO_FILES = """<?xml version="1.0" encoding="UTF-8"?>
<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{own}">
<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8"
 SizeX="5" SizeY="4" SizeZ="4" SizeC="1" SizeT="1">
<Channel ID="Channel:0:0" SamplesPerPixel="1"/>
<TiffData FirstZ="0" PlaneCount="2"><UUID FileName="a.tif">urn:uuid:a</UUID></TiffData>
<TiffData FirstZ="2" PlaneCount="2"><UUID FileName="b.tif">urn:uuid:b</UUID></TiffData>
</Pixels></Image></OME>"""


def test_pages_of_another_tiff_are_never_read_as_this_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        header = OME_IN_TWO_FILES.format(own=name)
        tifffile.imwrite(f"{name}.tif", np.ones((2, 4, 5), "u1"), description=header, metadata=None)
    tifffile.imwrite("alone.tif", np.ones((2, 4, 5), "u1"), ome=True)

    def info(name):
        return CliRunner().invoke(main, ["info", name, "--json"])

    assert json.loads(info("a.tif").stdout)["depth"] == 2

    class WithoutTheSwitch(tifffile.TiffFile):
        def __init__(self, path):
            super().__init__(path)

    monkeypatch.setattr(tifffile, "TiffFile", WithoutTheSwitch)
    assert json.loads(info("alone.tif").stdout)["depth"] == 2
    assert "a.tif: its pages lie in several files" in info("a.tif").stderr
