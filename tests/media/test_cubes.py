"""What readers and writers owe their callers, and no command shows.

These tests count what is read, fill the disk, or write values that no repair would give.
"""

import subprocess
import sys
import tarfile
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import tifffile

from tcomplete.media import (
    Cube,
    ReadOptions,
    check_target,
    decode,
    find_datasets,
    open_cube,
    write_cube,
)
from tcomplete.media.declared import Coding, Coordinate
from tcomplete.media.formats.raster import gdal

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


SUFFIXES = [".npy", ".npz", ".mat", ".h5", ".tif", ".img", ".y4m", ".mkv", ".mp4", ""]
FULL_DISK = """
import resource, sys, numpy as np
from tcomplete import TcompleteError
from tcomplete.media import Cube, write_cube
cube = Cube.from_array(np.random.default_rng(0).integers(0, 255, (200, 200, 2), np.uint8))
resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))
for path in sys.argv[1:]:
    try:
        write_cube(path, cube, overwrite=True)
    except TcompleteError as error:
        print(error)
"""


def test_full_disk_gives_one_line_and_keeps_the_old_output(noise, tmp_path):
    paths = [tmp_path / f"a{suffix}" for suffix in SUFFIXES]
    for path in paths:
        write_cube(path, Cube.from_array(noise((4, 4, 2))))

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = contents()
    done = subprocess.run([sys.executable, "-c", FULL_DISK, *paths], capture_output=True, text=True)
    assert done.stderr == ""
    assert [line.split(": cannot be written")[0] for line in done.stdout.splitlines()] == list(
        map(str, paths)
    )
    assert contents() == before


def test_the_mask_of_a_hyperstack_keeps_its_channels(noise, tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", noise((3, 5, 8, 9)), imagej=True, metadata={"axes": "ZCYX"}
    )
    cube = open_cube(tmp_path / "a.tif")
    write_cube(tmp_path / "b.tif", Cube.from_array(cube.read() > 99, cube.layout))
    assert np.array_equal(open_cube(tmp_path / "b.tif").read() > 0, cube.read() > 99)


@pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2"])
def test_writers_store_what_a_layout_declares(noise, tmp_path, suffix):
    cube = Cube.from_array(noise((8, 9, 3), "int16", top=100) % 100)
    coding = Coding((-2.0, -1.0), (0, np.inf), ((2.0,),) * 3, None, "m", ancillary_slices=(1,))
    dates = Coordinate((19509, 19514, 19600), ("2023-06-01", "2023-06-06", "2023-08-31"))
    for labels in (None, ("a", "b", "c")):
        layout = replace(cube.layout, coding=coding, coordinate=dates, nodata=-3, labels=labels)
        write_cube(tmp_path / f"a{suffix}", replace(cube, layout=layout), overwrite=True)
        again = open_cube(tmp_path / f"a{suffix}").layout
        assert (again.coding, again.coordinate, again.nodata) == (coding, dates, -3)
        assert again.labels == (labels or dates.dates)


def test_scales_that_pages_cannot_hold_are_named(noise, tmp_path):
    layout = Cube.from_array(noise((8, 9, 2, 2))).layout
    layout = replace(layout, coding=Coding(offsets=((0.0,), (1.0,))))
    assert "scales and offsets" in check_target(tmp_path / "a.tif", layout)[0]


