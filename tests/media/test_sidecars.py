"""World files, .aux.xml, .msk and .ovr: read, replaced, and never followed."""

import select
import socket

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

WORLD = "30\n0\n0\n-30\n500015\n3999985\n"
NODATA = (
    '<PAMDataset><PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand></PAMDataset>'
)


@pytest.mark.parametrize(
    ("name", "side"),
    [("a.tif", side) for side in ("a.tfw", "a.TFW", "a.tifw", "a.wld", "A.TFW")]
    + [("a.tiff", "a.tiffw"), ("a.png", "a.pgw"), ("a.jpg", "a.wld")],
)
def test_world_files(copy, noise, tmp_path, name, side):
    Image.fromarray(noise((8, 9))).save(path := tmp_path / name)
    (tmp_path / side).write_text(WORLD)
    copy(path, out := path.with_stem("b"), "--crop 2:,1:")
    with rasterio.open(out) as file:
        assert file.transform[:6] == (30, 0, 500030, 0, -30, 3999940)


@pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2"])
def test_auxiliary_file_is_part_of_the_source(info, noise, save_raster, tmp_path, suffix):
    path = save_raster(tmp_path / f"a{suffix}", noise((1, 8, 9)))
    (side := tmp_path / f"a{suffix}.aux.xml").write_text(NODATA)
    facts = info(path)
    assert (facts["nodata"], facts["files"]) == (7, len(list(tmp_path.iterdir())))
    assert side.read_text() == NODATA
    side.write_text(NODATA[:-20])
    assert any("malformed" in note for note in info(path)["notes"])


@pytest.mark.parametrize("side", ["a.aux", "a.tif.aux"])
@pytest.mark.parametrize("own_map", [{}, {"crs": None, "transform": None}])
def test_erdas_side_file_is_read_as_gdal_reads_it(
    info, copy, noise, save_raster, tmp_path, side, own_map
):
    path = save_raster(tmp_path / "a.tif", noise((2, 8, 9)), **own_map)
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 300000, 0, -10, 5000000)}
    erdas = {"AUX": "YES", "DEPENDENT_FILE": "a.tif", "dtype": "uint8", "nodata": 7}
    with rasterio.open(tmp_path / side, "w", "HFA", 9, 8, 2, **grid, **erdas) as file:
        file.set_band_description(2, "red")
    facts = info(path)
    with rasterio.open(path) as file:
        assert tuple(facts["transform"]) == file.transform[:6] == grid["transform"][:6]
        assert rasterio.CRS.from_string(facts["crs"]).to_epsg() == file.crs.to_epsg() == 32633
        ours = facts["nodata"], facts["band_names"][1]
        assert ours == (file.nodata, file.descriptions[1]) == (7, "red")
    copy(save_raster(tmp_path / "b.tif", noise((2, 8, 9))), path, writing="--overwrite")
    assert not (tmp_path / side).exists()


def test_other_aux_files_are_left_alone(info, copy, noise, save_raster, tmp_path):
    path, side = save_raster(tmp_path / "a.tif", noise((1, 8, 9))), tmp_path / "a.aux"
    side.write_text("EHFA_HEADER_TAG")
    assert "a.aux is malformed" in info(path)["notes"][0]
    side.write_text("\\relax")
    copy(save_raster(tmp_path / "b.tif", noise((1, 8, 9))), path, writing="--overwrite")
    assert side.exists()


def test_camera_model_beside_the_file(copy, noise, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((8, 9)))
    axes = ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")
    keys = [f"{axis}_{kind}" for axis in axes for kind in ("OFF", "SCALE")]
    keys += [f"{a}_{b}_COEFF_{k}" for a in axes[:2] for b in ("NUM", "DEN") for k in range(1, 21)]
    (tmp_path / "a_RPC.TXT").write_text("".join(f"{key}: 5\n" for key in keys))
    copy(tmp_path / "a.tif", tmp_path / "b.tif", "--crop 2:,1:")
    with rasterio.open(tmp_path / "b.tif") as file:
        assert (file.rpcs.line_off, file.rpcs.samp_off) == (3, 4)


@pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2", ".png"])
def test_overwriting_removes_the_old_side_files(copy, noise, save_raster, tmp_path, suffix):
    source = save_raster(tmp_path / "in.tif", noise((1, 8, 9)), crs=None, transform=None)
    (folder := tmp_path / "out").mkdir()
    copy(source, out := folder / f"a{suffix}")
    (folder / "a.txt").touch()
    before = set(folder.iterdir())
    for ending in (".ovr", ".aux.xml", ".msk", ".msk.ovr"):
        (folder / f"a{suffix}{ending}").write_text(NODATA)
    (folder / ("a.img.hdr" if suffix == ".img" else "a.wld")).write_text(WORLD)
    copy(source, out, writing="--overwrite")
    assert set(folder.iterdir()) == before


def test_side_files_of_others_are_spared(copy, noise, save_raster, tmp_path):
    source = save_raster(tmp_path / "in.tif", noise((1, 8, 9)))
    for name in ("a.jpg", "a.wld", "a.jgw", "a.tif.ovr"):
        (tmp_path / name).write_text(WORLD)
    assert "a.tif.ovr is left from an earlier file" in copy(source, tmp_path / "a.tif")[0]
    copy(source, tmp_path / "a.tif", writing="--overwrite")
    assert {file.name for file in tmp_path.glob("a.*")} == {"a.jpg", "a.wld", "a.jgw", "a.tif"}


@pytest.fixture
def server(monkeypatch):
    """The address of a local port, and a function that tells whether anything has called it."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")  # nothing answers
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as listening:
        address = f"http://127.0.0.1:{listening.getsockname()[1]}"
        yield address, lambda: bool(select.select([listening], [], [], 0)[0])


def virtual(source):
    band = f"<SimpleSource><SourceFilename>{source}</SourceFilename></SimpleSource>"
    return (
        '<VRTDataset rasterXSize="9" rasterYSize="8"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2'
        f'</MDI></Metadata><VRTRasterBand dataType="Byte" band="1">{band}</VRTRasterBand>'
        "</VRTDataset>"
    )


@pytest.mark.parametrize("suffix", [".tif", ".img", ".jp2"])
def test_side_files_lead_nowhere(
    info, copy, opening, noise, save_raster, refused, server, tmp_path, suffix
):
    address, was_called = server
    path = save_raster(tmp_path / f"a{suffix}", noise((1, 8, 9)))
    side = tmp_path / f"a{suffix}.aux.xml"
    named = f'<MDI key="OVERVIEW_FILE">/vsicurl/{address}/named.tif</MDI>'
    tags = f'<SRS>{address}/crs</SRS><Metadata domain="OVERVIEWS">{named}</Metadata>'
    side.write_text(f"<PAMDataset>{tags}</PAMDataset>")
    copy(path, tmp_path / "b.tif")
    (tmp_path / f"a{suffix}.ovr").write_text(virtual(f"/vsicurl/{address}/overview.tif"))
    assert info(path)["missing"] == 0
    (tmp_path / f"a{suffix}.msk").write_text(virtual(f"/vsicurl/{address}/mask.tif"))
    refused("virtual rasters are not followed", opening, path)
    assert not was_called()


def test_overview_named_in_the_tiff_itself(copy, noise, save_raster, server, tmp_path):
    # No command asks GDAL for overviews today, so the guard is tried directly too.
    from tcomplete.media.formats.raster.gdal_view import GdalView

    address, was_called = server

    def point(file):
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=f"/vsicurl/{address}/inner.tif")

    path = save_raster(tmp_path / "a.tif", noise((1, 8, 9)), point)
    copy(path, tmp_path / "b.jp2")
    with GdalView(path, "GTiff").open() as dataset:
        dataset.overviews(1)
    assert not was_called()
    with rasterio.open(path) as file:
        file.overviews(1)
    assert was_called()  # as GDAL does when left alone


def test_a_mask_file_that_cannot_be_used_is_not_passed_over(
    opening, noise, save_raster, refused, tmp_path
):
    path = save_raster(tmp_path / "a.tif", noise((1, 8, 9)))
    (tmp_path / "a.tif.msk").write_bytes(b"II*\0\xff\xff\0\0")
    refused("a.tif.msk: truncated", opening, path)
    tifffile.imwrite(tmp_path / "a.tif.msk", np.zeros((4, 4), np.uint8))
    refused("another size", opening, path)
