"""Values and gaps of files that GDAL wrote, against its own reading of them.

The reader and the writer are called directly: through commands, these many cases take twice
as long or more.
"""

import gzip
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest
import rasterio
import rasterio.shutil
import tifffile

from tcomplete.media import Cube, ReadOptions, check_target, open_cube, reopen, write_cube
from tcomplete.media.coding.decoding import decode

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}
LAYOUTS = [{"interleave": order} | blocks for order in ("pixel", "band") for blocks in ({}, TILES)]
LOWEST = float(np.finfo("f4").min)
HOLE = np.s_[:16, 16:32]  # one whole tile


def assert_as_gdal(path):
    """Returns the number of gaps."""
    with rasterio.open(path) as file:
        values, valid = file.read(), file.read_masks() > 0
    valid &= ~np.isnan(values)
    cube = open_cube(path)
    assert cube.layout.dtype == values.dtype
    np.testing.assert_array_equal(cube.read()[..., 0], values.transpose(1, 2, 0))
    ours = decode(cube).valid
    expected = valid[: ours.layout.shape[2]].transpose(1, 2, 0)  # alpha is no measurement
    np.testing.assert_array_equal(ours.read()[..., 0], expected)
    np.testing.assert_array_equal(
        ours.read(np.s_[5:20, 9:35, -1:])[..., 0], expected[5:20, 9:35, -1:]
    )
    return int((~expected).sum())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("dtype", "nodata", "codec"),
    [
        ("int16", -9999, {}),
        ("uint16", 0, {"compress": "lzw", "predictor": 2, "endianness": "big"}),
        ("float32", np.nan, {"compress": "deflate", "predictor": 3}),
        ("float64", -9999, {"compress": "zstd", "bigtiff": "yes"}),
        ("int32", -1, {"compress": "packbits"}),
        ("uint16", 4095, {"nbits": 12}),
        ("float32", np.nan, {"compress": "lerc"}),
        ("float32", None, {"compress": "lerc_deflate", "max_z_error": 0.01}),
        ("float32", LOWEST, {"compress": "deflate", "sparse_ok": True}),
        ("uint8", 0, {"compress": "jpeg"}),
    ],
)
def test_codecs_and_layouts(noise, save_raster, tmp_path, dtype, nodata, codec, layout):
    bands = noise((3, 40, 50), dtype, top=4000 if dtype == "uint16" else None)
    bands[:, *HOLE] = np.nan if nodata is None else nodata
    path = save_raster(tmp_path / "a.tif", bands, nodata=nodata, **codec, **layout)
    assert assert_as_gdal(path) >= (1 if codec.get("compress") == "jpeg" else 3 * 256)


@pytest.mark.parametrize(
    "settings",
    [{"compress": "jpeg", "photometric": "ycbcr"}, {"compress": "webp"}, {"nbits": 1}],
)
def test_picture_codecs_come_back_as_gdal_decodes_them(noise, save_raster, tmp_path, settings):
    bands = noise((3, 40, 50), top=1 if "nbits" in settings else None)
    path = save_raster(tmp_path / "a.tif", bands, **settings, **TILES)
    assert_as_gdal(path)
    write_cube(tmp_path / "b.tif", open_cube(path))
    with rasterio.open(path) as before, rasterio.open(tmp_path / "b.tif") as after:
        assert np.array_equal(before.read(), after.read())


@pytest.mark.parametrize(
    ("dtype", "nodata", "stored", "suffix"),
    [
        (*case, suffix)
        for suffix in (".tif", ".img")
        for case in [
            ("float32", -3.4e38, LOWEST),
            ("float32", LOWEST, -3.4e38),
            ("float32", -9999.9, -9999.9),
            ("float32", -9999, -9999.001),
            ("float32", -np.inf, -np.inf),
            ("float64", -3.4028235e38, LOWEST),
            ("float64", -1.7976931348623157e308, -1.7976931348623157e308),
            ("uint32", 2**32 - 1, 2**32 - 1),
            ("int16", -0.5, 0),
        ]
    ]
    + [
        ("int8", -128, -128, ".tif"),
        ("int64", -9999, -9999, ".tif"),
        ("uint16", 0, 0, ".jp2"),
        ("int16", -9999, -9999, ".jp2"),
    ],
)
def test_types_and_nodata_values(save_raster, tmp_path, dtype, nodata, stored, suffix):
    bands = np.full((2, 40, 50), 7, dtype)
    bands[0, *HOLE] = stored
    lossless = {"reversible": True, "quality": 100} if suffix == ".jp2" else {}
    path = save_raster(tmp_path / f"a{suffix}", bands, nodata=nodata, **lossless)
    assert assert_as_gdal(path) == 256


