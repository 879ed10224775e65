"""One contender, in a process of its own so that its peak memory is its own."""

import multiprocessing
import re
import signal
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tcomplete.parallel import blas_controller
from tcomplete.solvers.api import solve
from tcomplete.solvers.options import Options
from tcomplete.solvers.result import Progress
from tcomplete.workflows.bench.names import BASELINE
from tcomplete.workflows.bench.peers import PEERS

OPTIMUM = "optimum"
_MOST_RUNS, _ENOUGH_SECONDS = 3, 5.0
_VARIANTS = {
    "kriging-fast": Options("kriging", effort="fast"),
    "tnn-c-1-thread": Options("tnn-c", threads=1),
    "kriging-1-thread": Options("kriging", threads=1),
    BASELINE: Options("tnn-c", solver="paper"),
    OPTIMUM: Options("tnn-c", tol=2e-5),
}


@dataclass(frozen=True)
class Task:
    truth: np.ndarray
    observed: np.ndarray
    peak: float
    seed: int
    threads: int

    def psnr(self, estimate: np.ndarray) -> float:
        """The mean PSNR over slices that have a gap, before any rounding."""
        errors = np.array([np.mean(np.square(row), axis=(0, 2)) for row in estimate - self.truth])
        by_slice = errors.mean(axis=0)[~self.observed.all(axis=(0, 1, 3))]
        return float(np.mean(10 * np.log10(self.peak**2 / np.maximum(by_slice, 1e-300))))


@dataclass(frozen=True)
class Measurement:
    psnr: float
    seconds: float
    peak_bytes: int | None
    iterations: int | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)  # seconds and PSNR, by iteration


def measure(name: str, task: Task) -> Measurement:
    context = multiprocessing.get_context("spawn")
    quietly = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_DFL)}
    with ProcessPoolExecutor(1, context, **quietly) as process:  # type: ignore[call-overload]
        return process.submit(_run, name, task).result()


def _run(name: str, task: Task) -> Measurement:
    """Short runs are noisy, so they are repeated and the quickest counts."""
    once = _run_peer if name in PEERS else _run_ours
    runs = [once(name, task)]
    while len(runs) < _MOST_RUNS and sum(run.seconds for run in runs) < _ENOUGH_SECONDS:
        runs.append(once(name, task))
    return replace(min(runs, key=lambda run: run.seconds), peak_bytes=runs[0].peak_bytes)


def _run_ours(name: str, task: Task) -> Measurement:
    options = _VARIANTS.get(name) or Options(name)
    options = replace(options, seed=task.seed, threads=options.threads or task.threads)
    trace: list[tuple[float, float]] = []

    def follow(step: Progress) -> None:
        seconds = step.transform_seconds + step.threshold_seconds + step.other_seconds
        trace.append((seconds + (trace[-1][0] if trace else 0), task.psnr(step.tensor)))

    result = solve(
        task.truth, task.observed, options, callback=follow if name == BASELINE else None
    )
    memory = _peak_memory()
    return Measurement(task.psnr(result.tensor), result.seconds, memory, result.iterations, trace)


def _run_peer(name: str, task: Task) -> Measurement:
    scale = float(np.abs(task.truth[task.observed], dtype=np.float64).max()) or 1.0
    given = np.where(task.observed, task.truth / np.float64(scale), 0)
    tiny = np.arange(32.0).reshape(4, 4, 2, 1) / 32
    PEERS[name](tiny, tiny > 0.2, 1)  # Its imports are no part of its time.
    with blas_controller().limit(limits=task.threads, user_api="blas"):
        start = time.perf_counter()
        estimate = PEERS[name](given, task.observed, task.threads)
        seconds = time.perf_counter() - start
    memory = _peak_memory()
    estimate = np.where(task.observed, task.truth, estimate * scale)
    return Measurement(task.psnr(estimate), seconds, memory)


def _peak_memory() -> int | None:
    """From Linux's /proc, because `ru_maxrss` starts from the parent's peak."""
    try:
        found = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    except OSError:
        return None
    return 1024 * int(found[1]) if found else None
