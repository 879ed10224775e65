"""The table of formats. A format is one row here and one module of its family, with:

    read(path, options) -> Cube       checks the header and reads no more than it must
    check(path, layout) -> list[str]  raises if the format cannot hold the data; else warnings
    write(path, cube) -> None         `path` is temporary, and has the target's name

A format that is more than one file also has `sources(path)` and `targets(path, layout)`, and
one with side files `leftovers(path, layout)`, for those that an earlier output left.
One that can be a file of a folder has `read_slice(path)`, with its bands as channels; if it has
variables, that takes the options too.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from tcomplete.errors import InputError
from tcomplete.media.formats.products import PRODUCTS


@dataclass(frozen=True)
class Format:
    home: str  # its module, below this package
    suffixes: tuple[str, ...]
    keeps: tuple[str, ...] = ()  # which of `writing.METADATA` it can store
    rgb_only: bool = False  # YUV is converted on the way in
    directory: bool = False
    merges: bool = False  # overwriting spares the directory's other files

    @property
    def name(self) -> str:
        return self.home.rpartition(".")[2]

    @property
    def module(self) -> ModuleType:
        return import_module(f"{__name__}.{self.home}")


UNMAPPED_COORDINATES = "place on the map (its grid is uneven, or its projection unknown)"
"""Among a layout's extras, coordinates that no transform and CRS can express."""

_NUMBERS = ("nodata", "more_nodata", "valid_range", "scales", "unit")
_MAPS = (*_NUMBERS, "geo", "dates", "labels", "wavelengths")
_RASTERS = (*_MAPS, "mask", "tags", "palette", "class names")
_DATASETS = (*_MAPS, UNMAPPED_COORDINATES)
_SERIES = (*_NUMBERS, "geo", "dates", "mask")
_CONTAINERS = (
    *(".mp4", ".mkv", ".mov", ".avi", ".webm", ".m4v", ".gif", ".qt", ".3gp", ".3g2", ".f4v"),
    *(".ts", ".mts", ".m2ts", ".m2t", ".mpg", ".mpeg", ".m2v", ".vob", ".wmv", ".asf", ".flv"),
    *(".mxf", ".ogv", ".dv", ".nut", ".ivf", ".h264", ".264", ".h265", ".265", ".hevc"),
    *(".mjpeg", ".mjpg", ".divx", ".mod", ".tod", ".rm", ".rmvb"),
)
# These are read when named, but not looked for in folders: they are rare, or often only sound.
_OTHER_CONTAINERS = (
    *(".ogg", ".ogm", ".m1v", ".mpv", ".mpe", ".m2p", ".vro", ".trp", ".mk3d", ".mj2", ".ismv"),
    *(".3gpp", ".lrv", ".amv", ".dif", ".obu", ".avc"),
)

FORMATS = {
    row.name: row
    for row in (
        Format("video.video", _CONTAINERS, ("rate", "audio")),
        Format("video.y4m", (".y4m",), ("rate",)),
        Format("video.yuv", (".yuv",)),
        Format("folders.folder", (), _SERIES, rgb_only=True, directory=True, merges=True),
        Format(
            "pictures.image",
            (".png", ".jpg", ".jpeg", ".bmp", ".webp"),
            ("ICC profile",),
            rgb_only=True,
        ),
        Format("pictures.netpbm", (".pgm", ".ppm"), rgb_only=True),
        Format("raster.tiff", (".tif", ".tiff"), (*_RASTERS, "ICC profile"), rgb_only=True),
        Format("raster.jpeg2000", (".jp2", ".j2k"), _RASTERS, rgb_only=True),
        Format("raster.envi", (".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip"), _RASTERS),
        Format("npy", (".npy",)),
        Format("npz", (".npz",)),
        Format("matlab.mat", (".mat",)),
        Format("datasets.hdf5", (".h5", ".hdf5", ".he5", ".hdf"), _NUMBERS),
        Format("datasets.netcdf", (".nc", ".nc4", ".cdf"), _DATASETS),
        Format("datasets.zarr", (".zarr",), _DATASETS, directory=True),
    )
}
BY_SUFFIX = {suffix: row for row in FORMATS.values() for suffix in row.suffixes}
ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")

HDF4_REMEDY = (
    "convert it with `h4tonccf_nc4 IN`, or list its layers with `gdalinfo IN` and convert one "
    "with `gdal_translate LAYER out.tif`"
)
_UNREAD_PICTURES = (".dpx", ".exr", ".heic", ".heif", ".avif", ".jxl", ".tga", ".psd")
_CONVERSIONS = {
    ".zip .tar .gz .tgz .bz2 .xz .7z .rar": "unpack it, and give the file or folder inside",
    ".h4 .hdf4 .he4": HDF4_REMEDY,
    ".grib .grib2 .grb .grb2 .vrt .asc .gpkg": "convert it: gdal_translate IN out.tif",
    ".heic .heif .avif .jxl .tga .psd": "convert it: magick IN out.tif",
    ".dpx": "convert it without loss: ffmpeg -pattern_type glob -i '*.dpx' -c:v ffv1 out.mkv",
    ".exr": "convert it without loss: oiiotool 'NAME#.exr' -d float -o 'NAME#.tif'",
    ".csv .txt .pkl .pickle .pt .pth .nii .dcm .fits": "load it in Python, and numpy.save it",
}


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_METADATA)


def source_format(path: Path) -> Format:
    if path.is_dir():
        return FORMATS["zarr" if is_zarr(path) else "folder"]
    if row := BY_SUFFIX.get(path.suffix.lower()):
        return row
    if FORMATS["envi"].module.find_header(path):
        return FORMATS["envi"]
    if path.suffix.lower() in _OTHER_CONTAINERS:
        return FORMATS["video"]
    raise InputError(f"{path}: not a known format; {_conversion(path.suffix.lower())}")


def target_format(path: Path) -> Format:
    if row := BY_SUFFIX.get(path.suffix.lower()):
        return row
    if path.suffix.lower() in ("", *(row.tree_suffix for row in PRODUCTS)) or path.is_dir():
        return FORMATS["zarr" if is_zarr(path) else "folder"]
    raise InputError(
        f"{path}: {path.suffix} cannot be written; use the input's extension, .tif, .npy, "
        "or none for a folder"
    )


def unread_pictures(files: list[Path]) -> str | None:
    """What a folder holds that must be converted first, and how."""
    for file in files:
        if (suffix := file.suffix.lower()) in _UNREAD_PICTURES:
            name = suffix[1:].upper()
            return f"holds {name} pictures, a format that is not read; {_conversion(suffix)}"
    return None


def _conversion(suffix: str) -> str:
    """How to turn a file with this extension into one that is read."""
    return next(
        (remedy for suffixes, remedy in _CONVERSIONS.items() if suffix in suffixes.split()),
        "convert a video with `ffmpeg -i IN -c:v ffv1 out.mkv`, a raster with "
        "`gdal_translate IN out.tif`, or an array with numpy.save",
    )
