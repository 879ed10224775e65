"""The benchmark from start to end: one input, one mask, every contender, and the files."""

import json
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from tcomplete import masks
from tcomplete.atomic import write_text
from tcomplete.errors import InputError
from tcomplete.media import ReadOptions, decode, open_cube
from tcomplete.media.cube import Cube, Layout
from tcomplete.parallel import available_threads
from tcomplete.report.bench_figure import plot_quality_against_time
from tcomplete.workflows.bench.machine import kernel_rates
from tcomplete.workflows.bench.measure import OPTIMUM, Measurement, Task, measure
from tcomplete.workflows.bench.names import BASELINE, NAMES, NEED_TENSORLY, OURS, STRONG_PEER
from tcomplete.workflows.demo import make_clip
from tcomplete.workflows.execution.resources import safe_memory
from tcomplete.workflows.experiment.identity import versions
from tcomplete.workflows.failures import explain
from tcomplete.workflows.scoring import choose_peak

RESULTS, PLOT = "bench.json", "bench.png"
NEAR_OPTIMUM = "paper-0.05dB"
_NEAR = 0.05
_QUICK = (80, 96, 32)
_BYTES_PER_ENTRY = 160  # Peak memory of the peer that needs most.


@dataclass(frozen=True)
class BenchRequest:
    source: Path | None  # None: the demo's synthetic clip
    reading: ReadOptions
    output: Path
    sr: float
    seed: int
    names: Sequence[str]  # empty: all that are installed
    threads: int | None
    quick: bool
    overwrite: bool


def run_bench(
    request: BenchRequest, note: Callable[[str], None], progress: Callable[[str, float], None]
) -> dict[str, Any]:
    names = _contenders(request.names, note)
    for name in (RESULTS, PLOT):
        if (request.output / name).exists() and not request.overwrite:
            raise InputError(f"{request.output / name}: it exists; add --overwrite or change -o")
    layout, task = _load(request, note)
    request.output.mkdir(parents=True, exist_ok=True)

    found: dict[str, Measurement] = {}
    failures: dict[str, str] = {}
    for index, name in enumerate(names):
        progress(name, index / len(names))
        try:
            found[name] = measure(name, task)
        except Exception as problem:  # such as a peer that runs out of memory
            failures[name] = explain(problem)
            note(f"{name} failed: {failures[name]}")
    optimum = found.pop(OPTIMUM).psnr if OPTIMUM in found else None
    rows = []
    for name, result in found.items():
        rows.append(_row(name, result, found))
        if name == BASELINE and optimum is not None and (early := near_optimum(result, optimum)):
            rows.append(_row(NEAR_OPTIMUM, early, found))

    rates = kernel_rates(task.truth, task.observed)
    gemm = rates.pop("gemm")
    report = {
        "format": 1,
        "input": layout.name,
        "shape": list(task.truth.shape),
        "sr": request.sr,
        "seed": request.seed,
        "threads": task.threads,
        "machine": platform.machine(),
        "versions": versions(),
        "optimum_psnr": optimum,
        "runs": rows,
        "failures": failures,
        "gemm_gflops": gemm,
        "kernels": {name: {"gflops": rate, "share": rate / gemm} for name, rate in rates.items()},
    }
    write_text(request.output / RESULTS, json.dumps(report, indent=2, allow_nan=False) + "\n")
    points = [(row["method"], row["seconds"], row["psnr"], row["method"] in OURS) for row in rows]
    plot_quality_against_time(request.output / PLOT, points, f"{layout.name}, SR {request.sr:g}")
    return report


def near_optimum(run: Measurement, optimum: float) -> Measurement | None:
    """The run as if stopped at the iteration from which it stays near the optimum's PSNR."""
    far = [index for index, (_, psnr) in enumerate(run.trace) if abs(psnr - optimum) > _NEAR]
    first = far[-1] + 1 if far else 0
    if first == len(run.trace):
        return None
    seconds, psnr = run.trace[first]
    return Measurement(psnr, seconds, run.peak_bytes, first + 1)


def _contenders(chosen: Sequence[str], note: Callable[[str], None]) -> list[str]:
    names = [name for name in NAMES if name in chosen or not chosen]
    if find_spec("tensorly") is None and set(names) & set(NEED_TENSORLY):
        remedy = "they need TensorLy; run: pip install 'tcomplete[bench]'"
        if chosen:
            raise InputError(f"{' and '.join(NEED_TENSORLY)} cannot run; {remedy}")
        note(f"{' and '.join(NEED_TENSORLY)} are left out; {remedy}")
        names = [name for name in names if name not in NEED_TENSORLY]
    return [*names, OPTIMUM] if {BASELINE, STRONG_PEER} & set(names) else names


def _load(request: BenchRequest, note: Callable[[str], None]) -> tuple[Layout, Task]:
    if request.source:
        cube = open_cube(request.source, request.reading)
    else:
        green = make_clip()[..., 1:2]
        cube = Cube.from_array(green, Layout(green.shape, green.dtype, "synthetic"))
    decoded = decode(cube)
    layout, label = decoded.values.layout, request.source or cube.layout.name
    for remark in cube.layout.notes:
        note(f"{label}: {remark}")
    limits = _QUICK if request.quick else layout.shape[:3]
    sizes = [min(size, limit) for size, limit in zip(layout.shape, limits, strict=False)]
    if np.prod(sizes) * layout.shape[3] * _BYTES_PER_ENTRY > safe_memory():
        raise InputError(f"{label}: it is too large to compare on; use --frames, --crop or --quick")
    rows, columns, slices = (
        slice((size - part) // 2, (size + part) // 2)
        for size, part in zip(layout.shape, sizes, strict=False)
    )
    window = (rows, columns, slices)
    truth = np.ascontiguousarray(decoded.values.read(window))
    if not (decoded.valid.read(window).all() and np.isfinite(truth).all()):
        raise InputError(f"{label}: it has gaps of its own; give a complete input, or --crop one")
    observed = masks.sample(truth.shape, request.sr, "random", request.seed)
    if observed.all() or np.ptp(truth) == 0:
        raise InputError(f"{label}: there is nothing to recover; give varied data and --sr below 1")
    threads = request.threads or available_threads()
    peak = choose_peak(layout, float(truth.min()), float(truth.max())).value
    return layout, Task(truth, observed, peak, request.seed, threads)


def _row(name: str, result: Measurement, found: dict[str, Measurement]) -> dict[str, Any]:
    baseline, peer = found.get(BASELINE), found.get(STRONG_PEER)
    peaks = result.peak_bytes, baseline and baseline.peak_bytes
    return {
        "method": name,
        "psnr": result.psnr,
        "seconds": result.seconds,
        "iterations": result.iterations,
        "peak_mb": peaks[0] and peaks[0] / 1e6,
        "speedup": baseline and baseline.seconds / result.seconds,
        "speedup_over_tuned": peer and peer.seconds / result.seconds,
        "memory_ratio": peaks[0] and peaks[1] and peaks[0] / peaks[1],
    }