def masked_file(kind, save_raster, noise, folder):
    bands, shown = noise((3, 40, 50)) | 1, np.full((40, 50), 255, np.uint8)
    shown[HOLE] = 0
    path = folder / ("in.img" if kind == "envi" else "in.tif")
    if kind == "alpha":
        shown[30, 30] = 99
        return save_raster(
            path, np.concatenate([bands, shown[None]]), alpha="yes", photometric="rgb"
        )
    if kind == "colour":
        bands[:, *HOLE] = bands[0, 30] = 0
        return save_raster(path, bands, lambda file: file.update_tags(NODATA_VALUES="0 0 0"))
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "internal"):
        return save_raster(path, bands, lambda file: file.write_mask(shown))


@pytest.mark.parametrize("kind", ["internal", "side", "alpha", "colour", "envi"])
@pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2"])
def test_masks_mark_gaps_and_what_is_left_stays_masked(noise, save_raster, tmp_path, kind, suffix):
    path = masked_file(kind, save_raster, noise, tmp_path)
    assert assert_as_gdal(path) == 3 * 256
    cube = open_cube(path)
    valid, values = (
        cube.valid(np.s_[0:40, 0:50, 0 : cube.layout.shape[2]]).copy(),
        cube.read().copy(),
    )
    valid[:8, :, :3], values[:8, 16:32, :3] = True, 5
    out = tmp_path / f"out{suffix}"
    write_cube(out, Cube(cube.layout, values.__getitem__, valid.__getitem__))
    with rasterio.open(out) as file:
        assert np.array_equal(file.read_masks([1, 2, 3]) > 0, valid[:, :, :3, 0].transpose(2, 0, 1))
        if kind == "alpha":
            assert file.read(4)[[0, 8, 30], [16, 16, 30]].tolist() == [255, 0, 99]


@pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2"])
def test_a_mask_for_each_band(noise, save_raster, tmp_path, suffix):
    cube = open_cube(save_raster(tmp_path / "in.tif", noise((3, 40, 50))))
    valid = noise(cube.layout.shape, seed=1) > 50
    write_cube(tmp_path / f"out{suffix}", replace(cube, valid=valid.__getitem__))
    assert assert_as_gdal(tmp_path / f"out{suffix}") == (~valid).sum()


def test_a_mask_for_each_page(noise, tmp_path):
    cube = Cube.from_array(noise((9, 10, 4, 2)))
    valid = noise(cube.layout.shape, seed=1) > 50
    write_cube(tmp_path / "a.tif", replace(cube, valid=valid.__getitem__))
    assert np.array_equal(decode(reopen(tmp_path / "a.tif", cube.layout)).valid.read(), valid)


def test_no_mask_is_written_where_nodata_says_it_all(save_raster, tmp_path):
    bands = np.arange(24, dtype="int16").reshape(2, 3, 4)
    cube = open_cube(save_raster(tmp_path / "in.tif", bands, nodata=5))
    write_cube(tmp_path / "out.tif", replace(cube, valid=lambda window: cube.read(window) != 5))
    with rasterio.open(tmp_path / "out.tif") as file:
        assert [flag.name for flag in file.mask_flag_enums[0]] == ["nodata"]


def test_infrared_that_is_marked_as_alpha_is_still_data(noise, save_raster, tmp_path):
    path = save_raster(tmp_path / "a.tif", noise((4, 40, 50)) | 1)
    layout = open_cube(path).layout
    assert (layout.coding.ancillary_slices, "taken as data" in layout.notes[0]) == ((), True)
    write_cube(tmp_path / "b.tif", open_cube(path))
    with rasterio.open(path) as before, rasterio.open(tmp_path / "b.tif") as after:
        assert before.colorinterp == after.colorinterp


