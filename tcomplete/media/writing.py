"""Checking a target, and writing a cube to it."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcomplete.atomic import STAGING_PREFIX, recover, staged
from tcomplete.errors import InputError
from tcomplete.media.axes import ARRAY_FORMATS
from tcomplete.media.coding.coders import Scaling
from tcomplete.media.color import as_rgb
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.declared import Coding
from tcomplete.media.formats import Format, target_format
from tcomplete.media.guards import explain, writing

METADATA: dict[str, tuple[str, Callable[[Layout], object]]] = {
    "geo": ("georeferencing", lambda layout: layout.geo),
    "nodata": ("nodata value", lambda layout: layout.nodata is not None),
    "more_nodata": ("further nodata values", lambda layout: layout.coding.more_nodata),
    "valid_range": ("valid range", lambda layout: layout.coding.valid_range),
    "mask": ("mask of valid pixels", lambda layout: layout.masked),
    "scales": ("scales and offsets", lambda layout: Scaling.of(layout).scales is not None),
    "unit": ("unit", lambda layout: layout.coding.unit),
    "dates": ("dates", lambda layout: layout.dates),
    "labels": ("band descriptions", lambda layout: layout.labels),
    "wavelengths": ("wavelengths", lambda layout: layout.wavelengths),
    "rate": ("frame rate", lambda layout: layout.clip),
    "audio": ("audio", lambda layout: layout.clip and layout.clip.audio),
}


def check_target(
    path: Path | str, layout: Layout, *, overwrite: bool = False, crf: float | None = None
) -> list[str]:
    """Refuse a target that cannot take this data; otherwise say what it will not keep."""
    path = Path(path)
    with _probing(path):
        recover(path)
        row = target_format(path)
        stored = _as_stored(Cube(layout, lambda window: np.empty(0)), row).layout
        warnings = row.module.check(path, stored, *_quality(path, row, crf))
        targets = row.module.targets(path, stored) if hasattr(row.module, "targets") else [path]
        _check_place(path, targets, stored, overwrite, is_folder=row.directory)
        warnings += [
            f"{file.name} is left from an earlier file and will apply to this one; "
            "delete it or pass --overwrite"
            for file in ([] if overwrite else _leftovers(path, row, stored))
        ]
    if layout.color == "yuv" and layout.dtype != bool and "rate" not in row.keeps:
        if row.rgb_only:
            warnings.append("YUV is converted to RGB, so observed values are not kept bit for bit")
        elif row.name != "yuv":
            warnings.append("the channels are the video's Y, Cb and Cr, not RGB")
    lost = [words for key, (words, has) in METADATA.items() if key not in row.keeps and has(stored)]
    lost += [words for words in stored.extras if words not in row.keeps]
    lost += stored.clip.extras if stored.clip else ()
    if lost and row.name != layout.format:
        warnings.append(f"this format does not keep the input's {', '.join(lost)}")
    return [f"{path}: {warning}" for warning in warnings]


def check_plain_target(path: Path, layout: Layout, *, overwrite: bool) -> None:
    """Refuse a file that is no cube, such as a report, as `check_target` would."""
    with _probing(path):
        _check_place(path, [path], layout, overwrite, is_folder=False)


def write_cube(
    path: Path | str, cube: Cube, *, overwrite: bool = False, crf: float | None = None
) -> None:
    """Write a cube in the format that the extension names, whole or not at all."""
    path = Path(path)
    check_target(path, cube.layout, overwrite=overwrite, crf=crf)
    row = target_format(path)
    stored = _as_stored(cube, row)
    stale = _leftovers(path, row, stored.layout) if overwrite else []
    with writing(path), staged(path, merge=row.merges, stale=stale) as temporary:
        # A link's target may have another extension than the link, which is what was checked.
        named = temporary.with_name(path.name) if path.is_symlink() else temporary
        row.module.write(named, stored, *_quality(path, row, crf))
        named.rename(temporary)


def keeps(path: Path, metadata: str) -> bool:
    """Whether a target can store this key of `METADATA`."""
    return metadata in target_format(path).keeps


def lossless_suffix(layout: Layout) -> str:
    """The extension closest to the source's that holds the data exactly; none for a folder."""
    if layout.clip:
        return ".mkv"
    if layout.format == "folder":
        names = (file.suffix.lower() for file in layout.files)
        return ".tif" if any(suffix in (".jpg", ".jpeg") for suffix in names) else ""
    suffixes = {"image": ".png", "netpbm": ".png", "tiff": ".tif", "envi": ".hdr", "hdf5": ".h5"}
    suffixes |= {"netcdf": ".nc", "jpeg2000": ".tif"}
    return suffixes.get(layout.format, f".{layout.format}")


