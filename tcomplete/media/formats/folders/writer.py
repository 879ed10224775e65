"""Writing a folder, each file in its own type and with its own nodata value."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcomplete.box import Box, spans
from tcomplete.errors import InputError
from tcomplete.media.coding.values import is_nodata, quantize, storable_nodata
from tcomplete.media.color import restore_idle_channels
from tcomplete.media.cube import BLOCK_SAMPLES, Cube, Layout
from tcomplete.media.formats import BY_SUFFIX
from tcomplete.media.formats.folders import listing
from tcomplete.media.formats.folders.members import Member, by_slice
from tcomplete.media.formats.folders.plan import (
    FolderSource,
    dated_stems,
    files_to_copy,
    members_to_write,
)
from tcomplete.media.formats.folders.series import find_series
from tcomplete.media.formats.sameness import marks_gaps_alike
from tcomplete.media.streaming import spool
from tcomplete.parallel import available_threads


def targets(path: Path, layout: Layout) -> list[Path]:
    names = [member.name for member in members_to_write(layout)] + files_to_copy(layout)[0]
    return [path / name for name in names if not name.endswith("/")]


def leftovers(path: Path, layout: Layout) -> list[Path]:
    found = []
    for member in members_to_write(layout) if path.is_dir() else ():
        module = BY_SUFFIX[Path(member.name).suffix.lower()].module
        if hasattr(module, "leftovers") and (path / member.name).parent.is_dir():
            found += module.leftovers(path / member.name, member.layout)
    return found


def check(path: Path, layout: Layout) -> list[str]:
    members, source = members_to_write(layout), layout.details
    files = [path / member.name for member in members]
    nested = any(file.parent != path for file in files)
    if nested and path.resolve().is_relative_to(source.folder.resolve()):
        raise InputError(f"{path}: would become part of the input; write to a folder outside it")
    if path.is_dir():
        ours = set(targets(path, layout))
        present = listing.descendants(path) if nested else listing.entries(path)
        others = [file for file in present if listing.is_scene(file) and file not in ours]
        joined = find_series(path, sorted(files + others, key=listing.natural_key))
        suspects = others if joined.problem else joined.files
        if strays := [file for file in suspects if file not in ours]:
            raise InputError(
                f"{path}: holds other pictures, such as {strays[0].name}, which would be read "
                "as slices of the result; move them or choose another folder"
            )
    warnings = BY_SUFFIX[files[0].suffix.lower()].module.check(files[0], members[0].layout)
    has_names = isinstance(source, FolderSource) or dated_stems(layout)
    if layout.dates and files[0].suffix == ".png" and not has_names:
        warnings.append("the dates are not kept")
    if unfit := [Path(name).name for name in files_to_copy(layout)[1]]:
        warnings.append(f"these are not cropped, and so not copied: {listing.some(unfit)}")
    return warnings


def write(path: Path, cube: Cube) -> None:
    joint, members = cube.layout, members_to_write(cube.layout)
    cube = restore_idle_channels(cube, max(member.channels.stop for member in members))
    height, width, depth, channels = cube.layout.shape
    slice_members = by_slice(members)

    def cut(whole: Cube, start: int, stop: int) -> Cube:
        return whole.part((slice(0, height), slice(0, width), slice(start, stop)))

    def save(member: Member, picture: Cube) -> None:
        file = path / member.name
        if _is_untouched(member):
            for part in member.layout.files:
                _copy(part, file.with_name(part.name))
            return
        file.parent.mkdir(parents=True, exist_ok=True)
        picture = picture.part((*member.area, slice(0, 1)))
        module, own = BY_SUFFIX[file.suffix.lower()].module, _own_cube(member, picture, joint)
        module.write(file, own)
        if file.suffix.lower() == ".hdr" and isinstance(joint.details, FolderSource):
            module.targets(file, own.layout)[0].rename(file.with_name(own.layout.files[0].name))

    path.mkdir()
    for name in files_to_copy(joint)[0]:
        _copy(joint.details.root / name, path / name)
    with ThreadPoolExecutor(threads(joint)) as pool:
        for slices in spans(depth, BLOCK_SAMPLES // (height * width * channels)):
            run = cut(cube, slices.start, slices.stop)
            wanted = [
                member for k in range(slices.start, slices.stop) for member in slice_members[k]
            ]
            if run.layout.shape[2] > 1:  # read in depth order here, since the threads keep none
                run = _in_memory(run)
            elif sum(not _is_untouched(member) for member in wanted) > 1:
                # Each file's window would otherwise make all the channels again.
                is_large = height * width * channels > BLOCK_SAMPLES
                run = spool(run, path.parent) if is_large else _in_memory(run)
            places = [member.position - slices.start for member in wanted]
            list(pool.map(save, wanted, [cut(run, k, k + 1) for k in places]))


def _is_untouched(member: Member) -> bool:
    """Whether it is a whole quality layer or the like, which is copied byte for byte."""
    return member.ancillary and member.layout.source_shape is None


def _copy(source: Path, target: Path) -> None:
    (target if source.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
    if not source.is_dir():
        shutil.copyfile(source, target)


def threads(layout: Layout) -> int:
    """Each thread holds a whole picture, so large pictures get fewer."""
    height, width, _, channels = layout.shape
    return max(1, min(available_threads(), 8 * BLOCK_SAMPLES // (height * width * channels)))


def _in_memory(cube: Cube) -> Cube:
    height, width, depth, _ = cube.layout.shape
    window = (slice(0, height), slice(0, width), slice(0, depth))
    valid = cube.valid and Cube.from_array(cube.valid(window)).fetch
    return Cube(cube.layout, Cube.from_array(cube.fetch(window)).fetch, valid)


def _own_cube(member: Member, picture: Cube, joint: Layout) -> Cube:
    """One file's channels of a slice, in its own type and with its own nodata value."""
    own, channels = member.layout, slice(member.channels.start, member.channels.stop)
    as_they_are = own.dtype == joint.dtype and marks_gaps_alike(own, joint)
    nodata = storable_nodata(own)

    def valid(window: Box) -> np.ndarray:
        mask = picture.valid(window) if picture.valid else np.ones((1, 1, 1, 1), bool)
        return mask if mask.shape[3] == 1 else mask[..., channels]

    def fetch(window: Box) -> np.ndarray:
        block = picture.fetch(window)[..., channels]
        if member.ancillary or (as_they_are and (nodata is None or not picture.valid)):
            return block.astype(own.dtype, copy=False)
        gaps = ~valid(window) | is_nodata(block, joint) | ~np.isfinite(block)
        with np.errstate(invalid="ignore"):
            stored = block.astype(own.dtype)
        if not as_they_are:
            np.copyto(stored, quantize(np.where(gaps, 0, block), own), where=~gaps)
        if nodata is not None and not own.masked:
            stored[gaps & np.isfinite(block) & ~is_nodata(stored, own)] = nodata
        return stored

    needs_mask = picture.valid and (own.masked or (nodata is None and not member.ancillary))
    return Cube(replace(own, masked=bool(needs_mask)), fetch, valid if needs_mask else None)