@pytest.mark.parametrize("interleave", ["bil", "bip"])
def test_envi_frames_with_padding(noise, tmp_path, interleave):
    lines = noise((40, 150), "int16")
    np.pad(lines, [(0, 0), (4, 1)]).tofile(tmp_path / "a.img")
    keys = "ENVI\nsamples = 50\nlines = 40\nbands = 3\ndata type = 2\nbyte order = 0\n"
    (tmp_path / "a.hdr").write_text(
        f"{keys}interleave = {interleave}\nmajor frame offsets = {{8, 2}}\n"
    )
    assert_as_gdal(tmp_path / "a.img")
    write_cube(tmp_path / "b.hdr", open_cube(tmp_path / "a.hdr"))
    assert (tmp_path / "b.img").read_bytes() == lines.tobytes()
    assert "frame" not in (tmp_path / "b.hdr").read_text()


def test_nodata_of_64_bit_integers(save_raster, tmp_path):
    cube = Cube.from_array(np.int64([[1, -(2**63)]]))
    write_cube(tmp_path / "a.tif", replace(cube, layout=replace(cube.layout, nodata=-(2.0**63))))
    assert assert_as_gdal(tmp_path / "a.tif") == 1
    path = save_raster(tmp_path / "a.img", np.int64([[[1, -9999]]]), nodata=-9999)
    assert decode(open_cube(path)).valid.read().ravel().tolist() == [True, False]


def test_gzipped_envi(noise, refused, tmp_path):
    bands = noise((2, 40, 50))
    (tmp_path / "a.img").write_bytes(packed := gzip.compress(bands.tobytes()))
    keys = "samples = 50\nlines = 40\nbands = 2\ndata type = 1\nfile compression = 1\n"
    (tmp_path / "a.hdr").write_text(f"ENVI\n{keys}")
    write_cube(tmp_path / "b.hdr", open_cube(tmp_path / "a.hdr"))
    with rasterio.open(tmp_path / "b.img") as file:
        assert np.array_equal(file.read(), bands)
    (tmp_path / "a.img").write_bytes(packed[:-100])
    refused("truncated", open_cube, tmp_path / "a.hdr")


@pytest.mark.parametrize("suffix", [".jp2", ".j2k"])
@pytest.mark.parametrize(
    ("count", "dtype"), [(1, "uint16"), (3, "uint8"), (4, "uint8"), (6, "int16")]
)
def test_jpeg_2000_is_lossless(noise, save_raster, refused, tmp_path, count, dtype, suffix):
    bands, path = noise((count, 40, 50), dtype), tmp_path / f"a{suffix}"
    write_cube(path, open_cube(save_raster(tmp_path / "a.tif", bands), ReadOptions(crop="2:,3:")))
    with rasterio.open(path) as file:
        assert np.array_equal(file.read(), bands[:, 2:, 3:])
        assert (file.crs.to_epsg(), file.transform.c, file.transform.f) == (32615, 500090, 4099940)
    assert np.array_equal(open_cube(path).read()[..., 0], bands[:, 2:, 3:].transpose(1, 2, 0))
    floats = replace(open_cube(path).layout, dtype=np.dtype("float32"))
    refused("cannot hold float32", check_target, tmp_path / "b.jp2", floats)
    path.write_bytes(path.read_bytes()[:-200])
    refused("truncated", open_cube, path)


def test_damaged_blocks_are_one_line_errors(noise, save_raster, refused, tmp_path):
    path = save_raster(tmp_path / "a.tif", noise((2, 64, 64)), compress="deflate", **TILES)
    stored = path.read_bytes()
    path.write_bytes(stored[:-1000] + bytes(1000))
    refused("a.tif: truncated, damaged", open_cube(path).read)
    path.write_bytes(stored[:-1000])
    refused("truncated", open_cube, path)


@pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2"])
def test_any_file_name(noise, save_raster, tmp_path, suffix):
    cube = open_cube(save_raster(tmp_path / "a.tif", noise((2, 8, 9)), nodata=3))
    folder = tmp_path / os.fsdecode(b"caf\xe9 <&> ")
    folder.mkdir()
    write_cube(path := folder / (os.fsdecode(b"\xff!&amp; {a},b") + suffix), cube)
    again = open_cube(path)
    assert np.array_equal(again.read(), cube.read())
    assert (again.layout.nodata, again.layout.geo.transform) == (3, cube.layout.geo.transform)


