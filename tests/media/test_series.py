"""Folders of dated rasters as they are downloaded, checked with GDAL."""

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine


def save(path, values, dtype="int16", east=0, **profile):
    values = np.broadcast_to(values, (*np.shape(values)[:-2][:1], 4, 5)).reshape(-1, 4, 5)
    path.parent.mkdir(parents=True, exist_ok=True)
    grid = {"crs": "EPSG:32633", "transform": Affine(30, 0, 9000 + east, 0, -30, 600)}
    size = {"width": 5, "height": 4, "count": len(values), "dtype": dtype}
    with rasterio.open(path, "w", **{"driver": "GTiff"} | size | grid | profile) as file:
        file.write(values.astype(dtype))


def tree(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def test_doubtful_dates(read, opening, refused, tmp_path):
    names = ["01-02-2023", "02-01-2023", "05-03-2023"]
    for value, name in enumerate(names):
        save(tmp_path / f"{name}.tif", value)
    refused("ambiguous.*--date-order", opening, tmp_path)
    for order, values in {"dmy": [1, 0, 2], "mdy": [0, 1, 2]}.items():
        assert list(read(tmp_path, f"--date-order {order}")[0, 0, :, 0]) == values


def test_an_absent_band_is_a_gap_and_is_named(repair, info, gaps, tmp_path):
    for name in ("20230601_B4", "20230601_B8", "20230609_B4", "20230617_B4", "20230617_B8"):
        save(tmp_path / "in" / f"{name}.tif", 5)
    assert gaps(tmp_path / "in")[0, 0].tolist() == [[False, False], [False, True], [False, False]]
    assert any("B8 on 2023-06-09" in note for note in info(tmp_path / "in")["notes"])
    repair(tmp_path / "in", tmp_path / "out")
    assert tree(tmp_path / "out") == tree(tmp_path / "in")


def test_one_scene_may_lack_bands_and_have_a_quality_layer(info, read, tmp_path):
    for value, band in enumerate(("SR_B1", "SR_B2", "SR_B5", "SR_B7", "QA_PIXEL")):
        save(tmp_path / f"LE07_L2SP_192026_20110907_20200909_02_T1_{band}.TIF", value)
    assert read(tmp_path)[0, 0, :, 0].tolist() == [0, 1, 2, 3, 4]
    facts = info(tmp_path)
    assert (facts["ancillary_slices"], facts["band_names"][4]) == ([4], "QA_PIXEL")


def test_files_outside_the_series_are_named(info, tmp_path):
    for name in ("ndvi_20230601", "ndvi_20230609", "more/ndvi_20230617", "ndvi_20230601 copy"):
        save(tmp_path / f"{name}.tif", 1)
    facts = info(tmp_path)
    assert facts["shape"][2:] == (2, 1)
    assert all(name in facts["notes"][-1] for name in ("copy.tif", "ndvi_20230617"))


@pytest.mark.parametrize("east", [15, 90])  # by half a pixel, and by most of the scene
def test_other_grids_are_refused_with_a_remedy(opening, refused, tmp_path, east):
    save(tmp_path / "20230601" / "b4.tif", 1)
    save(tmp_path / "20230609" / "b4.tif", 1, east=east)
    refused("gdalwarp -t_srs EPSG:32633 -te 9000 480 9150 600 -ts 5 4", opening, tmp_path)


def test_envi_pairs_keep_their_names(info, copy, repair, refused, tmp_path):
    for value, scene in enumerate(("LT50350322006280PAC01", "LE70350322006288EDC00")):
        save(tmp_path / "in" / scene / f"{scene}_stack", np.full((3, 4, 5), value), driver="ENVI")
    assert info(tmp_path / "in")["dates"] == ["2006-10-07", "2006-10-15"]
    copy(tmp_path / "in", tmp_path / "out")
    with rasterio.open(tmp_path / "out" / scene / f"{scene}_stack") as file:
        assert np.array_equal(file.read(), np.ones((3, 4, 5)))
    refused("part of the input", copy, tmp_path / "in", tmp_path / "in" / "filled")
    for name in ("errors", "errors.npy"):
        flags = "--box 1x1+2+2@1: --overwrite --uncertainty"
        repair(tmp_path / "in", tmp_path / "out", flags, tmp_path / name)
    with rasterio.open(tmp_path / "errors" / scene / f"{scene}_stack") as file:
        assert file.read().max() == np.load(tmp_path / "errors.npy").max()
        assert file.read().max() % 1 > 0  # The input's integers would not hold it.


def test_six_digits_that_may_be_dates_name_the_flag(info, refused, tmp_path):
    for day in (21, 25, 30):
        save(tmp_path / f"a_2303{day}.tif", 1)
    refused("--date-order", info, tmp_path)
    assert info(tmp_path, "--date-order ymd")["dates"] == ["2023-03-21", "2023-03-25", "2023-03-30"]
