"""Satellite products as they are delivered: names, trees, quality layers and pixel sizes."""

import filecmp
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr

DAYS = ("20230602", "20230607", "20230617")
CLOUD = np.zeros((12, 12), bool)  # at 20 m
CLOUD[2:5, 3:8] = True
CLOUDS_AT = {10: np.kron(CLOUD, np.ones((2, 2), bool)), 20: CLOUD}
CLOUDS_AT[60] = CLOUD.reshape(4, 3, 4, 3).any(axis=(1, 3))


def save(path, values, metres, shift=0, **profile):
    path, values = Path(path), values.reshape(-1, *values.shape[-2:])
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".jp2":
        profile |= {"reversible": True, "quality": 100}
    transform = rasterio.Affine(metres, 0, 399960 + shift, 0, -metres, 5200020 - shift)
    size = dict(zip(("count", "height", "width"), values.shape, strict=True))
    place = {"crs": "EPSG:32632", "transform": transform, "dtype": values.dtype}
    with rasterio.open(path, "w", **size, **place, **profile) as file:
        file.write(values)


def load(path):
    with rasterio.open(path) as file:
        return file.read(1)


def truth(day, size):
    """Linear in time at each pixel, so `linear` is exact on the middle date."""
    return (1000 + int(day[-2:]) * np.indices((size, size)).sum(axis=0)).astype("u2")


def band(day, cloud):
    return np.where(cloud & (day == DAYS[1]), 9000, truth(day, len(cloud))).astype("u2")


def scl(day, cloud=CLOUD):
    return np.where(cloud & (day == DAYS[1]), 9, 4).astype("u1")


