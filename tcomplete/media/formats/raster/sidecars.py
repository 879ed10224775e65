"""The files beside a raster that GDAL takes as part of it."""

import os
import re
from pathlib import Path

MASK, AUXILIARY, OVERVIEWS = ".msk", ".aux.xml", ".ovr"
TERRA = ".aux.json"
ERDAS = "erdas"  # the key of an .aux file, by which GDAL must not find it
# Drawn from the pixels, so never needed to read them, but wrong once they change.
DERIVED = (OVERVIEWS, OVERVIEWS + AUXILIARY, MASK + OVERVIEWS, MASK + AUXILIARY, ".aux", ".enp")
_RASTERS = (".tif", ".tiff", ".jp2", ".j2k", ".png", ".jpg", ".jpeg", ".bmp", ".webp", ".gif")


def find(path: Path, *, world: bool = True) -> dict[str, Path]:
    """The sidecar files that are read, under the names that GDAL looks for.

    `world` includes those that only place the raster, which ENVI does in its header.
    """
    names = [path.name + ending for ending in (AUXILIARY, MASK, TERRA)]
    if world:
        names += _georeferencing_names(path)
        if product := re.fullmatch(r"IMG_(.+?)(_R\d+C\d+)?", path.stem):  # Pléiades and SPOT
            names += [f"{kind}_{product[1]}.XML" for kind in ("DIM", "RPC")]
    found = {name: file for name in names for file in _spellings(path, name)[:1]}
    if path.name + AUXILIARY not in found and (erdas := _erdas_files(path)):
        found[ERDAS] = erdas[0]
    return found


def sources(path: Path) -> list[Path]:
    return [path, *find(path).values()]


def leftovers(path: Path, *, world: bool = True) -> list[Path]:
    """The sidecar files that would describe a new raster of this name, and belong to no other."""
    names = [path.name + ending for ending in (AUXILIARY, MASK, TERRA, *DERIVED)]
    found = [file for name in names for file in _spellings(path, name)]
    placing = {name: _spellings(path, name) for name in _georeferencing_names(path) if world}
    erdas = [file for file in _erdas_files(path) if file not in found]
    if erdas or any(placing.values()):
        alike = (file for end in _RASTERS for file in _spellings(path, path.stem + end))
        others = [file for file in alike if file != path]
        shared = {name for file in others for name in _georeferencing_names(file)}
        found += [] if others else erdas
        found += [file for name in placing if name not in shared for file in placing[name]]
    return found


def world_file(path: Path) -> Path:
    suffix = path.suffix.lower()
    return path.with_suffix(f"{suffix[:2]}{suffix[-1:]}w")


def _erdas_files(path: Path) -> list[Path]:
    def is_erdas(file: Path) -> bool:  # LaTeX uses the extension too
        with file.open("rb") as content:
            return content.read(15) == b"EHFA_HEADER_TAG"

    names = dict.fromkeys((f"{path.stem}.aux", f"{path.name}.aux"))
    return [file for name in names for file in _spellings(path, name) if is_erdas(file)]


def _georeferencing_names(path: Path) -> list[str]:
    endings = (f"{path.suffix.lower()}w", ".wld", ".tab", ".rpb", ".rpc", "_rpc.txt")
    return [world_file(path).name, *(path.stem + ending for ending in endings)]


def _spellings(path: Path, name: str) -> list[Path]:
    """GDAL ignores case. Listing the folder instead would be slow for a series of hundreds."""
    ending, folder = name.removeprefix(path.stem), os.fspath(path).removesuffix(path.name)
    names = dict.fromkeys((name, name.replace(ending, ending.upper()), name.lower(), name.upper()))
    present = (path.with_name(one) for one in names if os.access(folder + one, os.F_OK))
    return [file for file in present if file.is_file()]
