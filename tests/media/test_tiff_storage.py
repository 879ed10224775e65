"""Tiles, predictors and overviews come back as they were, as GDAL reads them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile

from tcomplete import TcompleteError
from tcomplete.media import ReadOptions, open_cube, write_cube
from tcomplete.media.formats.raster import gdal


def hills(count, dtype, shape=(150, 200)):
    bands, rows, columns = np.indices((count, *shape))
    return (100 + 90 * np.sin(rows / 23 + bands) * np.cos(columns / 31)).astype(dtype)


def storage(path):
    with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
        structure = file.tags(ns="IMAGE_STRUCTURE")
        structure.pop("OVERVIEW_RESAMPLING", None)  # Only newer versions of GDAL record it.
        return structure, file.block_shapes, file.overviews(1)


@pytest.mark.parametrize("interleave", ["band", "pixel"])
@pytest.mark.parametrize(
    ("dtype", "compress", "predictor"),
    [
        ("i2", "deflate", 2),
        ("u1", "lzw", 2),
        ("f4", "zstd", 3),
        ("f8", "deflate", 3),
        ("u2", "none", 1),
    ],
)
def test_tiles_and_predictor_are_kept(
    save_raster, tmp_path, dtype, compress, predictor, interleave
):
    bands, out = hills(3, dtype), tmp_path / "out.tif"
    settings = {"compress": compress, "predictor": predictor, "interleave": interleave}
    settings |= {"tiled": True, "blockxsize": 64, "blockysize": 48, "photometric": "minisblack"}
    source = save_raster(tmp_path / "in.tif", bands, **settings)
    write_cube(out, open_cube(source))
    assert storage(out) == storage(source)
    assert out.stat().st_size < 1.2 * source.stat().st_size
    with rasterio.open(out) as file:
        np.testing.assert_array_equal(file.read(), bands)


def test_rows_of_tiles_that_span_several_blocks(save_raster, tmp_path):
    bands = np.random.default_rng(0).integers(0, 9, (2, 1100, 2500), "u1")
    settings = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "compress": "zstd"}
    source = save_raster(tmp_path / "in.tif", bands, interleave="band", **settings)
    write_cube(tmp_path / "out.tif", open_cube(source, ReadOptions(axes="chw")))
    with rasterio.open(tmp_path / "out.tif") as file:
        np.testing.assert_array_equal(file.read(), bands)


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


@pytest.fixture
def cog(save_raster, tmp_path):
    def describe(file):
        file.scales, file.descriptions = [0.5, 2], ["red", "nir"]
        file.update_tags(sensor="made up")

    plain = save_raster(tmp_path / "plain.tif", hills(2, "i2", (300, 400)), describe, nodata=-9)
    (tmp_path / "in").mkdir()
    for day in ("20230601", "20230611"):
        path = tmp_path / "in" / f"{day}.tif"
        rasterio.shutil.copy(
            plain, path, driver="COG", blocksize=128, compress="deflate", predictor="yes"
        )
    return path


@pytest.mark.parametrize("in_folder", [False, True])
def test_a_cloud_optimised_geotiff_gets_fresh_overviews(cog, tmp_path, in_folder):
    cube = open_cube(cog.parent if in_folder else cog).map(lambda block: block + 1000)
    write_cube(tmp_path / ("out" if in_folder else "out.tif"), cube)
    out = tmp_path / (f"out/{cog.name}" if in_folder else "out.tif")
    assert storage(out) == storage(cog)
    assert storage(out)[0]["LAYOUT"] == "COG"
    assert out.stat().st_size < 1.1 * cog.stat().st_size
    with rasterio.open(cog) as old, rasterio.open(out) as new:
        for trait in ("crs", "transform", "nodata", "scales", "descriptions"):
            assert getattr(new, trait) == getattr(old, trait)
        assert old.tags().items() <= new.tags().items()
        assert new.files == [str(out)]
        np.testing.assert_array_equal(new.read(), old.read() + 1000)
        means = new.read().reshape(2, 150, 2, 200, 2).mean(axis=(2, 4))
    with rasterio.open(out, overview_level=0) as overview:
        np.testing.assert_allclose(overview.read(), means, atol=0.5)


def test_a_cloud_optimised_part_keeps_its_mask(cog, tmp_path):
    cube, valid = open_cube(cog, ReadOptions(crop="0:140,0:9")), ~np.eye(140, 9, dtype=bool)
    cube = replace(cube, valid=lambda at: np.dstack([valid] * 2)[..., None][at])
    write_cube(tmp_path / "out.tif", cube)
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], len(file.overviews(1))) == ("COG", 1)
        np.testing.assert_array_equal(file.read_masks(1) > 0, valid)


def test_a_cloud_optimised_file_that_was_cut_short_is_not_kept(cog, tmp_path, monkeypatch):
    copy = rasterio.shutil.copy

    def onto_a_full_disk(source, target, **settings):
        copy(source, target, **settings)
        target.write_bytes(target.read_bytes()[:-100])

    monkeypatch.setattr(rasterio.shutil, "copy", onto_a_full_disk)
    with pytest.raises(TcompleteError, match="cannot be written"):
        write_cube(tmp_path / "out.tif", open_cube(cog))
    assert not (tmp_path / "out.tif").exists()


def test_tiled_pages_stay_tiled(tmp_path):
    pages = hills(5, "u2")
    tifffile.imwrite(tmp_path / "in.tif", pages, tile=(32, 64), compression="zlib", predictor=True)
    write_cube(tmp_path / "out.tif", open_cube(tmp_path / "in.tif"))
    assert storage(tmp_path / "out.tif") == storage(tmp_path / "in.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), pages)


@pytest.mark.parametrize("name", ["cog.tif", "predictor.tif"])
def test_sample_files(data_dir, tmp_path, name):
    source = data_dir / "faults" / "earth" / name
    write_cube(tmp_path / name, open_cube(source))
    assert storage(tmp_path / name) == storage(source)
    assert (tmp_path / name).stat().st_size < 1.1 * source.stat().st_size
