import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner

from tcomplete.cli import main
from tcomplete.workflows.experiment import cell


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command line in an empty folder, and insist on its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TCOMPLETE_DEBUG", raising=False)

    def invoke(line, *more, status=0):
        result = CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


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
