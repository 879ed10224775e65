"""NumPy's .npz: a zip archive of .npy files."""

import shutil
import tempfile
import weakref
import zipfile
from pathlib import Path

from tcomplete.media.cube import Cube, Layout
from tcomplete.media.formats import npy
from tcomplete.media.formats.variables import choose_variable
from tcomplete.media.guards import check_array, damaged, writing
from tcomplete.media.options import ReadOptions


def read(path: Path, options: ReadOptions) -> Cube:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    headers[name.removesuffix(".npy")] = npy.read_header(member)
        # Text and objects are candidates only when alone, so that the error can name them.
        numeric = {name: h for name, h in headers.items() if h.dtype.kind in "buifc"} or headers
        variable = choose_variable(path, {n: h.shape for n, h in numeric.items()}, options.var)
        with archive.open(f"{variable}.npy") as member:
            header = npy.read_header(member)
            check_array(path, header.shape, header.dtype)
            # A zip member cannot be read by windows, so it is unpacked into a nameless file.
            unpacked = tempfile.TemporaryFile()  # noqa: SIM115
            array = header.array(unpacked, 0)
            weakref.finalize(array, unpacked.close)
            if archive.getinfo(member.name).file_size != member.tell() + array.end:
                raise damaged(path, f"{variable} is not as long as its header says")
            with writing(Path(tempfile.gettempdir())):
                shutil.copyfileobj(member, unpacked)
                unpacked.flush()
    return header.cube(path, array, options, variable=variable)


def check(path: Path, layout: Layout) -> list[str]:
    return []


def write(path: Path, cube: Cube) -> None:
    layout = cube.layout
    name = f"{layout.variable or 'data'}.npy"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        if layout.format != "npz" or layout.details is None:
            with archive.open(name, "w", force_zip64=True) as member:
                npy.write_array(member, cube, path.parent)
            return
        with zipfile.ZipFile(layout.files[0]) as source:
            for other in source.namelist():
                with archive.open(other, "w", force_zip64=True) as member:
                    if other == name:
                        npy.write_array(member, cube, path.parent)
                    else:
                        with source.open(other) as original:
                            shutil.copyfileobj(original, member)
