"""How `fill` shows what it did, as text and as JSON."""

from typing import Any

from tcomplete.workflows.fill.request import FillRequest, Summary
from tcomplete.workflows.strict_json import all_finite, finite


def as_record(
    request: FillRequest, summary: Summary, notes: tuple[str, ...], warnings: list[str]
) -> dict[str, Any]:
    recovery = summary.recovery
    return {
        "input": str(request.source),
        "output": str(request.targets.output),
        "method": recovery.method,
        "blended_with": recovery.blended_with,
        "entries": summary.entries,
        "filled": summary.filled,
        "replaced": summary.replaced,
        "left_as_nodata": sum(summary.left.values()),
        "estimated_rmse": finite(recovery.estimated_rmse),
        "estimated_psnr": summary.estimated_psnr,
        "data_range": finite(summary.data_range),
        "unit": summary.unit,
        "trials": all_finite(recovery.trials),
        "tiles": recovery.tiles,
        "resumed_tiles": recovery.resumed_tiles,
        "converged": recovery.converged,
        "iterations": recovery.iterations,
        "seconds": recovery.seconds,
        "notes": [*notes, *recovery.notes],
        "warnings": [*warnings, *recovery.warnings],
    }


def as_lines(request: FillRequest, summary: Summary, *, chosen: bool, replacing: bool) -> list[str]:
    recovery = summary.recovery
    share = 100 * summary.filled / summary.entries
    lines = [f"filled {summary.filled:,} of {summary.entries:,} entries ({share:.3g} %)"]
    lines += [f"replaced {summary.replaced:,} observed entries"] * replacing
    lines += [f"left {count:,} entries as nodata, {why}" for why, count in summary.left.items()]
    if summary.filled or replacing:
        method = f"method: {summary.method}"
        if chosen:
            ranked = sorted(recovery.trials.items(), key=lambda trial: trial[1])
            tried = ", ".join(f"{name} {error:.3g}" for name, error in ranked)
            method += ", chosen by auto" + (f" (RMSE in trials: {tried})" if tried else "")
        lines.append(method)
    if summary.filled:
        lines.append(f"estimated error on the filled entries: {summary.error}")
    return [*lines, *recovery.notes, *(f"wrote {path}" for path in request.targets.paths)]
