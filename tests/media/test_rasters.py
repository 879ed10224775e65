"""TIFF, GeoTIFF and ENVI, against tifffile and rasterio."""

from functools import partial

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

HEADER = "ENVI\nsamples = 5\nlines = 4\nbands = 3\ndata type = 2\ninterleave = bil\n"


@pytest.fixture
def save_map(save_raster):
    def annotate(file):
        file.descriptions = [f"bänd <{k}> & co" for k in range(file.count)]
        file.scales = [0.5 + k for k in range(file.count)]
        file.update_tags(sensor="OLI")

    return partial(save_raster, edit=annotate)


@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        ((5, 40, 50), {}),
        ((5, 40, 50), {"compression": "lzw", "predictor": True, "rowsperstrip": 7}),
        ((5, 40, 50), {"compression": "zstd", "tile": (16, 32), "byteorder": ">"}),
        ((5, 40, 50), {"compression": "packbits", "bigtiff": True, "metadata": None}),
        ((5, 40, 50), {"imagej": True, "truncate": True, "byteorder": ">"}),
        ((4, 40, 50), {"planarconfig": "separate", "compression": "zlib"}),
        ((40, 50, 4), {"planarconfig": "contig", "tile": (16, 16)}),
    ],
)
def test_tiff_storage(copy, assert_holds, noise, tmp_path, shape, settings):
    data = noise(shape, "uint16")
    tifffile.imwrite(tmp_path / "in.tif", data, photometric="minisblack", **settings)
    expected = data if shape[0] == 40 else data.transpose(1, 2, 0)
    assert_holds(tmp_path / "in.tif", expected[9:33, 15:49, 1:3], "--crop 9:33,15:49 --frames 1:3")
    copy(tmp_path / "in.tif", tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert np.array_equal(tiff.asarray(), data)
        assert tiff.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK
        assert not any(tiff.pages[0].extrasamples)


@pytest.mark.parametrize("flavor", ["imagej", "ome"])
@pytest.mark.parametrize(
    ("axes", "shape", "depth_and_channels"),
    [
        ("TYX", (3, 8, 9), (3, 1)),
        ("CYX", (4, 8, 9), (4, 1)),
        ("ZCYX", (5, 2, 8, 9), (5, 2)),
        ("TZCYX", (2, 3, 4, 8, 9), (6, 4)),
        ("TYXS", (5, 8, 9, 3), (5, 3)),
    ],
)
def test_microscopy_stacks_keep_axes_and_scale(
    info, copy, noise, tmp_path, flavor, axes, shape, depth_and_channels
):
    data, key = noise(shape), "spacing" if flavor == "imagej" else "PhysicalSizeX"
    settings = {flavor: True, "photometric": "rgb" if "S" in axes else "minisblack"}
    tifffile.imwrite(tmp_path / "in.tif", data, metadata={"axes": axes, key: 0.25}, **settings)
    assert info(tmp_path / "in.tif")["shape"] == (8, 9, *depth_and_channels)
    copy(tmp_path / "in.tif", tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == (flavor, axes)
        assert np.array_equal(tiff.asarray(), data)
        assert "0.25" in tiff.pages[0].description
    for depth in (2, 1):
        part = tmp_path / f"{depth}.tif"
        assert bool(copy(tmp_path / "in.tif", part, f"--frames 1:{1 + depth}")) == ("TZ" in axes)
        assert np.prod(info(part)["shape"]) == 8 * 9 * depth * depth_and_channels[1]


def test_axes_flag_overrides_pages(info, copy, assert_holds, noise, tmp_path):
    data = noise((8, 9, 5), "float32")
    tifffile.imwrite(tmp_path / "in.tif", data)
    assert "--axes HWD" in info(tmp_path / "in.tif")["notes"][0]
    assert_holds(tmp_path / "in.tif", data, "--axes HWD")
    copy(tmp_path / "in.tif", tmp_path / "out.tif", "--axes HWD")
    assert np.array_equal(tifffile.imread(tmp_path / "out.tif"), data)


def test_appended_pages_are_one_stack_unless_they_differ(
    info, read, opening, noise, refused, tmp_path
):
    data = noise((3, 8, 9))
    for page in data:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert np.array_equal(read(tmp_path / "a.tif")[..., 0], data.transpose(1, 2, 0))
    tifffile.imwrite(tmp_path / "a.tif", data[0, :4], append=True)
    refused("different sizes", opening, tmp_path / "a.tif")
    assert info(tmp_path / "a.tif", "--var 3")["shape"] == (4, 9, 1, 1)


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
@pytest.mark.parametrize(
    "settings", [{}, {"compression": "zlib", "metadata": None}, {"imagej": True}]
)
def test_truncated_stack_is_not_read_short(opening, noise, refused, tmp_path, share, settings):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, noise((8, 60, 60)), **settings)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    refused("truncated", opening, path)


@pytest.mark.parametrize(
    "settings",
    [
        {"interleave": "pixel", "compress": "lzw", "predictor": 2},
        {"interleave": "band", "tiled": True, "blockxsize": 16, "blockysize": 16},
    ],
)
@pytest.mark.parametrize("suffix", [".tif", ".img"])
def test_cropping_a_map_moves_its_corner(copy, noise, save_map, tmp_path, settings, suffix):
    bands = noise((5, 40, 50), "int16")
    source = save_map(tmp_path / "in.tif", bands, nodata=-9999, **settings)
    copy(source, tmp_path / f"out{suffix}", "--crop 20x10+7+3 --frames 1:4")
    with rasterio.open(tmp_path / f"out{suffix}") as file:
        assert np.array_equal(file.read(), bands[1:4, 3:13, 7:27])
        assert file.transform == Affine(30, 0, 500210, 0, -30, 4099910)
        assert (file.crs.to_epsg(), file.nodata) == (32615, -9999)
        assert file.descriptions == tuple(f"bänd <{k}> & co" for k in (1, 2, 3))
        if suffix == ".tif":
            assert (file.scales, file.tags()["sensor"]) == ((1.5, 2.5, 3.5), "OLI")
            assert file.profile["interleave"] == settings["interleave"]


@pytest.mark.parametrize("photometric", ["RGB", "MINISBLACK"])
def test_three_bands_stay_bands_and_keep_their_meaning(
    info, copy, noise, save_map, tmp_path, photometric
):
    source = save_map(tmp_path / "in.tif", noise((3, 8, 9)), photometric=photometric)
    facts = info(source)
    assert facts["shape"] == (8, 9, 3, 1)
    assert "--axes HWC" in facts["notes"][0]
    copy(source, tmp_path / "out.tif")
    with rasterio.open(source) as before, rasterio.open(tmp_path / "out.tif") as after:
        assert after.colorinterp == before.colorinterp
    assert "georeferencing" in copy(source, tmp_path / "a.npy")[0]


def test_sparse_tiles_overviews_and_jpeg(read, noise, save_map, tmp_path):
    bands = noise((3, 64, 64))
    bands[:, :32] = 7
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16}
    sparse = save_map(tmp_path / "a.tif", bands, nodata=7, sparse_ok=True, **tiles)
    with rasterio.open(sparse, "r+") as file:
        file.build_overviews([2, 4])
    assert np.array_equal(read(sparse)[..., 0], bands.transpose(1, 2, 0))
    flat = np.broadcast_to(np.uint8([200, 90, 30])[:, None, None], bands.shape)
    jpeg = save_map(tmp_path / "b.tif", flat, compress="jpeg", photometric="ycbcr", **tiles)
    assert np.abs(read(jpeg)[..., 0] - [200, 90, 30]).max() <= 2


