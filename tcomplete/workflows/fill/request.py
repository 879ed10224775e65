"""What a repair is asked to do, and what it did. Imports no NumPy."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from tcomplete.media.declared import Range
from tcomplete.media.gaps.marking import Marking
from tcomplete.media.options import ReadOptions

if TYPE_CHECKING:
    from tcomplete.workflows.execution.result import Recovery


@dataclass(frozen=True)
class Limits:
    """Which gaps are left unfilled."""

    region: Path | None = None
    unseen: str | None = None  # "fill" or "leave"; None: as suits the format
    max_gap: float | None = None  # days
    max_distance: float | None = None  # None: the footprint of georeferenced input, else no limit


@dataclass(frozen=True)
class Targets:
    output: Path
    uncertainty: Path | None = None
    flags: Path | None = None
    report: Path | None = None
    crf: float | None = None
    overwrite: bool = False
    keep_codec: bool = False

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.output, self.uncertainty, self.flags, self.report) if path]


@dataclass(frozen=True)
class FillRequest:
    source: Path
    targets: Targets
    reading: ReadOptions = field(default_factory=ReadOptions)
    marking: Marking = field(default_factory=Marking)
    limits: Limits = field(default_factory=Limits)
    nodata: tuple[Range, ...] = ()
    per_channel: bool = False
    data_range: float | None = None  # the peak of the estimated PSNR


@dataclass(frozen=True)
class Summary:
    """Counts are of entries: every channel of a pixel is one."""

    entries: int
    filled: int
    replaced: int
    left: dict[str, int]  # by the reason, in words
    data_range: float
    unit: str | None
    recovery: "Recovery"

    @property
    def estimated_psnr(self) -> float | None:
        error = self.recovery.estimated_rmse
        ratio = self.data_range / error if error else 0
        return 20 * math.log10(ratio) if 0 < ratio < math.inf else None

    @property
    def method(self) -> str:
        return " blended with ".join(
            filter(None, (self.recovery.method, self.recovery.blended_with))
        )

    @property
    def error(self) -> str:
        """The estimated error in words."""
        if self.recovery.estimated_rmse is None:
            return "not available"
        text = f"RMSE {self.recovery.estimated_rmse:.4g}"
        if self.unit not in (None, "", "1"):
            text += f" {self.unit}"
        if self.estimated_psnr is not None:
            text += f", PSNR {self.estimated_psnr:.1f} dB (peak {self.data_range:.6g})"
        return text
