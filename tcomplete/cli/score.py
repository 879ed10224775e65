"""`tcomplete score`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from tcomplete.cli.options import PATH, mask_options, read_options, score_options
from tcomplete.cli.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from tcomplete.media.options import ReadOptions
    from tcomplete.workflows.user_mask import UserMask

_HEADERS = ("PSNR (dB)", "SSIM", "SAM (rad)", "ERGAS")
_DECIMALS = (2, 4, 4, 2)


@click.command()
@click.argument("reference", type=PATH)
@click.argument("result", type=PATH)
@score_options
@mask_options(
    observed="A mask of the entries that were kept; adds the PSNR of the others.",
    missing="Likewise, a mask of the entries that were hidden.",
)
@click.option("--per-slice", is_flag=True, help="Also give the scores of each frame or band.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@read_options
def command(
    reference: Path,
    result: Path,
    convention: str,
    data_range: float | None,
    mask: "UserMask | None",
    per_slice: bool,
    as_json: bool,
    reading: "ReadOptions",
) -> None:
    """Measure PSNR, SSIM, SAM and ERGAS between two files.

    --frames and --crop select a part of REFERENCE; RESULT may hold that part or the whole. Gaps
    in REFERENCE are left out.

    \b
    Examples:
      tcomplete score original.y4m recovered.mkv
      tcomplete score original.y4m first-second.mkv --frames 0:30 --per-slice
      tcomplete score cave/pompoms_ms result.mat --convention paper --json
    """
    from tcomplete.report.tables import format_number
    from tcomplete.workflows.scoring import score_files

    scores = score_files(reference, result, mask, reading, convention, data_range, note)
    for remark in scores.notes:
        note(remark)
    if as_json:
        print_json(scores.as_dict(per_slice))
        return
    lines = [("all", scores.psnr, scores.ssim, scores.sam, scores.ergas)]
    if per_slice:
        columns = (scores.slice_psnr, scores.slice_ssim, scores.slice_sam, scores.slice_ergas)
        lines[:0] = zip(map(str, range(len(columns[0]))), *columns, strict=True)
    rows = [[label, *map(format_number, numbers, _DECIMALS)] for label, *numbers in lines]
    print_table(["Slice", *_HEADERS], rows)
    if scores.psnr_missing is not None:
        say(f"PSNR of the hidden entries: {format_number(scores.psnr_missing, 2)} dB")
    say(f"Metric convention: {convention}. Data range: {scores.data_range:g}.")
