"""An input whose bands or variables cannot be solved as one cube: each group is filled in turn.

Each step writes the whole input with one more group filled, and the next step reads that.
"""

import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tcomplete.errors import InputError
from tcomplete.media.formats import target_format
from tcomplete.media.options import split_names, split_variable
from tcomplete.media.reading import groups_note
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.executor import Executor
from tcomplete.workflows.fill.job import Fill
from tcomplete.workflows.fill.request import FillRequest, Summary
from tcomplete.workflows.fill.targets import scratch_for
from tcomplete.workflows.fill.time_left import StageReport


class GroupedFill:
    """Does for all the groups what `Fill` does for one."""

    def __init__(self, first: Fill, options: Options) -> None:
        self.options, self.executor = options, first.executor
        layout, request = first.decoded.source.layout, first.request
        self.groups = layout.band_groups
        _check(request, self.groups, layout.format)
        self.steps = [_step(request, group, k) for k, group in enumerate(self.groups)]
        # Everything is checked against the real targets before the first solve.
        others = [Fill(step, options, self.executor) for step in self.steps[1:]]
        self.warnings = list(dict.fromkeys(w for one in (first, *others) for w in one.warnings))
        self.notes = (
            *(note for note in first.notes if note != groups_note(self.groups)),
            f"these differ in grid or range, and are filled in turn: {'; '.join(self.groups)}",
        )

    def run(self, progress: StageReport) -> Summary:
        source, output = self.steps[0].source, self.steps[0].targets.output
        scratch = scratch_for(output)
        between = scratch.with_name(f"{scratch.name}-groups")
        results = [between / str(k) / f"result{output.suffix}" for k in range(len(self.steps) - 1)]
        summaries: list[Summary] = []
        try:
            for step, target in zip(self.steps, (*results, output), strict=True):
                if target != output:
                    _remove(target)
                    target.parent.mkdir(parents=True, exist_ok=True)
                step = replace(step, source=source, targets=replace(step.targets, output=target))
                fill = Fill(step, self.options, self.executor)
                fill.needs_gaps = target == output and not any(
                    s.filled or s.left for s in summaries
                )
                summaries.append(fill.run(progress))
                if source in results:
                    _remove(source)
                source = target
        finally:
            for result in results:
                _remove(result)
            # What is left in these lets an interrupted solve go on.
            for folder in (*(result.parent for result in results), between):
                with suppress(OSError):
                    folder.rmdir()
        return self._joined(summaries)

    def _joined(self, summaries: list[Summary]) -> Summary:
        """The counts are of all groups. The method and the error are those of the first filled."""
        main = next((summary for summary in summaries if summary.filled), summaries[0])
        lines = [
            f"{group}: filled {one.filled:,} entries"
            + f" by {one.method}; estimated error: {one.error}" * bool(one.filled)
            + "".join(f"; wrote {path}" for path in step.targets.paths[1:])
            for group, one, step in zip(self.groups, summaries, self.steps, strict=True)
        ]
        recoveries = [summary.recovery for summary in summaries]
        reasons = dict.fromkeys(reason for summary in summaries for reason in summary.left)
        return replace(
            main,
            entries=sum(summary.entries for summary in summaries),
            filled=sum(summary.filled for summary in summaries),
            replaced=sum(summary.replaced for summary in summaries),
            left={why: sum(one.left.get(why, 0) for one in summaries) for why in reasons},
            recovery=replace(
                main.recovery,
                converged=all(one.converged for one in recoveries),
                seconds=sum(one.seconds for one in recoveries),
                notes=(*dict.fromkeys(note for one in recoveries for note in one.notes), *lines),
                warnings=tuple(dict.fromkeys(text for one in recoveries for text in one.warnings)),
            ),
        )


def prepare_fill(request: FillRequest, options: Options, executor: Executor) -> Fill | GroupedFill:
    first = Fill(request, options, executor)
    return GroupedFill(first, options) if first.decoded.source.layout.band_groups else first


def _check(request: FillRequest, groups: tuple[str, ...], source_format: str) -> None:
    reading = request.reading
    obstacles = {
        "--crop applies to only one": reading.crop,
        "--box applies to only one": request.marking.boxes,
        "--frames applies to only one": reading.frames,
        f"{request.targets.output} can hold only one": (
            target_format(request.targets.output).name != source_format
        ),
    }
    if obstacle := next((words for words, applies in obstacles.items() if applies), None):
        raise InputError(
            f"{request.source}: is filled in {len(groups)} groups, and {obstacle}; choose one with "
            + " or ".join(f"--var {group}" for group in groups)
        )


def _step(request: FillRequest, group: str, number: int) -> FillRequest:
    """From the second group on, the maps and the report are named after its first band."""
    targets, band = request.targets, split_names(group)[0].rpartition("/")[2]

    def own(path: Path | None) -> Path | None:
        return path.with_stem(f"{path.stem}_{band}") if path and number else path

    return replace(
        request,
        source=split_variable(request.source)[0],
        reading=replace(request.reading, var=group),
        targets=replace(
            targets,
            uncertainty=own(targets.uncertainty),
            flags=own(targets.flags),
            report=own(targets.report),
        ),
    )


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