def test_large_sparse_file(refused, tmp_path):
    def save(side):
        blocks = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "sparse_ok": True}
        profile = {"width": side, "height": side, "count": 1, "dtype": "float32", "nodata": -1}
        rasterio.open(tmp_path / "a.tif", "w", **profile, **blocks).close()
        return tmp_path / "a.tif"

    assert open_cube(save(100_000)).read(np.s_[-2:, -2:, :]).tolist() == [[[[-1]]] * 2] * 2
    refused("with --crop", open_cube, save(400_000))
    assert open_cube(tmp_path / "a.tif", ReadOptions(crop="9x9+300000+5")).layout.shape[:2] == (
        9,
        9,
    )


def test_stale_description_of_a_cropped_file(noise, save_raster, tmp_path):
    def describe(file):
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION='{"shape": [3, 64, 64]}')

    assert_as_gdal(save_raster(tmp_path / "a.tif", noise((1, 40, 50)), describe))


@pytest.mark.parametrize(
    ("dtype", "settings"),
    [("uint8", {"photometric": "separated"}), ("float16", {}), ("uint8", {"compression": "png"})],
)
def test_what_gdal_would_convert_is_read_as_stored(noise, tmp_path, dtype, settings):
    data = noise((8, 9, 4), dtype)
    tifffile.imwrite(tmp_path / "a.tif", data, **{"photometric": "rgb"} | settings)
    write_cube(tmp_path / "b.tif", open_cube(tmp_path / "a.tif"))
    with (
        tifffile.TiffFile(tmp_path / "a.tif") as before,
        tifffile.TiffFile(tmp_path / "b.tif") as after,
    ):
        assert (after.asarray().dtype, after.asarray().tolist()) == (dtype, data.tolist())
        assert after.pages[0].photometric == before.pages[0].photometric
        assert after.pages[0].extrasamples == before.pages[0].extrasamples


def test_many_cubes_in_many_threads_keep_few_files_open(noise, save_raster, tmp_path):
    bands = noise((2, 64, 64))
    path = save_raster(tmp_path / "a.tif", bands, compress="lzw", **TILES)
    cubes = [open_cube(path) for _ in range(40)]
    with ThreadPoolExecutor(4) as pool:
        for block in pool.map(Cube.read, cubes + cubes[:1] * 20):
            assert np.array_equal(block[..., 0], bands.transpose(1, 2, 0))

    def held():
        return sum(file.path == str(path.resolve()) for file in psutil.Process().open_files())

    assert held() <= 16
    del cubes
    assert held() == 0


def test_sparse_pages(save_raster, tmp_path):
    page = np.ones((1, 32, 32), "f4")
    page[:, *HOLE] = LOWEST
    blocks = {"sparse_ok": True} | TILES
    first, second = (
        save_raster(tmp_path / n, page, nodata=LOWEST, **blocks) for n in ("a.tif", "b.tif")
    )
    rasterio.shutil.copy(second, first, append_subdataset="YES", **blocks)
    gaps = ~decode(open_cube(first)).valid.read()
    assert gaps.sum(axis=(0, 1, 3)).tolist() == [256, 256]


def test_an_unknown_crs_does_not_stop_the_reading(noise, capfd, tmp_path):
    keys = (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 12345)
    tags = [(34735, "H", 12, keys), (33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0,) * 6)]
    tifffile.imwrite(tmp_path / "a.tif", data := noise((8, 9)), extratags=tags)
    write_cube(tmp_path / "b.tif", open_cube(tmp_path / "a.tif"))
    assert np.array_equal(open_cube(tmp_path / "b.tif").read()[:, :, 0, 0], data)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize("storage", [{}, {"tiled": True, "blockxsize": 16, "blockysize": 16}])
def test_nan_in_lerc_pages(noise, save_raster, tmp_path, bands, storage):
    pages = noise((2, bands, 20, 18), "float32")
    pages[0, :, 3:9, 5] = pages[1, -1, 18:, 2] = np.nan
    for number, page in enumerate(pages):
        appended = {"APPEND_SUBDATASET": "YES"} if number else {}
        save_raster(tmp_path / "a.tif", page, compress="lerc_deflate", **storage, **appended)
    read = open_cube(tmp_path / "a.tif").read().transpose(2, 3, 0, 1)
    assert np.array_equal(read, pages, equal_nan=True)
