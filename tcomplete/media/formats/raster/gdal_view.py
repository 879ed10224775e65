"""Showing GDAL one local file and its vetted sidecar files, and nothing else.

Left alone, GDAL opens a raster's `.msk`, `.ovr` and `.aux` files, and any file that its metadata
names, with whichever driver takes them: virtual rasters and web services included. So it is given
a folder in memory instead, whose entries refer to the real files and cannot be written to.
"""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import rasterio
from rasterio.errors import RasterioError

from tcomplete.errors import InputError
from tcomplete.media.formats.raster.gdal import quiet
from tcomplete.media.formats.raster.sidecars import MASK, OVERVIEWS
from tcomplete.media.guards import damaged, explain

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class GdalView:
    path: Path
    driver: str
    sidecar_files: dict[str, Path] = field(default_factory=dict)  # by the name that GDAL looks for
    header: bytes | None = None  # ENVI's, as GDAL can parse it

    @contextmanager
    def open(self) -> Iterator[Any]:
        """The rasterio data set. Use it within `gdal.environment`."""
        name = self.path.name
        # With overviews at hand, GDAL does not go looking for those that the metadata names.
        made = {name + OVERVIEWS: _one_pixel()}
        if self.header:
            made[f"{name}.hdr"] = self.header
        with ExitStack() as stack, self.explaining():
            folder = uuid.uuid4().hex

            def keep(name: str, content: bytes) -> str:
                plain = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
                file = rasterio.MemoryFile(content, dirname=folder, filename=plain)
                return stack.enter_context(file).name

            for sidecar, file in self.sidecar_files.items():
                keep(sidecar, _reference_to(file))
            for number, (sidecar, content) in enumerate(made.items()):
                keep(sidecar, _reference(keep(f"{folder}{number}", content).encode(), len(content)))
            with quiet():
                entry = keep(name, _reference_to(self.path))
                dataset = rasterio.open(f"/vsisparse/{entry}", driver=self.driver)
            stack.callback(dataset.close)
            yield dataset

    def check_mask(self, shape: tuple[int, int]) -> None:
        """Refuse a mask file that GDAL would follow elsewhere, or pass over in silence."""
        if not (mask := self.sidecar_files.get(self.path.name + MASK)):
            return
        with mask.open("rb") as file:
            is_tiff = file.read(4) in _TIFF_MARKS
        if not is_tiff:
            raise InputError(
                f"{mask}: a mask file must be a TIFF, and virtual rasters are not followed; "
                "convert it with gdal_translate, or move it away"
            )
        with GdalView(mask, "GTiff").open() as dataset:
            if dataset.shape != shape:
                raise InputError(f"{mask}: has another size than {self.path.name}; move it away")

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """GDAL's first complaint, without the folder in memory."""
        try:
            yield
        except RasterioError as error:
            cause: BaseException = error
            while cause.__cause__:
                cause = cause.__cause__
            text = re.sub(r"(/vsi\w+/)+\w+/", "", str(cause))
            raise damaged(self.path, explain(OSError(text))) from error


def _reference_to(path: Path) -> bytes:
    with path.open("rb") as file:  # GDAL would read a forbidden file as an empty one
        return _reference(os.fsencode(path.absolute()), os.fstat(file.fileno()).st_size)


def _reference(name: bytes, size: int) -> bytes:
    """GDAL's description of a file that has another's bytes. It opens none shorter than two."""
    return (
        b"<VSISparseFile><Length>%d</Length><SubfileRegion><Filename>%s</Filename>"
        b"<DestinationOffset>0</DestinationOffset><SourceOffset>0</SourceOffset>"
        b"<RegionLength>%d</RegionLength></SubfileRegion></VSISparseFile>"
    ) % (max(size, 2), name.replace(b"&", b"&amp;").replace(b"<", b"&lt;"), size)


@cache
def _one_pixel() -> bytes:
    with quiet(), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", width=1, height=1, count=1, dtype="uint8").close()
        return memory.read()
