"""Tiles, predictors and overviews come back as they were, as GDAL reads them."""

import warnings

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile

from tcomplete import TcompleteError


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
    copy, save_raster, tmp_path, dtype, compress, predictor, interleave
):
    bands, out = hills(3, dtype), tmp_path / "out.tif"
    settings = {"compress": compress, "predictor": predictor, "interleave": interleave}
    settings |= {"tiled": True, "blockxsize": 64, "blockysize": 48, "photometric": "minisblack"}
    source = save_raster(tmp_path / "in.tif", bands, **settings)
    copy(source, out)
    assert storage(out) == storage(source)
    assert out.stat().st_size < 1.2 * source.stat().st_size
    with rasterio.open(out) as file:
        np.testing.assert_array_equal(file.read(), bands)


def test_rows_of_tiles_that_span_several_blocks(copy, save_raster, tmp_path):
    bands = np.random.default_rng(0).integers(0, 9, (2, 1100, 2500), "u1")
    settings = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "compress": "zstd"}
    source = save_raster(tmp_path / "in.tif", bands, interleave="band", **settings)
    copy(source, tmp_path / "out.tif", "--axes chw")
    with rasterio.open(tmp_path / "out.tif") as file:
        np.testing.assert_array_equal(file.read(), bands)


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
def test_a_cloud_optimised_geotiff_gets_fresh_overviews(repair, cog, tmp_path, in_folder):
    source, target = (cog.parent, "out") if in_folder else (cog, "out.tif")
    repair(source, tmp_path / target, "--box 100x40+50+20")
    out = tmp_path / (f"out/{cog.name}" if in_folder else "out.tif")
    assert storage(out) == storage(cog)
    assert storage(out)[0]["LAYOUT"] == "COG"
    assert out.stat().st_size < 1.1 * cog.stat().st_size
    with rasterio.open(cog) as old, rasterio.open(out) as new:
        for trait in ("crs", "transform", "nodata", "scales", "descriptions"):
            assert getattr(new, trait) == getattr(old, trait)
        assert old.tags().items() <= new.tags().items()
        assert new.files == [str(out)]
        change = abs(new.read() - old.read())
        assert change[:, 20:60, 50:150].mean() > 5  # So the old overviews would not do.
        assert change[:, 20:60, 50:150].sum() == change.sum()
        means = new.read().reshape(2, 150, 2, 200, 2).mean(axis=(2, 4))
    with rasterio.open(out, overview_level=0) as overview:
        np.testing.assert_allclose(overview.read(), means, atol=0.5)


def test_a_cloud_optimised_part_keeps_its_mask(copy, cog, tmp_path):
    valid = ~np.eye(300, 400, dtype=bool)
    with rasterio.open(tmp_path / "plain.tif", "r+") as file:
        file.write_mask(valid)
    rasterio.shutil.copy(tmp_path / "plain.tif", cog, driver="COG", blocksize=128)
    copy(cog, tmp_path / "out.tif", "--crop 0:140,0:9")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], len(file.overviews(1))) == ("COG", 1)
        np.testing.assert_array_equal(file.read_masks(1) > 0, valid[:140, :9])


def test_a_cloud_optimised_file_that_was_cut_short_is_not_kept(copy, cog, tmp_path, monkeypatch):
    translate = rasterio.shutil.copy

    def onto_a_full_disk(source, target, **settings):
        translate(source, target, **settings)
        target.write_bytes(target.read_bytes()[:-100])

    monkeypatch.setattr(rasterio.shutil, "copy", onto_a_full_disk)
    with pytest.raises(TcompleteError, match="cannot be written"):
        copy(cog, tmp_path / "out.tif")
    assert not (tmp_path / "out.tif").exists()


def test_tiled_pages_stay_tiled(copy, tmp_path):
    pages = hills(5, "u2")
    tifffile.imwrite(tmp_path / "in.tif", pages, tile=(32, 64), compression="zlib", predictor=True)
    copy(tmp_path / "in.tif", tmp_path / "out.tif")
    assert storage(tmp_path / "out.tif") == storage(tmp_path / "in.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), pages)


@pytest.mark.parametrize("name", ["cog.tif", "predictor.tif"])
def test_sample_files(copy, data_dir, tmp_path, name):
    source = data_dir / "faults" / "earth" / name
    copy(source, tmp_path / name)
    assert storage(tmp_path / name) == storage(source)
    assert (tmp_path / name).stat().st_size < 1.1 * source.stat().st_size
