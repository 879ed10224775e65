"""The grids of HDF-EOS 5, in which NASA delivers VIIRS, OMI and AMSR products."""

import io
import re
from dataclasses import replace

import h5py
import numpy as np

from tcomplete.media.cube import Geo
from tcomplete.media.formats.datasets.cf_variables import Variable

STRUCTURE = "HDFEOS INFORMATION/StructMetadata.0"
_LONGEST_TEXT = 1 << 20
_GRID_KEYS = "[XY]Dim|UpperLeftPointMtrs|LowerRightMtrs|Projection|ProjParams|(?:Zone|Sphere)Code"
_GRID_KEYS += "|GridOrigin"
_STAND_IN = """GROUP=GridStructure
GROUP=GRID_1
GridName="grid"
{}
GROUP=DataField
OBJECT=DataField_1
DataFieldName="field"
DimList=("YDim","XDim")
END_OBJECT=DataField_1
END_GROUP=DataField
END_GROUP=GRID_1
END_GROUP=GridStructure
END
"""


def on_its_grid(file: h5py.File, name: str, variable: Variable) -> Variable:
    """The variable with the dimensions and the place that the file's structure gives it."""
    parts = re.fullmatch(r"HDFEOS/GRIDS/([^/]+)/Data Fields/([^/]+)", name)
    if not parts:
        return variable
    structure = _structure(file)
    grid_name, field_name = map(re.escape, parts.groups())
    grid = re.search(rf'GridName="{grid_name}".*?END_GROUP=GRID_', structure, re.DOTALL)
    field = grid and re.search(rf'FieldName="{field_name}".*?\bDimList=\((.*?)\)', grid[0], re.S)
    if not (grid and field):
        return variable
    dimensions = tuple(re.findall(r'"(.*?)"', field[1]))
    if len(dimensions) != len(variable.shape):
        return variable
    sizes = dict(zip(dimensions, variable.shape, strict=True))
    # A variable that was cropped no longer fills its grid.
    fits = all(re.search(rf"\b{axis}={sizes.get(axis)}\b", grid[0]) for axis in ("XDim", "YDim"))
    geo = _geo(grid[0], (sizes["YDim"], sizes["XDim"])) if fits else None
    return replace(variable, dimensions=dimensions, geo=geo)


def _structure(file: h5py.File) -> str:
    """The text is cut into pieces of 32,000 bytes, which are numbered from 0."""
    folder, pieces = STRUCTURE.partition("/")[0], list[bytes]()
    if not isinstance(file.get(folder, getlink=True), h5py.HardLink):
        return ""
    while isinstance(
        file.get(name := f"{STRUCTURE[:-1]}{len(pieces)}", getlink=True), h5py.HardLink
    ):
        piece = file[name]
        if piece.external or piece.is_virtual or piece.size != 1 or piece.nbytes > _LONGEST_TEXT:
            break
        pieces.append(bytes(np.ravel(piece[()])[0]))
    return b"".join(pieces).decode(errors="replace")


def _geo(grid: str, shape: tuple[int, int]) -> Geo | None:
    """GDAL knows the projections. It is shown a stand-in: one empty field on the same grid."""
    import rasterio

    from tcomplete.media.formats.raster import gdal

    definition = "\n".join(re.findall(rf"^\s*((?:{_GRID_KEYS})=.*)", grid, re.MULTILINE))
    stand_in = io.BytesIO()
    with h5py.File(stand_in, "w") as file:
        file[STRUCTURE] = np.bytes_(_STAND_IN.format(definition).encode())
        file.create_dataset("HDFEOS/GRIDS/grid/Data Fields/field", shape, np.uint8)
    with gdal.quiet(), rasterio.MemoryFile(stand_in.getvalue(), ext=".h5") as memory:
        try:
            with rasterio.open(
                f'HDF5:"{memory.name}"://HDFEOS/GRIDS/grid/Data_Fields/field'
            ) as one:
                geo = gdal.geo_of(one)
        except rasterio.errors.RasterioError:
            return None
    return geo if geo and geo.transform else None
