import json
from pathlib import Path

import numpy as np
import pytest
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