@pytest.mark.parametrize("files", [1, 2])
def test_a_large_result_is_made_once_and_not_once_a_band(save_raster, tmp_path, files):
    (tmp_path / "in").mkdir()
    bands, made = np.ones((2 // files, 1100, 1000), "u1"), []
    for name in (f"in/2023060{day}_B{band}.tif" for day in (1, 2) for band in range(files)):
        save_raster(tmp_path / name, bands, interleave="band")
    cube = open_cube(tmp_path / "in")
    write_cube(tmp_path / "out", cube.map(lambda block: made.append(block.size) or block))
    assert sum(made) == np.prod(cube.layout.shape)


def test_the_cache_holds_the_tiles_that_the_next_window_needs(save_raster, tmp_path):
    settings = {"tiled": True, "blockxsize": 2048, "blockysize": 2048, "compress": "zstd"}
    cube = open_cube(save_raster(tmp_path / "a.tif", np.ones((1, 9, 9000), "u2"), **settings))
    row_of_tiles = 5 * 2048**2 * 2
    for rows, is_held in ((slice(0, 4), True), (slice(4, 9), False)):
        cube.read((rows, slice(None), slice(None)))
        with gdal.environment():
            assert (rasterio.env.get_gdal_config("GDAL_CACHEMAX") >= row_of_tiles) == is_held


def test_floats_on_the_grid_of_classes_inherit_no_palette(save_raster, tmp_path):
    def paint(file):
        file.write_colormap(1, {1: (255, 0, 0, 255)})

    layout = open_cube(save_raster(tmp_path / "a.tif", np.full((1, 8, 9), 255, "u1"), paint)).layout
    ones = Cube.from_array(np.ones(layout.shape, "f4"), layout.undeclared("f4"))
    write_cube(tmp_path / "out.tif", ones)
    again = open_cube(tmp_path / "out.tif").layout
    assert (again.coding, again.geo.transform) == (Coding(), layout.geo.transform)
    with rasterio.open(tmp_path / "out.tif") as file:
        assert [colour.name for colour in file.colorinterp] == ["gray"]


def test_bands_and_quality_come_back_in_their_own_files_and_types(save_raster, tmp_path):
    def tree(name):
        return sorted(path.relative_to(tmp_path / name) for path in (tmp_path / name).rglob("*.*"))

    bands = {"SR_B4": ("int16", -9999), "SR_B5": ("int16", -9999), "QA_RADSAT": ("uint8", None)}
    bands["QA_PIXEL"] = ("uint16", 1)
    for k, day in enumerate(("20230601", "20230617")):
        name = f"LC08_L2SP_192026_{day}_2023070{k + 1}_02_T1"
        (folder := tmp_path / "in" / name).mkdir(parents=True)
        for value, (band, (dtype, nodata)) in zip((k, -9999, 0, 55052), bands.items(), strict=True):
            save_raster(
                folder / f"{name}_{band}.TIF", np.full((1, 4, 5), value, dtype), nodata=nodata
            )
    cube = open_cube(tmp_path / "in", ReadOptions(color=True))
    assert cube.layout.channel_names == ("SR_B4", "SR_B5", "QA_PIXEL", "QA_RADSAT")
    assert (cube.layout.coding.ancillary_channels, cube.layout.nodata) == ((2, 3), -9999)
    assert cube.read()[0, 0].tolist() == [[0, -9999, 55052, 0], [1, -9999, 55052, 0]]
    write_cube(tmp_path / "out", cube.map(lambda block: np.where(block == 1, 40000, block)))
    flags = np.ones(cube.layout.shape, np.uint8)
    write_cube(tmp_path / "flags", Cube.from_array(flags, cube.layout.undeclared(np.uint8)))
    assert tree("out") == tree("flags") == tree("in")
    for name in tree("in"):
        old, new, flagged = (rasterio.open(tmp_path / one / name) for one in ("in", "out", "flags"))
        with old, new, flagged:
            assert (new.dtypes, new.nodata, new.bounds) == (old.dtypes, old.nodata, old.bounds)
            assert np.array_equal(
                new.read(), np.where(old.read() == 1, np.int32(32767), old.read())
            )
            assert (flagged.dtypes, flagged.nodata, flagged.read().min()) == (("uint8",), None, 1)
    assert len(find_datasets(tmp_path / "in")) == 2


def test_each_file_has_its_own_scale_nodata_and_mask(save_raster, tmp_path):
    values, hidden = np.arange(20).reshape(4, 5), np.eye(4, 5, dtype=bool)
    files = {
        "20230601.tif": (0, 0.5, 0),
        "20230602.tif": (7, 0.5, -1),
        "20230605.tif": (None, 2, 0),
    }
    (tmp_path / "in").mkdir()
    for name, (nodata, scale, offset) in files.items():
        path = save_raster(tmp_path / "in" / name, values[None].astype("int16"), nodata=nodata)
        with rasterio.open(path, "r+") as file:
            file.scales, file.offsets = [scale], [offset]
            if nodata is None:
                file.write_mask(~hidden)
    cube = open_cube(tmp_path / "in")
    decoded = decode(cube)
    assert np.array_equal(
        ~decoded.valid.read()[..., 0], np.dstack([values == 0, values == 7, hidden])
    )
    assert decoded.values.read()[3, 4, :, 0].tolist() == [9.5, 8.5, 38]
    sevens = cube.map(lambda block: np.full_like(block, 7))
    write_cube(tmp_path / "out", sevens)
    for name, gaps in zip(files, (values == 0, values == 7, hidden), strict=True):
        with (
            rasterio.open(tmp_path / "in" / name) as old,
            rasterio.open(tmp_path / "out" / name) as new,
        ):
            assert np.array_equal(new.read_masks(1) == 0, gaps)
            assert (new.scales, new.offsets, new.nodata) == (old.scales, old.offsets, old.nodata)


def test_real_downloads_open_without_being_read(data_dir, refused, tmp_path):
    cbers = open_cube(data_dir / "formats" / "cbers").layout
    assert (cbers.shape, cbers.channel_names[4]) == ((50, 50, 14, 5), "CMASK")
    refused("gdalwarp", open_cube, data_dir / "formats" / "L8NY18")
    with tarfile.open(data_dir / "formats" / "p035r032_subset.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    landsat = open_cube(tmp_path).layout
    assert landsat.shape == (1, 61, len(list(tmp_path.glob("*/*/*.hdr"))), 8)
    assert (np.diff(landsat.coordinate.days) > 0).all()
