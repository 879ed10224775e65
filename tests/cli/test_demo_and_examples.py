"""The demo, with its clip cut down to save time, and the examples."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tcomplete.cli import main
from tcomplete.workflows import demo

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(*command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PATH": path})
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_demo_ends_with_something_to_look_at_and_runs_twice(cli, rows, solves, monkeypatch):
    corner = demo.make_clip()[60:100, 20:68, :8]
    monkeypatch.setattr(demo, "make_clip", lambda: corner)
    for _ in range(2):
        printed = cli("demo").stdout
    assert "synthetic" in printed.splitlines()[0]
    assert solves == ["tnn-c", "tnn-f", "kriging"]
    picture, page = (line.partition(": ")[2] for line in printed.splitlines()[-2:])
    with Image.open(picture) as image:
        assert image.width > image.height
    assert f"{rows('tcomplete-demo')[0]['psnr']:.2f}" in Path(page).read_text()


def test_the_batch_script_and_the_reader_of_its_results(cli, scene, rows):
    scene("data/a.npy")
    example("sh", EXAMPLES / "batch.sh", "data", "out", "--effort", "fast")
    assert len(rows()) == 2 * 3 * 2
    lines = example(sys.executable, EXAMPLES / "read_results.py", "out").splitlines()
    for line, row in zip(lines, rows(), strict=True):
        assert float(line.split()[-2]) < row["psnr"]


def test_the_ci_workflow_gives_a_valid_command():
    text = (EXAMPLES / "reproduce-ci.yml").read_text()
    arguments = re.search(r"run: tcomplete reproduce (.*)", text)[1].split()
    parsed = main.get_command(None, "reproduce").make_context("reproduce", arguments).params
    assert (parsed["only"], parsed["check"]) == (("suzie", "stuffed_toys"), True)


def test_the_completion_example():
    psnrs = re.findall(r"PSNR (\S+) dB", example(sys.executable, EXAMPLES / "completion.py"))
    assert len(psnrs) == 3
    assert min(map(float, psnrs)) > 15  # leaving the gaps black gives under 8 dB


def test_the_algebra_example():
    printed = example(sys.executable, EXAMPLES / "algebra.py")
    assert printed.count("-> 10,") == 2
    assert float(printed.split()[-1]) < 1e-9


def test_the_method_that_wraps_tensorly_recovers_a_low_rank_tensor(cli, rows, no_report):
    pytest.importorskip("tensorly")
    factors = np.random.default_rng(0).random((3, 14, 2))
    np.save("planted.npy", 1000 * np.einsum("ir,jr,kr->ijk", *factors))
    cli("run planted.npy --sr 0.6 -o out --method", f"{EXAMPLES / 'tensorly_method.py'}:solve")
    assert rows()[0]["psnr_missing"] > 40
