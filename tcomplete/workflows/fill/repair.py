"""What became of each entry, and writing it out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from tcomplete import media
from tcomplete.box import Box, around, extent, offset, whole
from tcomplete.media.coding.decoding import Decoded, Edit
from tcomplete.media.cube import Cube
from tcomplete.media.formats import target_format
from tcomplete.media.patches import patched
from tcomplete.media.writing import keeps
from tcomplete.report import repair_views as views
from tcomplete.workflows.execution.result import OnProgress, Recovery
from tcomplete.workflows.execution.storage.mosaic import on_zeros
from tcomplete.workflows.fill.request import FillRequest, Summary, Targets
from tcomplete.workflows.fill.state import GAP, LEFT, OUTSIDE, StagedWindow, flag, is_wanted
from tcomplete.workflows.fill.targets import map_layout
from tcomplete.workflows.scoring import as_reference

MUCH_LARGER = 3  # times the source's size


@dataclass(frozen=True)
class Repair:
    """What became of each entry, as cubes that are read on demand."""

    decoded: Decoded
    staged_windows: list[StagedWindow]
    recovery: Recovery
    leaves_gaps: bool

    @cached_property
    def states(self) -> Cube:
        pieces = [(staged.window, staged.state) for staged in self.staged_windows]
        return on_zeros(self.decoded.layout.undeclared(np.uint8), pieces)

    @property
    def flags(self) -> Cube:
        def fetch(window: Box) -> np.ndarray:
            state = self.states.read(window)
            filled = is_wanted(state)
            flags = flag(filled, views.FILLED) | flag((state & GAP != 0) & ~filled, views.LEFT)
            if replaced := self.recovery.replaced:
                flags |= flag(replaced.read(window), views.REPLACED)
            return flags

        return Cube(self.states.layout, fetch)

    @property
    def uncertainty(self) -> Cube:
        def fetch(window: Box) -> np.ndarray:
            flags, errors = self.flags.read(window), self.recovery.uncertainty
            found = errors.read(window) if errors else np.float32(0)
            found = np.where(flags == views.KEPT, np.float32(0), found)
            found[flags == views.LEFT] = np.nan
            return found

        return Cube(self.decoded.layout.undeclared(np.float32), fetch)

    def write(self, targets: Targets, progress: OnProgress) -> list[str]:
        """Write the output and its maps, and say what is worth knowing about them."""
        layout, overwrite = self.decoded.source.layout, targets.overwrite
        # A source without a mask gets one only for gaps that are left.
        with_mask = keeps(targets.output, "mask") and (layout.masked or self.leaves_gaps)
        output = self._output(with_mask, progress)
        media.write_cube(targets.output, output, overwrite=overwrite, crf=targets.crf)
        for path, cube in ((targets.uncertainty, self.uncertainty), (targets.flags, self.flags)):
            if path:
                own = map_layout(layout, cube.layout.dtype, path)
                full = self.decoded.selection.encode(cube, own, 0)
                media.write_cube(path, full, overwrite=overwrite)
        lossless = targets.crf is None and targets.output.suffix.lower() != ".gif"
        lossless &= not targets.keep_codec
        if lossless and layout.clip and target_format(targets.output).name == "video":
            ratio = targets.output.stat().st_size / layout.files[0].stat().st_size
            if ratio >= MUCH_LARGER:
                return [
                    f"the output is lossless, and {ratio:.0f} times as large as the input; "
                    "--crf 18 writes an ordinary file, which browsers play as .mp4"
                ]
        return []

    def write_report(self, path: Path, request: FillRequest, summary: Summary) -> None:
        from tcomplete.report.repair import write_repair_report

        decoded, recovery, flags = self.decoded, summary.recovery, self.flags
        after = media.physical(self.recovery.cube)
        cubes = views.RepairCubes(
            as_reference(decoded.values, decoded.valid if decoded.may_have_gaps else None),
            as_reference(
                after, flags.map(lambda block: block != views.LEFT) if summary.left else None
            ),
            flags,
            self.uncertainty if recovery.uncertainty else None,
        )
        write_repair_report(
            path,
            cubes,
            title=request.source.name or decoded.layout.name,
            facts={
                "method": summary.method,
                "estimated error": summary.error,
                "output": request.targets.output.name,
            },
            notes=recovery.notes,
            warnings=recovery.warnings,
            dates=decoded.layout.dates,
            unit=summary.unit,
            to_rgb=partial(media.to_rgb, layout=after.layout),
        )

    def _edits(self, window: Box) -> np.ndarray:
        state = self.states.read(window)
        changed = is_wanted(state)
        if replaced := self.recovery.replaced:
            changed |= replaced.read(window)
        edits = flag(changed, Edit.SET)
        if self.leaves_gaps:
            edits |= flag(state & (OUTSIDE | LEFT) == LEFT, Edit.CLEAR)
        return edits

    def _output(self, with_mask: bool, progress: OnProgress) -> Cube:
        decoded, source = self.decoded, self.decoded.source
        layout, windows = source.layout, [staged.window for staged in self.staged_windows]
        if windows == [whole(layout.shape[:3])] and decoded.layout.shape == layout.shape:
            source = Cube(
                layout, self.staged_windows[0].data, source.valid
            )  # spares a second decoding
            decoded = replace(decoded, source=source)
        edits = Cube(self.states.layout, self._edits)
        cube = decoded.encode(self.recovery.cube, edits, with_mask=with_mask)
        done = 0

        def fetch(window: Box) -> np.ndarray:
            nonlocal done
            done += math.prod(extent(window))
            progress(min(1, done / math.prod(layout.shape[:3])))
            return cube.read(window)

        def patches(number: int) -> list[tuple[int, int, np.ndarray]]:
            progress((number + 1) / layout.shape[2])
            frame = slice(number, number + 1)
            frames = [(*w[:2], frame) for w in windows if w[2].start <= number < w[2].stop]
            changed = ((around(edits.read(at) != Edit.KEEP, 3), at) for at in frames)
            boxes = [offset(box, at) for box, at in changed if box]
            return [(box[0].start, box[1].start, cube.read(box)[:, :, 0]) for box in boxes]

        if source.planes and not cube.valid:
            return patched(source, patches)
        return replace(cube, fetch=fetch)