def test_control_points_follow_a_crop(copy, noise, save_map, tmp_path):
    points = [GroundControlPoint(r, c, 10 + c, 50 - r, 0) for r, c in ((0, 0), (8, 0), (0, 9))]
    source = save_map(tmp_path / "in.tif", noise((2, 8, 9)), transform=None, gcps=points)
    copy(source, tmp_path / "out.tif", "--crop 2:,3:")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert [(p.row, p.col, p.x) for p in file.gcps[0]] == [
            (-2, -3, 10),
            (6, -3, 10),
            (-2, 6, 19),
        ]


def test_virtual_raster_is_not_followed(opening, noise, save_map, refused, tmp_path):
    real = save_map(tmp_path / "real.tif", noise((1, 4, 4)))
    (tmp_path / "v.tif").write_text(
        '<VRTDataset rasterXSize="4" rasterYSize="4"><VRTRasterBand dataType="Byte" band="1">'
        f"<SimpleSource><SourceFilename>{real}</SourceFilename></SimpleSource>"
        "</VRTRasterBand></VRTDataset>"
    )
    refused("not what its extension says", opening, tmp_path / "v.tif")


@pytest.mark.parametrize(
    ("interleave", "order"), [("bsq", (2, 0, 1)), ("BIL", (0, 2, 1)), ("bip", (0, 1, 2))]
)
@pytest.mark.parametrize("byte_order", [0, 1])
def test_envi_comes_back_as_it_went_in(
    info, copy, assert_holds, noise, tmp_path, interleave, order, byte_order
):
    data = noise((4, 5, 3), "int16")
    stored = data.transpose(order).astype("<>"[byte_order] + "i2").tobytes()
    (tmp_path / "in.raw").write_bytes(b"junk" + stored)
    (tmp_path / "in.hdr").write_text(
        HEADER.replace("bil", interleave)
        + f"byte order = {byte_order}\nheader offset = 4\ndata ignore value = -1\n"
        + "wavelength units = Micrometers\nwavelength = {0.4, 0.55,\n 0.7}\nfwhm = {1, 2, 3}\n"
        + "map info = {UTM, 1, 1, 500000, 4100000, 30, 30, 15, North, WGS-84}\n"
    )
    assert_holds(tmp_path / "in.hdr", data)
    facts = info(tmp_path / "in.hdr")
    assert (facts["wavelengths"], facts["nodata"]) == ([400, 550, 700], -1)
    copy(tmp_path / "in.hdr", tmp_path / "out.hdr")
    assert (tmp_path / "out.raw").read_bytes() == stored
    for name in ("part.img", "part.tif"):
        copy(tmp_path / "in.raw", tmp_path / name, "--frames 1: --crop 1:,:")
        with rasterio.open(tmp_path / name) as file:
            assert np.array_equal(file.read(), data[1:, :, 1:].transpose(2, 0, 1))
            assert (file.transform.f, file.crs.to_epsg(), file.nodata) == (4099970, 32615, -1)
        assert info(tmp_path / name)["wavelengths"] == [550, 700]
    assert "fwhm = {\n2,\n3}" in (tmp_path / "part.hdr").read_text()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", "\r").upper().encode(),
        lambda text: text.replace(" = ", "\t=").replace("= {", "=\n{").encode(),
        lambda text: text.replace("lines = 4", "; lines = 9\n\n lines = 4 ; rows").encode(),
    ],
)
def test_envi_header_however_it_was_saved(info, assert_holds, noise, tmp_path, saved):
    data = noise((4, 3, 5), "int16")
    data.tofile(tmp_path / "scene")
    text = HEADER + "description = {é,\nbands = 9}\nwavelength units = µm\nwavelength = {1, 2, 3}\n"
    (tmp_path / "scene.hdr").write_bytes(saved(text))
    assert_holds(tmp_path / "scene", data.transpose(0, 2, 1))
    facts = info(tmp_path / "scene")
    assert facts["wavelengths"] == [1000, 2000, 3000]
    assert "byte order" in facts["notes"][0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("lines = 4", "lines = 5", "truncated"),
        ("lines = 4", "lines = four", "not a number"),
        ("lines = 4", "", "no 'lines'"),
        ("lines = 4", "lines = 4\nlines = 2", "twice"),
        ("type = 2", "type = 6", "complex"),
        ("bil", "bli", "bsq, bil or bip"),
        ("bil", "bil\nwavelength = {1, 2", "never closed"),
    ],
)
def test_bad_envi_header(opening, refused, tmp_path, old, new, words):
    (tmp_path / "a.img").write_bytes(bytes(120))
    (tmp_path / "a.hdr").write_text(HEADER.replace(old, new))
    refused(words, opening, tmp_path / "a.hdr")


@pytest.mark.parametrize("litter", ["\x1b[31m", "\u200b"])
def test_an_envi_key_with_unseen_characters_is_refused(opening, refused, tmp_path, litter):
    (tmp_path / "a.raw").write_bytes(bytes(8))
    keys = "samples = 2\nlines = 2\nbands = 2\ndata type = 1\ninterleave = bsq\n"
    (tmp_path / "a.hdr").write_text(f"ENVI\n{keys}{litter}data ignore value = 0\n", "utf-8")
    refused("control characters", opening, tmp_path / "a.hdr")
