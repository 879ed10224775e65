import json
import subprocess
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import rasterio
from imageio_ffmpeg import get_ffmpeg_exe

from tcomplete.cli import main


@pytest.fixture
def scene(tmp_path):
    """Save a smooth 8-bit cube under a name."""

    def save(name="scene.npy", shape=(20, 24, 6), phase=0):
        rows, columns, slices = np.indices(shape)
        wave = np.sin(rows / 5 + phase) * np.cos(columns / 7 + slices / 4)
        cube = (128 + 100 * wave).astype(np.uint8)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        np.save(tmp_path / name, cube)
        return cube

    return save


@pytest.fixture
def fill(cli):
    """Repair, by default with the quickest method, and give the summary."""

    def run(line, method="linear"):
        return json.loads(cli(f"fill {line} --method {method} --json").stdout)

    return run


@pytest.fixture
def write_raster():
    """Save bands × rows × columns with GDAL, on a map. `attributes` are set on the open file."""

    def write(name, bands, nodata=None, mask=None, tags=(), colours=None, **attributes):
        Path(name).parent.mkdir(exist_ok=True)
        count, height, width = bands.shape
        place = {"crs": "EPSG:32618", "transform": rasterio.Affine(30, 0, 1e5, 0, -30, 2e6)}
        profile = {"dtype": bands.dtype, "nodata": nodata, **place}
        with rasterio.open(name, "w", "GTiff", width, height, count, **profile) as file:
            file.write(bands)
            file.update_tags(**dict(tags))
            for key, value in attributes.items():
                setattr(file, key, value)
            if mask is not None:
                file.write_mask(mask)
            if colours:
                file.write_colormap(1, colours)

    return write


@pytest.fixture
def rows():
    def read(folder="out"):
        text = Path(folder, "results.json").read_text()
        return json.loads(text, parse_constant=pytest.fail)["runs"]

    return read


@pytest.fixture
def solves(monkeypatch):
    """The method of every solve from now on."""
    from tcomplete.workflows.experiment import cell

    methods, recover = [], cell.recover

    def counting(cube, observed, options, *rest, **keywords):
        methods.append(options.method)
        return recover(cube, observed, options, *rest, **keywords)

    monkeypatch.setattr(cell, "recover", counting)
    return methods


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than the rest of a small run."""
    monkeypatch.setattr(
        "tcomplete.report.page.write_report", lambda folder, *_, **__: [folder / "report.html"]
    )


@pytest.fixture
def parse():
    """What a command makes of the text that follows a flag."""

    def convert(command, flag, text):
        [option] = (p for p in main.get_command(None, command).params if flag in p.opts)
        return option.type.convert(text, None, None)

    return convert


@pytest.fixture
def shown(monkeypatch):
    """The stage, share done and seconds left of each update of `fill`'s progress bar."""
    updates = []
    bar = nullcontext(lambda *update: updates.append(update))
    monkeypatch.setattr("tcomplete.cli.fill.progress_bar", lambda: bar)
    return updates


@pytest.fixture
def limit_chunks(monkeypatch):
    """Once called, passes over a whole input take only this many entries at a time."""

    def limit(entries):
        for module in ("execution.storage.store", "fill.distance"):
            monkeypatch.setattr(f"tcomplete.workflows.{module}.CHUNK", entries)

    return limit


@pytest.fixture
def write_video():
    """Have ffmpeg store 8-bit height × width × frames losslessly; a fourth axis is YUV 4:2:0."""

    def write(name, values):
        planes = [values]
        if values.ndim == 4:
            planes = [values[..., 0], values[::2, ::2, :, 1], values[::2, ::2, :, 2]]
        height, width, count = values.shape[:3]
        raw = b"".join(plane[..., k].tobytes() for k in range(count) for plane in planes)
        pixels = "yuv420p" if values.ndim == 4 else "gray"
        line = f"-v error -y -f rawvideo -pix_fmt {pixels} -s {width}x{height} -i -"
        codec = [] if Path(name).suffix == ".y4m" else ["-c:v", "ffv1"]
        subprocess.run([get_ffmpeg_exe(), *line.split(), *codec, name], input=raw, check=True)

    return write
