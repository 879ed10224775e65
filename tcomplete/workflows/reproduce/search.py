"""Finding a copy of each data set under a folder, and judging whether it is lossy."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media import ReadOptions, open_cube
from tcomplete.media.cube import Layout, format_shape
from tcomplete.workflows.experiment.plan import Input
from tcomplete.workflows.reproduce.datasets import DATASETS, identify
from tcomplete.workflows.results import PRIVATE

_DEEPEST = 4
_LOSSLESS_CODECS = {"rawvideo", "ffv1", "huffyuv", "ffvhuff", "utvideo", "magicyuv", "png", "qtrle"}
_HEAD_BYTES = 1 << 20  # x264 and x265 write their settings into the first frame


@dataclass(frozen=True)
class Copy:
    input: Input
    lossy: bool


def find_copies(root: Path, names: tuple[str, ...], warn: Callable[[str], None]) -> dict[str, Copy]:
    """The first usable copy of each, a lossless one if there is any."""
    if not root.is_dir():
        raise InputError(f"{root}: not a folder; give the folder that holds the data sets")
    candidates = list(_candidates(root))
    copies = {}
    for name in names:
        usable, problems = [], []
        for path in (path for found, path in candidates if found == name):
            try:
                usable.append(_open(name, path))
            except InputError as problem:
                problems.append(str(problem))
        if usable:
            copies[name] = min(usable, key=lambda copy: copy.lossy)
        elif problems:
            warn(problems[0])
    return copies


def _candidates(root: Path) -> Iterator[tuple[str, Path]]:
    if name := identify(root.resolve().name):
        yield name, root
    for parent, folders, files in os.walk(root, followlinks=True):
        if PRIVATE in folders or len(Path(parent).relative_to(root).parts) >= _DEEPEST:
            folders.clear()  # recovered media in a result folder carry the same names
            continue
        folders[:] = sorted(folder for folder in folders if not folder.startswith("."))
        for entry in [*folders, *sorted(files)]:
            if name := identify(Path(entry).stem):
                yield name, Path(parent, entry)


def _open(name: str, path: Path) -> Copy:
    dataset = DATASETS[name]
    unsized = path.suffix.lower() == ".yuv" and not re.search(r"cif|\dx\d", path.stem.lower())
    size = "qcif" if unsized else None
    layout = open_cube(path, ReadOptions(size=size)).layout
    height, width, depth = dataset.shape
    if layout.shape not in ((*dataset.shape, 1), (height, width, dataset.frames, 1)):
        found, needed = format_shape(layout.shape[:3]), format_shape(dataset.shape)
        raise InputError(f"{path}: not used, since it is {found} and the paper's is {needed}")
    frames = f"0:{depth}" if layout.shape[2] > depth else None
    return Copy(Input(path, ReadOptions(size=size, frames=frames), name), _is_lossy(path, layout))


def _is_lossy(path: Path, layout: Layout) -> bool:
    """By its codec. A lossy copy that was converted afterwards can only say so in its name."""
    if "lossy" in path.name.lower():
        return True
    if not layout.clip:
        return any(file.suffix.lower() in (".jpg", ".jpeg") for file in layout.files)
    if layout.clip.codec in _LOSSLESS_CODECS:
        return False
    with path.open("rb") as file:
        settings = re.search(rb"x26[45] .{0,300}? options: ([ -~]+)", file.read(_HEAD_BYTES))
    return not settings or not {b"qp=0", b"lossless"} & set(settings[1].split())
