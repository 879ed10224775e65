"""One repair: check everything, find the gaps, recover them, write the files."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tcomplete import media
from tcomplete.box import Box, extent, whole
from tcomplete.errors import InputError
from tcomplete.media.axes import ARRAY_FORMATS
from tcomplete.media.cube import Layout
from tcomplete.media.formats import target_format
from tcomplete.media.gaps.marks import open_marks
from tcomplete.media.gaps.quality import unused_layer_note
from tcomplete.media.writing import keeps
from tcomplete.solvers.api import precompile
from tcomplete.solvers.checks import MAX_CHANNELS
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.execution.part import Part
from tcomplete.workflows.execution.reach import WHOLE_ENTRIES, has_frames, stated_depths
from tcomplete.workflows.execution.recover import fits, recover_parts, result_bytes
from tcomplete.workflows.execution.result import OnProgress, Recovery
from tcomplete.workflows.execution.storage.scratch import open_scratch
from tcomplete.workflows.execution.storage.store import check_disk_space
from tcomplete.workflows.fill import time_left
from tcomplete.workflows.fill.fields import Fields
from tcomplete.workflows.fill.flag_codes import flag_code_warnings
from tcomplete.workflows.fill.gaps import Gaps
from tcomplete.workflows.fill.limits import GapLimiter
from tcomplete.workflows.fill.non_negative import non_negative
from tcomplete.workflows.fill.repair import Repair
from tcomplete.workflows.fill.request import FillRequest, Summary
from tcomplete.workflows.fill.rim import rim_warnings
from tcomplete.workflows.fill.state import StagedWindow
from tcomplete.workflows.fill.targets import check_targets, scratch_for, with_chosen_codec
from tcomplete.workflows.fill.time_left import StageReport, TimeLeft
from tcomplete.workflows.fill.windows import copy_windows, plan_windows
from tcomplete.workflows.scoring import choose_peak


def _check_guessed_axes(layout: Layout, reading: media.ReadOptions) -> None:
    """So many channels more likely mean that the last axis is the width."""
    guessed = layout.format in ARRAY_FORMATS and not (layout.named_axes or reading.axes)
    if guessed and layout.shape[3] > MAX_CHANNELS:
        raise InputError(
            f"{layout.name}: the order of its four axes is unclear; give --axes DCHW or the like, "
            f"or --axes {layout.axes} if it does have {layout.shape[3]} channels"
        )


def _is_written_in_order(output: Path, layout: Layout) -> bool:
    """Whether the writer can begin with the first tiles. A band of a stack needs all of them."""
    name = target_format(output).name
    return (name == "video" and has_frames(layout)) or (name == "tiff" and layout.shape[2] == 1)


class Fill:
    """A request that has passed every check that needs no long work."""

    needs_gaps = True  # If not, an input with no gaps is written as it is.

    def __init__(self, request: FillRequest, options: Options, executor: Executor) -> None:
        targets, marking = request.targets, request.marking
        self.request, self.executor = request, executor
        damaged = request.reading.allow_damaged or marking.damaged_frames
        reading = replace(request.reading, color=True, allow_damaged=damaged)
        source = with_chosen_codec(media.open_cube(request.source, reading), targets)
        marks = open_marks(marking, source, reading)
        layout = marks.cube.layout
        _check_guessed_axes(layout, reading)
        self.decoded = decoded = media.decode(
            marks.cube,
            request.nodata,
            per_channel=request.per_channel,
            transparent=marking.transparent,
        )
        self.notes, inputs, region = layout.notes + marks.notes, marks.files, None
        if path := request.limits.region:
            mask = media.open_mask(path, layout, reading)
            region, inputs = decoded.select(mask), (*inputs, *media.source_files(path))
            self.notes += mask.layout.notes
        if not marks:
            self.notes += unused_layer_note(layout)
        self.gaps = Gaps(decoded, marks, region, request.data_range)
        self.limiter = GapLimiter(request.limits, decoded.layout)
        self.warnings = [*marks.warnings, *check_targets(targets, layout, inputs)]
        self.can_mark = decoded.can_mark(with_mask=keeps(targets.output, "mask"))
        shown = targets.report and not layout.coding.categorical
        self.options = replace(options, uncertainty=bool(targets.uncertainty or shown))
        fits(decoded.layout, self.options, executor)  # refuses a --memory that is too small

    def run(self, report: StageReport) -> Summary:
        decoded, targets, layout = self.decoded, self.request.targets, self.decoded.layout
        progress = TimeLeft(report, layout, self.options, self.executor.threads)
        with open_scratch(scratch_for(targets.output)) as scratch, ExitStack() as stack:
            staged_windows = self._find_gaps(scratch, progress)
            warnings = flag_code_warnings(staged_windows, layout)
            warnings += rim_warnings(self.gaps.marks, staged_windows)
            parts, filled = self._apply_limits(staged_windows, scratch)
            recovery, repair = (
                Recovery(decoded.stored, "none"),
                partial(self._repair, staged_windows),
            )
            notes: list[str] | None = None
            fields = Fields.where_better(decoded.stored, parts, self.options)

            def write(found: Recovery, writing: OnProgress) -> None:
                nonlocal notes
                notes = repair(fields.woven(found)).write(targets, writing)

            if parts:
                solving = recover_parts(
                    *fields.to_solve(),
                    self.executor,
                    scratch / "solve",
                    partial(progress, time_left.FILLING),
                    trying=partial(progress, time_left.TRYING),
                    estimate=self.options.solver != "paper",  # It is too slow for trials.
                    prefer_tiles=True,
                    consumer=write if _is_written_in_order(targets.output, layout) else None,
                )
                recovery = stack.enter_context(solving)
            if notes is None:
                write(recovery, partial(progress, time_left.WRITING))
            recovery = fields.woven(recovery)
            summary = self._summary(recovery, filled, notes or [], warnings)
            if targets.report:
                repair(recovery).write_report(targets.report, self.request, summary)
            return summary

    def _repair(self, staged_windows: list[StagedWindow], recovery: Recovery) -> Repair:
        recovery = replace(recovery, cube=non_negative(recovery.cube, self.gaps.bounds))
        return Repair(self.decoded, staged_windows, recovery, self.limiter.counts.total() > 0)

    def _find_gaps(self, scratch: Path, progress: TimeLeft) -> list[StagedWindow]:
        gaps, stored = self.gaps, self.decoded.stored
        progress(time_left.READING, 0)
        windows = plan_windows(gaps.boxes(), stored.layout, self.options, gaps.marks.grow)
        staged_windows = []
        if windows:
            entries = sum(math.prod(extent(window)) for window in windows) * stored.layout.shape[3]
            progress.expect(entries)
            self._check_disk(windows, entries, scratch)
            with ThreadPoolExecutor(1) as thread:
                # The decoder releases the GIL, so the solver can be compiled while it runs.
                # Gaps all over a clip may be scattered ones, which need another method.
                large_picture = entries > WHOLE_ENTRIES and stored.layout.shape[2] == 1
                local = windows != [whole(stored.layout.shape[:3])]
                if (local or large_picture) and not self.executor.distributed:
                    thread.submit(precompile, self.options, stated_depths(stored.layout))
                data = copy_windows(stored, windows, scratch, partial(progress, time_left.READING))
                staged_windows = gaps.find(
                    windows, data, scratch, partial(progress, time_left.FINDING)
                )
        self._check_gaps()
        return staged_windows

    def _check_disk(self, windows: list[Box], entries: int, scratch: Path) -> None:
        """The windows' copies and states, and the tiles that an earlier run has not finished."""
        stored = self.decoded.stored
        copies = entries * (stored.layout.dtype.itemsize + 1)
        results = result_bytes(stored, windows, self.options, self.executor)
        present = sum(file.stat().st_size for file in scratch.rglob("*") if file.is_file())
        check_disk_space(scratch, copies + results - present)

    def _check_gaps(self) -> None:
        request, gaps, nodata = self.request, self.gaps, self.decoded.nodata
        mask = request.marking.mask
        if not (gaps.counts.total() or gaps.outside) and self.options.keeps_observed:
            if not self.needs_gaps:
                return
            raise InputError(
                f"{request.source}: no gaps found (no entry is {nodata}"
                + (f", and {mask} marks none" if mask else "")
                + "); mark them with --nodata VALUE, --missing MASK, --observed MASK "
                + "or --box WxH+X+Y"
                + "; --per-channel applies --nodata to each colour alone" * nodata.needs_all_colours
            )
        if gaps.bounds[0] > gaps.bounds[1]:
            remedy = "check the file and its nodata value"
            if mask:
                remedy = "--missing takes a mask of the gaps and --observed one of the good entries"
            if request.limits.region:
                remedy = "--region takes a mask that is set on all that may be used and filled"
            raise InputError(
                f"{request.source}: every entry is missing, so there is nothing to fill from; "
                + remedy
            )

    def _apply_limits(
        self, staged_windows: list[StagedWindow], scratch: Path
    ) -> tuple[list[Part], int]:
        """The parts to solve, and the number of gaps to fill in them."""
        gaps, limiter, parts = self.gaps, self.limiter, []
        for number, staged in enumerate(staged_windows):
            before = limiter.counts.total()
            limiter.leave_unseen(staged, scratch, can_mark=self.can_mark)
            gaps.widen(number, staged)
            limiter.leave_distant(staged, scratch)
            left = limiter.counts.total() - before
            if gaps.counts[number] > left or not self.options.keeps_observed:
                parts.append(staged.part(all_gaps=not left and gaps.region is None))
        if limiter.counts.total() and not self.can_mark:
            raise InputError(
                f"{self.request.source}: no value marks the gaps that are left "
                f"{next(iter(+limiter.counts)).partition(' (')[0]}; name one with --nodata"
            )
        return parts, gaps.counts.total() - limiter.counts.total()

    def _summary(
        self, recovery: Recovery, filled: int, notes: list[str], warnings: list[str]
    ) -> Summary:
        layout, gaps = self.decoded.layout, self.gaps
        warnings = warnings + self.limiter.warnings()
        if gaps.lone:
            warnings.append(
                "many entries hold the --nodata value in one or two colours only, and were taken "
                "for data; if colours were lost one by one, pass --per-channel"
            )
        peak = choose_peak(self.decoded.values.layout, *gaps.bounds, self.request.data_range)
        hints = peak.hints if recovery.estimated_rmse else ()
        replaced = recovery.replaced
        blocks = map(replaced.read, replaced.windows()) if replaced else ()
        left = {"outside the region": gaps.outside, **self.limiter.counts}
        return Summary(
            math.prod(self.decoded.source.layout.shape),
            filled,
            sum(int(np.count_nonzero(block)) for block in blocks),
            {reason: count for reason, count in left.items() if count},
            peak.value,
            layout.coding.unit,
            replace(
                recovery,
                notes=(*recovery.notes, *hints, *notes),
                warnings=(*recovery.warnings, *warnings),
            ),
        )
