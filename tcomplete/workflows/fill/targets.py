"""The files that a repair will write. All are checked before the solve."""

import math
import os
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcomplete import media
from tcomplete.errors import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.declared import Coding
from tcomplete.media.formats import target_format
from tcomplete.media.writing import check_plain_target, keeps
from tcomplete.report.repair_views import FLAG_COLORS
from tcomplete.workflows.fill.request import Targets


def check_targets(targets: Targets, layout: Layout, inputs: tuple[Path, ...]) -> list[str]:
    """Refuse what cannot be written, and say what the output will not keep."""
    if len({path.resolve() for path in targets.paths}) < len(targets.paths):
        raise InputError("the output, --uncertainty, --flags and --report need a name each")
    # Even --overwrite replaces no input, the mask included: it alone shows where the gaps were.
    layout, overwrite = replace(layout, files=(*layout.files, *inputs)), targets.overwrite
    warnings = media.check_target(targets.output, layout, overwrite=overwrite, crf=targets.crf)
    for path, dtype in ((targets.uncertainty, np.float32), (targets.flags, np.uint8)):
        if path:
            own = map_layout(layout, dtype, path)
            warnings += media.check_target(path, own, overwrite=overwrite)
    if targets.report:
        if targets.report.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{targets.report}: --report writes a web page; name it .html")
        check_plain_target(targets.report, layout, overwrite=overwrite)
    return warnings


def with_chosen_codec(source: Cube, targets: Targets) -> Cube:
    """The source, marked for the video writer if its codec is to be kept."""
    if not targets.keep_codec:
        return source
    if targets.crf is not None:
        raise InputError("give --crf or --keep-codec, not both")
    clip = source.layout.clip
    if not clip or target_format(targets.output).name != "video":
        raise InputError(
            f"{targets.output}: --keep-codec needs a video as input and as output, such as .mov"
        )
    return replace(source, layout=replace(source.layout, clip=replace(clip, keep_codec=True)))


def scratch_for(target: Path) -> Path:
    """On the output's disk. An existing folder may be the only place that can be written."""
    merges, target = target_format(target).merges, target.resolve()
    if merges and target.is_dir():
        return target / ".tcomplete-scratch"
    # A name of its own, since the output's may already be as long as a name can be.
    return target.with_name(f".tcomplete-scratch-{zlib.crc32(os.fsencode(target.name)):08x}")


def map_layout(layout: Layout, dtype: object, target: Path) -> Layout:
    """For flags or standard errors, with the data's shape, dates and place on the ground."""
    plain, is_flags = layout.undeclared(dtype), dtype == np.uint8
    return replace(
        plain,
        nodata=None if is_flags or not layout.georeferenced else math.nan,
        coding=Coding(flag_meanings=tuple(FLAG_COLORS)) if is_flags else plain.coding,
        color="gray" if layout.color == "gray" else "rgb",
        chroma_step=(1, 1),
        clip=Clip(layout.clip.rate, range="pc") if layout.clip and keeps(target, "rate") else None,
    )
