"""The memory and the workers that a job may use."""

import re
from dataclasses import dataclass

from tcomplete import cgroups
from tcomplete.errors import InputError

MEBIBYTE = 1 << 20
_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40}


@dataclass(frozen=True)
class Resources:
    memory: int | None = None  # bytes for each process that solves
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers starts a cluster and --scheduler joins one; give only one")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers is {self.workers}; give at least 1")


def parse_memory(text: str) -> int:
    """Bytes from a size such as 500M, 1.5G or 2GiB. Units are powers of 1024."""
    match = re.fullmatch(r"(\d{1,18}(?:\.\d*)?|\.\d+) *(?:([kmgt])i?)?b?", text.strip().lower())
    size = int(float(match[1]) * _UNITS[match[2] or ""]) if match else 0
    if size < MEBIBYTE:
        raise InputError(f"{text!r} is not a usable memory size; write it like 500M or 2G")
    return size


def format_memory(size: float) -> str:
    """A size as `parse_memory` reads it."""
    return f"{size / (1 << 30):.1f}G" if size >= 1 << 30 else f"{size / MEBIBYTE:.0f}M"


def safe_memory() -> int:
    """Half of what the machine and this process's cgroups allow.

    It ignores what is free just now: the tiles follow from it, and a resumed job needs the same.
    """
    import psutil

    limits = cgroups.memory_limits(cgroups.own_membership(), cgroups.ROOT)
    return min([psutil.virtual_memory().total, *limits]) // 2