def tree(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*"))


def changed(before, after):
    assert tree(before) == tree(after)
    files = (name for name in tree(before) if Path(before, name).is_file())
    return [n for n in files if not filecmp.cmp(Path(before, n), Path(after, n), shallow=False)]


def save_safe(folder, day):
    """The layout of a level 2A product, with fewer bands."""
    safe = Path(folder, f"S2A_MSIL2A_{day}T102601_N0509_R108_T32TMS_{day}T170000.SAFE")
    granule, scene = (
        safe / f"GRANULE/L2A_T32TMS_A0415{day[-2:]}_{day}T103001",
        f"T32TMS_{day}T102601",
    )
    for metres, bands in {10: ("B04", "B08"), 20: ("B04", "B8A"), 60: ("B09",)}.items():
        cloud = CLOUDS_AT[metres]
        layers = dict.fromkeys(bands, band(day, cloud))
        layers |= {"AOT": band(day, cloud)} if metres == 10 else {}
        layers |= {"SCL": scl(day), "TCI": np.stack([scl(day)] * 3)} if metres == 20 else {}
        for name, values in layers.items():
            save(granule / f"IMG_DATA/R{metres}m/{scene}_{name}_{metres}m.jp2", values, metres)
    save(granule / "QI_DATA/MSK_DETFOO_B04.jp2", scl(day), 20)
    save(granule / f"QI_DATA/{scene}_PVI.jp2", scl(day), 20)
    (safe / "AUX_DATA").mkdir()
    for file in (safe / "MTD_MSIL2A.xml", safe / "manifest.safe", granule / "MTD_TL.xml"):
        file.write_text(file.name + day)
    return safe


def test_safe_trees_come_back_with_each_band_filled_on_its_own_grid(fill, cli):
    for day in DAYS:
        save_safe("in", day)
    summary = fill("in --mask-values 3,8-10 -o out --flags flags")
    assert summary["filled"] == 2 * 60 + 2 * 15 + 4
    assert not summary["warnings"]
    rewritten = changed("in", "out")
    assert all("_B" in Path(name).name and "IMG_DATA" in name for name in rewritten)
    for name in rewritten:
        filled = load(Path("out", name))
        np.testing.assert_array_equal(filled, truth(Path(name).name[7:15], len(filled)))
    assert sum(DAYS[1] in name for name in rewritten) == 5
    [flags] = Path("flags_B09_60m").rglob(f"*{DAYS[1]}T102601_B09_60m.*")
    np.testing.assert_array_equal(load(flags), CLOUDS_AT[60])
    assert not list(Path().glob(".tcomplete*"))
    fill("in --mask-values 9 --var B08 -o out --overwrite")
    assert all(name.endswith("B08_10m.jp2") for name in changed("in", "out"))
    refusal = cli("fill in --mask-values 9 --crop 0:9,0:9 -o part", status=1).stderr
    assert "--var B04_10m,B08_10m or --var B04_20m,B8A_20m" in refusal
    part = fill("in --mask-values 9 --var 10m --crop 5:24,0:9 --frames 1: -o part")
    assert part["filled"] == 2 * CLOUDS_AT[10][5:, :9].sum()
    assert "not copied" in part["warnings"][0]
    assert not any(DAYS[0] in name or "20m" in name for name in tree("part"))


def test_one_safe_tree_alone(fill):
    safe = save_safe(".", DAYS[1])
    assert fill(f"{safe} --mask-values 9 -o out.SAFE", "smooth")["filled"] == 2 * 60 + 2 * 15 + 4
    assert len(changed(safe, "out.SAFE")) == 5


@pytest.mark.parametrize(
    "name", ["T32TMS_{day}T102601_{band}_{size}m", "S2B_32TMS_{day}_0_L2A/{band}"]
)
@pytest.mark.parametrize("flags", ["", "--qa-band scl", "--missing in:SCL"])
def test_a_coarser_quality_layer_marks_the_gaps(fill, name, flags):
    for day in DAYS:
        for one in ("B04", "B08"):
            save(f"in/{name.format(day=day, band=one, size=10)}.tif", band(day, CLOUDS_AT[10]), 10)
        save(f"in/{name.format(day=day, band='SCL', size=20)}.tif", scl(day), 20)
    assert fill(f"in --mask-values 3,8-10 {flags} -o out")["filled"] == 120
    assert not any("SCL" in name for name in changed("in", "out"))
    filled = load(f"out/{name.format(day=DAYS[1], band='B08', size=10)}.tif")
    np.testing.assert_array_equal(filled, truth(DAYS[1], 24))


@pytest.mark.parametrize("days", [DAYS, DAYS[1:2]])
@pytest.mark.parametrize(
    ("name", "fine", "coarse", "layer", "other"),
    [
        ("S2B_32TMS_{day}_0_L2A_{band}", "nir", "swir16", "scl", "visual"),
        ("MOD09GA.061_{band}_doy2023{doy}_aid0001",
         "sur_refl_b01_1", "sur_refl_b05_1", "state_1km_1", "QC_500m_1"),
        ("SENTINEL2A_{day}-103021-456_L2A_T32TMS_C_V3-1_{band}",
         "FRE_B4", "FRE_B11", "CLM_R2", "ATB_R1"),
    ],
)  # fmt: skip
def test_names_of_other_providers(fill, days, name, fine, coarse, layer, other):
    for day in days:
        files = {fine: (band, 10), coarse: (band, 20), layer: (scl, 20), other: (band, 10)}
        for one, (make, metres) in files.items():
            stem = name.format(day=day, doy=151 + int(day[-2:]), band=one)
            save(f"in/{stem}.tif", make(day, CLOUDS_AT[metres]), metres)
    assert fill("in --mask-values 9 -o out", "smooth")["filled"] == 60 + 15
    assert all(fine in file or coarse in file for file in changed("in", "out"))


def test_masks_of_other_pixel_sizes_must_cover_the_same_ground(fill, cli):
    save("in.tif", truth(DAYS[0], 4), 60)
    save("fine.tif", CLOUD.astype("u1"), 20)
    save("clear.tif", (~CLOUD).astype("u1"), 20)
    save("elsewhere.tif", CLOUD.astype("u1"), 20, shift=60)
    for flag in ("--missing fine.tif", "--observed clear.tif"):
        fill(f"in.tif {flag} -o out.tif --flags flags.tif --overwrite", "smooth")
        np.testing.assert_array_equal(load("flags.tif"), CLOUDS_AT[60])
    assert "gdalwarp" in cli("fill in.tif --missing elsewhere.tif -o x.tif", status=1).stderr


def save_landsat(day, bands, satellite="LE07"):
    scene = f"in/{satellite}_L1TP_195027_{day}_20230911_02_T1"
    for name in bands:
        save(f"{scene}_{name}.TIF", band(day, CLOUD), 30)
    save(f"{scene}_QA_PIXEL.TIF", np.where(scl(day) == 9, 5896, 5440).astype("u2"), 30)
    for ending in ("MTL.txt", "MTL.xml", "ANG.txt", "stac.json"):
        Path(f"{scene}_{ending}").write_text(day)
    return scene


@pytest.mark.parametrize("days", [DAYS, DAYS[1:2]])
def test_landsat_7_has_two_thermal_bands_and_a_finer_panchromatic_one(fill, days):
    for day in days:
        scene = save_landsat(day, ("B3", "B4", "B6_VCID_1", "B6_VCID_2"))
        # Its corner pixels have the same centres as those of the other bands.
        save(f"{scene}_B8.TIF", truth(day, 23), 15, shift=7.5)
    summary = fill("in --mask-bits 1,3,4 -o out", "linear" if days[1:] else "smooth")
    assert summary["entries"] == len(days) * (5 * 12**2 + 23**2)
    assert summary["filled"] == 4 * 15 + 7 * 11
    assert tree("out") == tree("in")
    thermal = load(f"out/LE07_L1TP_195027_{DAYS[1]}_20230911_02_T1_B6_VCID_2.TIF")
    assert thermal.max() < 2000


@pytest.mark.parametrize("crop", [(0, 14), (3, 10)])
def test_landsat_scenes_of_one_path_and_row_keep_their_own_extents(fill, crop):
    cloud = np.pad(CLOUD, (2, 0))
    areas = dict(zip(DAYS, (slice(1, 13), slice(2, 14), slice(0, 11)), strict=True))
    for day, at in areas.items():
        scene = f"in/{day}/LC08_L2SP_195027_{day}_20230911_02_T1"
        save(f"{scene}_SR_B4.TIF", band(day, cloud)[at, at], 30, 30 * at.start, nodata=0)
        save(f"{scene}_QA_PIXEL.TIF", scl(day, cloud)[at, at], 30, 30 * at.start)
    span = "{}:{}".format(*crop)
    fill(f"in --mask-bits 3 --crop {span},{span} -o out --flags flags")
    for day, area in areas.items():
        at = slice(max(area.start, crop[0]), min(area.stop, crop[1]))
        scene = f"{day}/LC08_L2SP_195027_{day}_20230911_02_T1"
        for name, values in {
            f"out/{scene}_SR_B4.TIF": truth(day, 14),
            f"out/{scene}_QA_PIXEL.TIF": scl(day, cloud),
            f"flags/{scene}_SR_B4.TIF": scl(day, cloud) == 9,
        }.items():
            with rasterio.open(name) as file:
                assert file.xy(0, 0, offset="ul") == (
                    399960 + 30 * at.start,
                    5200020 - 30 * at.start,
                )
                np.testing.assert_array_equal(file.read(1), values[at, at])


def test_metadata_is_copied_with_the_selected_scenes_only(fill):
    for day in DAYS:
        scene = save_landsat(day, ("SR_B4",), "LC08")
    wanted = [name for name in tree("in") if DAYS[0] not in name]
    for other in (f"{scene}.tar", f"{scene}_SR_B4.TIF.ovr", "in/holiday.pdf"):
        Path(other).write_bytes(b"neither read nor copied")
    fill("in --mask-bits 3 --frames 1: --crop 0:8,0:9 -o out")
    assert tree("out") == wanted
    assert Path("out", f"{Path(scene).name}_MTL.xml").read_text() == DAYS[2]


def test_an_unused_quality_layer_is_named_with_its_usual_flags(cli):
    for day in DAYS:
        save_landsat(day, ("SR_B4",), "LC08")
    assert "clouds are --mask-bits 1,3,4" in cli("fill in -o out", status=1).stderr


def test_bands_of_one_date_keep_their_own_types(fill):
    kinds = {"B1": ("int16", -9999), "B2": ("uint16", 0), "B3": ("uint8", 255)}
    for name, (dtype, nodata) in kinds.items():
        save(
            f"in/site_20210604_{name}.tif",
            np.where(CLOUD, nodata, 90).astype(dtype),
            30,
            nodata=nodata,
        )
    assert fill("in -o out", "smooth")["filled"] == 45
    for name, kind in kinds.items():
        with rasterio.open(f"out/site_20210604_{name}.tif") as file:
            assert (file.dtypes[0], file.nodata, set(file.read().flat)) == (*kind, {90})


@pytest.mark.parametrize(
    "names",
    [
        [f"soil_{day}.h5" for day in DAYS],
        [f"soil_{day}.hdf" for day in DAYS],
        # The first also reads as the 12th of December at 01:51:28.
        [f"A2015{day}2015{day + 7}.L3m_8D_CHL.nc" for day in (121, 126, 136)],
        [f"chl_{day}{int(day) + 4}.nc" for day in DAYS],
        [f"AQUA_MODIS.{day}_{int(day) + 4}.L3m.8D.nc" for day in DAYS],
    ],
)
def test_a_dated_file_for_each_map(fill, names):
    Path("in").mkdir()
    grid = {"lon": np.arange(12.0), "lat": np.arange(9.0)}
    for day, name in zip(DAYS, names, strict=True):
        values = np.where(scl(day) == 9, np.nan, truth(day, 12))[:, :9]
        xr.DataArray(values, grid, name="x").to_netcdf(f"in/{name}", engine="netcdf4")
    assert fill("in -o out")["filled"] == 15
    with h5py.File(f"out/{names[1]}") as file:
        np.testing.assert_allclose(file["x"], truth(DAYS[1], 12)[:, :9], atol=0.01)


@pytest.mark.parametrize("name", ["MOD13Q1.hdf", "a.h5", "a.nc"])
def test_hdf4_is_named_with_the_way_to_convert_it(cli, name):
    Path(name).write_bytes(b"\x0e\x03\x13\x01" + bytes(100))
    message = cli(f"info {name}", status=1).stderr
    assert "is HDF4" in message
    assert "gdal_translate" in message


@pytest.mark.parametrize(
    ("line", "filled"),
    [
        ("landsat7 --mask-bits 1,3,4", 960),
        ("landsat7_scene --mask-bits 1,3,4", 1056),
        ("mtl --mask-bits 1,3,4", 240),
        ("s2 --mask-values 3,8-10", 600),
        ("safe --mask-values 3,8-10 --var 10m", 600),
        ("h5_dates", 64),
        ("l3m_8day", 64),
        ("mixed", 240),
    ],
)
def test_sample_downloads(fill, data_dir, line, filled):
    folder = data_dir / "faults" / "earth"
    assert fill(f"{folder}/{line} -o out", "smooth")["filled"] == filled
    assert tree("out") == tree(folder / line.split()[0])


def test_sample_sentinel_2_is_close_to_its_truth(fill, data_dir):
    folder = data_dir / "faults" / "earth"
    fill(f"{folder}/s2 --mask-values 3,8-10 -o out", "regression")
    filled = np.array([load(file) for file in sorted(Path("out").glob("*_10m.tif"))], float)
    assert abs(filled.reshape(3, 2, 32, 32) - np.load(folder / "s2_truth.npy")).max() <= 60
