"""`fill` on rasters that say more than their numbers, judged by GDAL."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

HOLE = np.s_[10:20, 12:22]
FILL = "fill in.tif --method smooth --json"


def ramp(count, dtype="uint8"):
    bands, rows, columns = np.indices((count, 32, 36))
    return (20 + rows + columns + 3 * bands).astype(dtype)


def save(bands, edit=None, name="in.tif", **settings):
    count, height, width = bands.shape
    grid = {"crs": "EPSG:32615", "transform": Affine(30, 0, 9000, 0, -30, 600)}
    size = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with rasterio.open(name, "w", **size, **grid, **settings) as file:
        if edit:
            edit(file)
        file.write(bands)


@pytest.mark.parametrize("kind", ["mask", "alpha", "alpha as a channel"])
def test_masked_pixels_are_filled_and_the_rest_stay_masked(cli, kind):
    bands, shown = ramp(3), np.full((32, 36), 255, np.uint8)
    bands[:, *HOLE] = shown[HOLE] = 0
    if kind == "mask":
        save(bands, lambda file: file.write_mask(shown))
    else:
        save(np.concatenate([bands, shown[None]]))
    axes = "--axes HWC" if "channel" in kind else ""
    cli(f"{FILL} -o out.tif --max-distance 2 --flags flags.tif {axes}")
    shown[HOLE], shown[12:18, 14:20] = 255, 0
    with rasterio.open("out.tif") as file:
        assert np.array_equal(file.dataset_mask(), shown)
        assert np.abs(file.read([1, 2, 3]) - ramp(3, int))[:, shown > 0].max() <= 6
    with rasterio.open("flags.tif") as file:
        assert file.read_masks().all()


def test_codes_are_gaps_and_a_quality_band_is_copied(cli, caplog):
    bands = ramp(3)
    bands[0, *HOLE], bands[2] = 254, np.random.default_rng(0).integers(0, 255, (32, 36))

    def edit(file):
        file.descriptions, file.scales = ("lai", "fpar", "QA"), (0.1, 0.1, 1)
        file.update_tags(valid_range="0, 100")

    save(bands, edit)
    cli(f"{FILL} -o out.tif --uncertainty error.tif")
    caplog.clear()
    with rasterio.open("out.tif") as out, rasterio.open("error.tif") as error:
        assert np.abs(out.read(1) - ramp(1, int)).max() <= 4
        assert np.array_equal(out.read([2, 3]), bands[1:])
        assert (out.tags()["valid_range"], out.scales) == ("0, 100", (0.1, 0.1, 1))
        assert ("valid_range" in error.tags(), error.scales) == (False, (1, 1, 1))
    assert caplog.messages == []  # GDAL finds no fault with the files


def test_classes_stay_classes(cli):
    classes = np.where(ramp(1) < 52, 10, 90).astype(np.uint8)
    classes[:, *HOLE] = 0
    colors = {10: (0, 0, 200, 255), 90: (0, 128, 0, 255)}
    save(classes, lambda file: file.write_colormap(1, colors), nodata=0)
    cli(f"{FILL} -o out.tif")
    with rasterio.open("out.tif") as file:
        assert (set(file.read().flat), file.colormap(1)[90]) == ({10, 90}, colors[90])


def test_a_folder_of_jpeg_2000(cli):
    Path("in").mkdir()
    bands, names = ramp(3, "uint16"), [f"T33UUP_2023060{day}_B04.jp2" for day in (1, 4, 7)]
    bands[1, *HOLE] = 0
    for name, band in zip(names, bands, strict=True):
        save(band[None], name=f"in/{name}", reversible=True, quality=100)
    cli("fill in --nodata 0 --method linear -o out")
    for name, band in zip(names, ramp(3), strict=True):
        with rasterio.open(f"out/{name}") as file:
            assert (file.driver, file.transform.c) == ("JP2OpenJPEG", 9000)
            assert np.array_equal(file.read(1), band)


@pytest.mark.parametrize(
    ("name", "gaps"),
    [
        ("faults/raster/lerc1.tif", 109),
        ("faults/raster/sparse.tif", 265),
        ("faults/raster/lai.tif", 3300),
        ("formats/RGB2.byte.tif", 3 * 185_162),
    ],
)
def test_real_files(cli, data_dir, name, gaps):
    if not (data_dir / name).exists():
        pytest.skip(f"TCOMPLETE_DATA has no {name}")
    assert json.loads(cli("info --json", data_dir / name).stdout)["missing"] == gaps
