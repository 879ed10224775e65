"""The demo: an experiment on a clip made from two of scikit-image's bundled photographs."""

import subprocess
import sys
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
from PIL import Image

from tcomplete.media import ReadOptions, write_cube
from tcomplete.media.cube import Cube
from tcomplete.solvers.api import precompile
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.resources import Resources
from tcomplete.workflows.experiment.batch import BatchOutcome, run_experiment
from tcomplete.workflows.experiment.plan import Experiment, Input, Listener
from tcomplete.workflows.results import ResultFolder

CLIP = "synthetic.mkv"
DESCRIPTION = (
    "The clip is synthetic: scikit-image's cat drifts across its cup of coffee. "
    "90% of the samples are hidden."
)
_HEIGHT, _WIDTH, _FRAMES = 128, 192, 20
_DISC = 72


def run_demo(output: Path, listener: Listener) -> BatchOutcome:
    folder, clip = ResultFolder(output), output / CLIP
    folder.check()
    if not clip.exists():
        frames = Cube.from_array(make_clip())
        with folder.locked():
            layout = replace(frames.layout, kind="video", color="rgb")
            write_cube(clip, replace(frames, layout=layout))
    _compile_side_by_side()
    experiment = Experiment(
        (Input(clip, ReadOptions(color=True)),),
        methods=("tnn-c", "tnn-f", "kriging"),
        title="tcomplete demo",
        remarks=(DESCRIPTION,),
    )
    return run_experiment(experiment, output, Resources(), listener)


def _compile_side_by_side() -> None:
    """Numba compiles on one thread, so a second process fills the cache with kriging's kernels."""
    code = "from tcomplete.solvers import api; api.precompile(api.Options('kriging'))"
    with subprocess.Popen([sys.executable, "-P", "-c", code], stderr=subprocess.DEVNULL):
        for method in ("tnn-c", "tnn-f"):
            precompile(Options(method))


def make_clip() -> np.ndarray:
    """Height × width × frames × RGB."""
    scene = _photograph("coffee.png").resize((_WIDTH, _HEIGHT))
    face = _photograph("chelsea.png").resize((_DISC, _DISC), box=(100, 20, 380, 300))
    radius = np.hypot(*(np.indices((_DISC, _DISC)) - (_DISC - 1) / 2))
    face.putalpha(Image.fromarray((255 * (_DISC / 2 - radius).clip(0, 1)).astype(np.uint8)))
    frames = []
    for time in np.linspace(0, 1, _FRAMES):
        shift = (1, 0, -4 - 12 * time, 0, 1, -50 + 6 * np.sin(np.pi * time))
        disc = face.transform(scene.size, Image.Transform.AFFINE, shift, Image.Resampling.BICUBIC)
        frames.append(np.asarray(Image.composite(disc.convert("RGB"), scene, disc)))
    return np.stack(frames, axis=2)


def _photograph(name: str) -> Image.Image:
    # Read from the package itself, since skimage.data's loaders may try to download.
    with (files("skimage") / "data" / name).open("rb") as file:
        return Image.open(file).convert("RGB")
