"""The limits that Linux control groups set on this process, in version 1 or 2."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT = Path("/sys/fs/cgroup")


def own_membership() -> str:
    with suppress(OSError):
        return Path("/proc/self/cgroup").read_text()
    return ""


def folders(membership: str, root: Path, controller: str) -> Iterator[Path]:
    """Those of a process's groups and of their ancestors, any of which may set a limit."""
    for controllers, path in re.findall(r"^\d+:([^:]*):/(.*)$", membership, re.MULTILINE):
        for group in (Path(path), *Path(path).parents):
            if not controllers:
                yield root / group
            elif controller in controllers.split(","):
                yield from {root / controller / group, root / controllers / group}


def cpu_quotas(membership: str, root: Path) -> list[float]:
    """In cores."""
    quotas = []
    for folder in folders(membership, root, "cpu"):
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with suppress(OSError, ValueError):  # absent, or "max"
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                quotas += [quota / period] * (quota > 0)
    return quotas


def memory_limits(membership: str, root: Path) -> list[int]:
    """In bytes."""
    limits = []
    for folder in folders(membership, root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return limits
