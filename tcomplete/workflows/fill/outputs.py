"""The files that a repair writes. All are checked before the solve."""

import math
import os
import zlib
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from pathlib import Path

import numpy as np

from tcomplete import media
from tcomplete.errors import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.cube import Cube, Layout, Window, extent
from tcomplete.media.decoding import Decoded, Edit
from tcomplete.media.formats import target_format
from tcomplete.media.writing import check_plain_target, keeps
from tcomplete.workflows.execution.result import Recovery, Report
from tcomplete.workflows.execution.storage.patchwork import on_zeros
from tcomplete.workflows.execution.storage.store import whole
from tcomplete.workflows.fill.request import Targets
from tcomplete.workflows.fill.state import GAP, LEFT, OUTSIDE, Site, flag, is_wanted

MUCH_LARGER = 3  # times the source's size


class Fate(IntEnum):
    """The values of --flags."""

    KEPT = 0
    FILLED = 1
    REPLACED = 2
    LEFT = 3


def check_targets(targets: Targets, layout: Layout, inputs: tuple[Path, ...]) -> list[str]:
    """Refuse what cannot be written, and say what the output will not keep."""
    if len({path.resolve() for path in targets.paths}) < len(targets.paths):
        raise InputError("the output, --uncertainty, --flags and --report need a name each")
    # Even --overwrite replaces no input, the mask included: it alone shows where the gaps were.
    layout, overwrite = replace(layout, files=(*layout.files, *inputs)), targets.overwrite
    warnings = media.check_target(targets.output, layout, overwrite=overwrite, crf=targets.crf)
    for path, dtype in ((targets.uncertainty, np.float32), (targets.flags, np.uint8)):
        if path:
            warnings += media.check_target(path, _map_layout(layout, dtype), overwrite=overwrite)
    if targets.report:
        if targets.report.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{targets.report}: --report writes a web page; name it .html")
        check_plain_target(targets.report, layout, overwrite=overwrite)
    return warnings


def scratch_for(target: Path) -> Path:
    """On the output's disk. An existing folder may be the only place that can be written."""
    merges, target = target_format(target).merges, target.resolve()
    if merges and target.is_dir():
        return target / ".tcomplete-scratch"
    # A name of its own, since the output's may already be as long as a name can be.
    return target.with_name(f".tcomplete-scratch-{zlib.crc32(os.fsencode(target.name)):08x}")


@dataclass(frozen=True)
class Repair:
    """What became of each entry, as cubes that are read on demand."""

    decoded: Decoded
    sites: list[Site]
    recovery: Recovery
    leaves_gaps: bool

    @cached_property
    def states(self) -> Cube:
        pieces = [(site.window, site.state) for site in self.sites]
        return on_zeros(self.decoded.layout.undeclared(np.uint8), pieces)

    @property
    def fates(self) -> Cube:
        def fetch(window: Window) -> np.ndarray:
            state = self.states.read(window)
            filled = is_wanted(state)
            fates = flag(filled, Fate.FILLED) | flag((state & GAP != 0) & ~filled, Fate.LEFT)
            return fates | flag(self._replaced(window), Fate.REPLACED)

        return Cube(self.states.layout, fetch)

    @property
    def uncertainty(self) -> Cube:
        def fetch(window: Window) -> np.ndarray:
            fates, errors = self.fates.read(window), self.recovery.uncertainty
            found = errors.read(window) if errors else np.float32(0)
            found = np.where(fates == Fate.KEPT, np.float32(0), found)
            found[fates == Fate.LEFT] = np.nan
            return found

        return Cube(self.decoded.layout.undeclared(np.float32), fetch)

    def write(self, targets: Targets, progress: Report) -> list[str]:
        """Write the output and its maps, and say what is worth knowing about them."""
        layout, overwrite = self.decoded.source.layout, targets.overwrite
        # A source without a mask gets one only for gaps that are left.
        with_mask = keeps(targets.output, "mask") and (layout.masked or self.leaves_gaps)
        output = self._output(with_mask, progress)
        media.write_cube(targets.output, output, overwrite=overwrite, crf=targets.crf)
        for path, cube in ((targets.uncertainty, self.uncertainty), (targets.flags, self.fates)):
            if path:
                full = self.decoded.selection.encode(
                    cube, _map_layout(layout, cube.layout.dtype), 0
                )
                media.write_cube(path, full, overwrite=overwrite)
        if targets.crf is None and layout.clip and target_format(targets.output).name == "video":
            ratio = targets.output.stat().st_size / layout.files[0].stat().st_size
            if ratio >= MUCH_LARGER:
                return [
                    f"the output is lossless, and {ratio:.0f} times as large as the input; "
                    "--crf 18 writes an ordinary file that browsers play"
                ]
        return []

    def _replaced(self, window: Window) -> np.ndarray:
        replaced = self.recovery.replaced
        return replaced.read(window) if replaced else np.zeros((), bool)

    def _edits(self, window: Window) -> np.ndarray:
        state = self.states.read(window)
        cleared = state & (OUTSIDE | LEFT) == LEFT
        return flag(is_wanted(state) | self._replaced(window), Edit.SET) | flag(cleared, Edit.CLEAR)

    def _output(self, with_mask: bool, progress: Report) -> Cube:
        decoded, source = self.decoded, self.decoded.source
        layout, windows = source.layout, [site.window for site in self.sites]
        if windows == [whole(layout.shape)] and decoded.layout.shape == layout.shape:
            source = Cube(layout, self.sites[0].data, source.valid)  # spares a second decoding
            decoded = replace(decoded, source=source)
        edits = Cube(self.states.layout, self._edits)
        cube = decoded.encode(self.recovery.cube, edits, with_mask=with_mask)
        done = 0

        def fetch(window: Window) -> np.ndarray:
            nonlocal done
            done += math.prod(extent(window))
            progress(min(1, done / math.prod(layout.shape[:3])))
            return cube.read(window)

        def patches(number: int) -> list[tuple[int, int, np.ndarray]]:
            progress((number + 1) / layout.shape[2])
            frame = slice(number, number + 1)
            return [
                (rows.start, columns.start, cube.read((rows, columns, frame))[:, :, 0])
                for rows, columns, slices in windows
                if slices.start <= number < slices.stop
            ]

        return replace(cube, fetch=fetch)


def _map_layout(layout: Layout, dtype: object) -> Layout:
    """For flags or standard errors, with the data's shape, dates and place on the ground."""
    plain, is_flags = layout.undeclared(dtype), dtype == np.uint8
    return replace(
        plain,
        nodata=None if is_flags or not layout.georeferenced else math.nan,
        coding=replace(plain.coding, unit=None if is_flags else layout.coding.unit),
        color="gray" if layout.color == "gray" else "rgb",
        chroma_step=(1, 1),
        clip=layout.clip and Clip(layout.clip.rate, range="pc"),
    )
