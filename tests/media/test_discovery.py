"""Which files make up an input, and which inputs a folder holds.

`run` shows the first only as a hash, and the second only by solving each, so both are asked here.
"""

import pytest
import rasterio
import tifffile
from PIL import Image

from tcomplete.media import Cube, find_datasets, source_files, write_cube

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def test_a_folder_consists_of_its_series_in_order(tmp_path, series):
    folder, names = series
    assert source_files(tmp_path / "in") == [folder / name for name in names]


def test_find_datasets(fill_folder, noise, tmp_path):
    scenes = [tmp_path / "scene_2", tmp_path / "scene_10"]
    for scene in scenes:
        fill_folder(scene / scene.name, ["b1.png", "b2.png", "rgb.bmp"])
    stacks = [tmp_path / "stack1.tif", tmp_path / "stack2.tif"]
    for stack in stacks:
        tifffile.imwrite(stack, noise((5, 6, 7)))
    write_cube(tmp_path / "z.img", Cube.from_array(noise((2, 2, 2))))
    (tmp_path / "README.txt").write_text("x")
    assert find_datasets(tmp_path) == [*scenes, *stacks, tmp_path / "z.hdr"]
    assert find_datasets(scenes[0]) == scenes[:1]


def test_an_envi_file_consists_of_its_samples_and_its_header(tmp_path):
    (tmp_path / "in.raw").write_bytes(bytes(120))
    (tmp_path / "in.hdr").write_text("ENVI\nsamples = 5\nlines = 4\nbands = 3\ndata type = 2\n")
    assert source_files(tmp_path / "in.raw") == [tmp_path / "in.raw", tmp_path / "in.hdr"]


@pytest.mark.parametrize(
    ("name", "side"),
    [("a.tif", side) for side in ("a.tfw", "a.TFW", "a.tifw", "a.wld", "A.TFW")]
    + [("a.tiff", "a.tiffw"), ("a.png", "a.pgw"), ("a.jpg", "a.wld")],
)
def test_a_world_file_belongs_to_its_picture(noise, tmp_path, name, side):
    Image.fromarray(noise((8, 9))).save(path := tmp_path / name)
    (tmp_path / side).write_text("30\n0\n0\n-30\n500015\n3999985\n")
    assert [file.name.lower() for file in source_files(path)] == [name, side.lower()]


@pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2"])
def test_an_auxiliary_file_belongs_to_its_raster(noise, save_raster, tmp_path, suffix):
    path = save_raster(tmp_path / f"a{suffix}", noise((1, 8, 9)))
    (side := tmp_path / f"a{suffix}.aux.xml").write_text("<PAMDataset></PAMDataset>")
    assert side in source_files(path)


@pytest.mark.parametrize("side", ["a.aux", "a.tif.aux"])
@pytest.mark.parametrize("own_map", [{}, {"crs": None, "transform": None}])
def test_an_aux_file_belongs_to_a_raster_only_if_erdas_wrote_it(
    noise, save_raster, tmp_path, side, own_map
):
    path = save_raster(tmp_path / "a.tif", noise((2, 8, 9)), **own_map)
    (tmp_path / side).write_text("\\relax")
    assert source_files(path) == [path]
    (tmp_path / side).unlink()
    erdas = {"AUX": "YES", "DEPENDENT_FILE": "a.tif", "dtype": "uint8"}
    rasterio.open(tmp_path / side, "w", "HFA", 9, 8, 2, **erdas).close()
    assert tmp_path / side in source_files(path)
