"""Files in and out: every format is read as a `Cube` and written back from one."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tcomplete.media.options import ReadOptions

if TYPE_CHECKING:
    from tcomplete.media.coding.decoding import decode, physical
    from tcomplete.media.coding.values import quantize
    from tcomplete.media.color import to_rgb
    from tcomplete.media.cube import Cube, Layout
    from tcomplete.media.discovery import find_datasets, source_files
    from tcomplete.media.gaps.mask import open_mask
    from tcomplete.media.preview import write_preview
    from tcomplete.media.reading import open_cube, reopen
    from tcomplete.media.writing import as_unsubsampled, check_target, lossless_suffix, write_cube

__all__ = [
    "Cube",
    "Layout",
    "ReadOptions",
    "as_unsubsampled",
    "check_target",
    "decode",
    "find_datasets",
    "lossless_suffix",
    "open_cube",
    "open_mask",
    "physical",
    "quantize",
    "reopen",
    "source_files",
    "to_rgb",
    "write_cube",
    "write_preview",
]

# Searched on first use, so that importing `ReadOptions` does not wait for NumPy.
_HOMES = (
    "cube",
    "coding.values",
    "coding.decoding",
    "color",
    "reading",
    "writing",
    "gaps.mask",
    "discovery",
    "preview",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if found := getattr(import_module(f"{__name__}.{home}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