def as_unsubsampled(layout: Layout) -> Layout:
    """The layout under which every colour sample is written (4:4:4)."""
    return replace(layout, chroma_step=(1, 1))


def _quality(path: Path, row: Format, crf: float | None) -> tuple[float, ...]:
    """The argument that only the video writer takes."""
    if crf is not None and row.name != "video":
        raise InputError(f"{path}: --crf is for compressed video; write .mp4, .mkv, .mov or .webm")
    return () if crf is None else (crf,)


def _leftovers(path: Path, row: Format, layout: Layout) -> list[Path]:
    """Side files of an earlier output, such as overviews, that readers would apply to this one."""
    found = row.module.leftovers(path, layout) if hasattr(row.module, "leftovers") else []
    sources = {_identity(file) for file in layout.files if found and file.exists()}
    return [file for file in found if file.exists() and _identity(file) not in sources]


def _as_stored(cube: Cube, row: Format) -> Cube:
    """The values that go into the file: masks as 0 and 255, and RGB where YUV has no meaning."""
    layout = cube.layout
    if layout.dtype != bool:
        return as_rgb(cube) if row.rgb_only else cube
    arrays = layout.format in ARRAY_FORMATS
    return replace(cube, valid=None).map(
        lambda block: block * np.uint8(255),
        dtype=np.dtype(np.uint8),
        color="rgb" if layout.shape[3] in (3, 4) else "gray",
        chroma_step=(1, 1),
        peak=None,
        nodata=None,
        coding=Coding(),
        masked=False,
        extras=(),
        variable="mask" if arrays else None,
        details=layout.details.for_mask() if hasattr(layout.details, "for_mask") else None,
        clip=layout.clip
        and replace(
            layout.clip, audio=False, chroma_step=None, range="pc", matrix="unknown", extras=()
        ),
    )


@contextmanager
def _probing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({explain(error)}); choose another place"
        ) from error


def _check_place(
    path: Path, targets: list[Path], layout: Layout, overwrite: bool, *, is_folder: bool
) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}; create it first")
    if path.exists() and not (path.is_dir() if is_folder else path.is_file()):
        kind = "folder" if is_folder else "regular file"
        raise InputError(f"{path}: exists and is not a {kind}; choose another name")
    existing = [target for target in targets if target.exists()]
    sources = {_identity(file) for file in layout.files if existing and file.exists()}
    for target in existing:
        if _identity(target) in sources:
            raise InputError(f"{target}: is part of the input; write to another name")
        if not target.is_file() or not os.access(target, os.W_OK):
            raise InputError(f"{target}: exists and cannot be replaced; choose another name")
    if is_folder and path.exists() and any(e.name[0] != "." for e in path.iterdir()):
        existing = [path]
    if existing and not overwrite:
        raise InputError(f"{existing[0]}: already exists; pass --overwrite or choose another name")
    home = path if path.is_dir() else path.resolve().parent
    with tempfile.TemporaryFile(prefix=STAGING_PREFIX, dir=home, buffering=0) as probe:
        probe.write(b"\0")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
