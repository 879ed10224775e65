import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile
import xarray
from PIL import Image

MASK = np.random.default_rng(0).random((6, 8, 5)) < 0.4


@pytest.fixture
def blank(tmp_path):
    """Save data of this shape, with no gaps of their own."""

    def save(shape=MASK.shape):
        np.save(tmp_path / "data.npy", np.zeros(shape, np.float32))
        return tmp_path / "data.npy"

    return save


@pytest.fixture(scope="session")
def where_set(gaps):
    """Where a mask is set on this input."""
    return lambda mask, data, flags="": gaps(data, flags, "--missing", mask)


@pytest.mark.parametrize(
    "stored",
    [MASK, MASK * 1.0, MASK * np.uint8(255), MASK.transpose(2, 0, 1), np.where(MASK, 1, np.nan)],
)
def test_full_size(blank, where_set, tmp_path, stored):
    np.save(tmp_path / "m.npy", stored)
    assert np.array_equal(where_set(tmp_path / "m.npy", blank())[..., 0], MASK)


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "red", "strokes", "1.tif"])
def test_one_picture_serves_every_slice_and_channel(blank, where_set, tmp_path, mode):
    plane, path = MASK[..., 0], tmp_path / ("m.tif" if mode == "1.tif" else "m.png")
    if paint := {"red": [255, 0, 0], "strokes": [0, 0, 0, 255]}.get(mode):
        Image.fromarray(plane[..., None] * np.uint8(paint)).save(path)
    else:
        Image.fromarray(plane).convert(mode.removesuffix(".tif")).save(path)
    mask = where_set(path, blank((5, 6, 8, 3)))
    assert (mask.shape, mask.dtype) == ((6, 8, 5, 3), bool)
    assert (mask == plane[..., None, None]).all()


def test_mask_follows_the_selection_or_already_matches_it(blank, where_set, tmp_path):
    flags, expected = "--crop 1:4,2:6 --frames 2:4", MASK[1:4, 2:6, 2:4]
    for stored in (MASK, expected):
        np.save(tmp_path / "m.npy", stored)
        assert np.array_equal(where_set(tmp_path / "m.npy", blank(), flags)[..., 0], expected)


def test_cubic_mask_takes_the_inputs_axes_unless_it_has_pages(blank, where_set, tmp_path):
    pages = MASK[:5, :5].transpose(2, 0, 1)
    np.save(tmp_path / "m.npy", pages)
    tifffile.imwrite(tmp_path / "m.tif", pages.astype(np.uint8))
    for name, axes in (("m.npy", "DHW"), ("m.tif", "HWD")):
        mask = where_set(tmp_path / name, blank((5, 5, 5)), f"--axes {axes}")
        assert np.array_equal(mask[..., 0], MASK[:5, :5])


def test_mask_beside_other_variables(blank, where_set, tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"X": np.ones(MASK.shape), "mask": MASK})
    assert np.array_equal(where_set(tmp_path / "m.mat", blank())[..., 0], MASK)


@pytest.mark.parametrize("stored", [MASK, MASK & False])
def test_limited_range_video_mask(blank, where_set, ffmpeg, tmp_path, stored):
    frames = (stored * np.uint8(255)).transpose(2, 0, 1).tobytes()
    source = ["-f", "rawvideo", "-pix_fmt", "gray", "-s", "8x6", "-i", "-"]
    ffmpeg(
        *source,
        "-pix_fmt",
        "yuv420p",
        "-color_range",
        "tv",
        "-crf",
        4,
        tmp_path / "m.mp4",
        feed=frames,
    )
    assert np.array_equal(where_set(tmp_path / "m.mp4", blank())[..., 0], stored)


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        (MASK[:5], "the mask is 5×8×5; give one of 6×8"),
        (MASK[..., :4], "the mask is 6×8×4"),
        (MASK[..., 0].T, "the mask is 8×6"),
        (MASK + 1, "not a mask"),
        (MASK * 0.5, "not a mask"),
        (np.where(MASK, np.nan, 0), "not a mask"),
    ],
)
def test_bad_masks(blank, where_set, refused, tmp_path, stored, words):
    np.save(tmp_path / "m.npy", stored)
    refused(words, where_set, tmp_path / "m.npy", blank())


def test_photograph_is_not_a_mask(blank, where_set, noise, refused, tmp_path):
    Image.fromarray(noise((6, 8))).save(tmp_path / "m.png")
    refused("not a mask", where_set, tmp_path / "m.png", blank())


@pytest.mark.parametrize("share", [0.005, 0.3])
@pytest.mark.parametrize("channels", [2, 3, 4])
def test_specks_in_every_channel_mark_single_entries(blank, where_set, tmp_path, channels, share):
    marked = np.random.default_rng(0).random((32, 48, 1, channels)) < share
    Image.fromarray(marked[:, :, 0] * np.uint8(255)).save(tmp_path / "m.png")
    assert (where_set(tmp_path / "m.png", blank(marked.shape), "--axes HWDC") == marked).all()


def strokes(*colors):
    """A black picture with a square of each colour."""
    picture = np.zeros((32, 48, 3), np.uint8)
    for k, color in enumerate(colors):
        picture[8:16, 16 * k : 16 * k + 8] = color
    return picture


@pytest.mark.parametrize("name", ["m.png", "m.ppm", "m.tif", "m.mkv", "frames"])
@pytest.mark.parametrize(
    "colors",
    [
        [(255, 0, 0)],
        [(128, 0, 0), (0, 128, 0), (64, 0, 192)],
        [(255, 0, 0), (0, 255, 0), (0, 0, 255)],
    ],
)
def test_any_colour_marks_the_whole_pixel(copy, blank, where_set, tmp_path, name, colors):
    picture, depth = strokes(*colors), 1 if name.startswith("m.") else 2
    np.save(tmp_path / "painted.npy", picture[:, :, None].repeat(depth, 2))
    copy(tmp_path / "painted.npy", tmp_path / name, "--axes HWDC")
    mask = where_set(tmp_path / name, blank((32, 48, depth, 3)), "--axes HWDC")
    assert (mask == picture.any(axis=2)[..., None, None]).all()


@pytest.mark.parametrize("name", ["m.jpg", "m.mp4"])
def test_compressed_colours(blank, where_set, ffmpeg, tmp_path, name):
    picture = strokes((255, 0, 0), (0, 0, 200))
    Image.fromarray(picture).save(tmp_path / "m.png")
    ffmpeg("-i", tmp_path / "m.png", "-pix_fmt", "yuvj420p", tmp_path / name)
    mask = where_set(tmp_path / name, blank((32, 48, 1, 3)), "--axes HWDC")
    assert mask[picture.any(axis=2)].all()
    assert mask[..., 0].sum() <= 2 * 10 * 10


def test_colour_photograph_is_not_a_mask(blank, where_set, noise, refused, tmp_path):
    Image.fromarray(noise((32, 48, 3)) // 2 + 100).save(tmp_path / "m.png")
    refused("not a mask", where_set, tmp_path / "m.png", blank((32, 48)))


@pytest.mark.parametrize("oned_as", ["row", "column"])
def test_matlab_indices(blank, where_set, refused, tmp_path, oned_as):
    omega = [1.0 + i + 6 * j + 48 * k for i, j, k in np.argwhere(MASK)]
    scipy.io.savemat(tmp_path / "m.mat", {"Omega": omega}, oned_as=oned_as)
    mask = where_set(tmp_path / "m.mat", blank(), "--crop 1:4,2:6 --frames 2:4")
    assert np.array_equal(mask[..., 0], MASK[1:4, 2:6, 2:4])
    refused("from 1 to 48", where_set, tmp_path / "m.mat", blank((6, 8)))


def write_map(path, plane, *, east=0.0, crs="EPSG:32633", nodata=None):
    grid = rasterio.Affine(30, 0, 500_000 + east, 0, -30, 5_000_000)
    path.parent.mkdir(exist_ok=True)
    shape = {"height": plane.shape[0], "width": plane.shape[1], "count": 1, "dtype": plane.dtype}
    with rasterio.open(path, "w", crs=crs, transform=grid, nodata=nodata, **shape) as file:
        file.write(plane, 1)
    return path


@pytest.mark.parametrize(("on", "off"), [(1, 255), (255, 0)])
def test_nodata_is_not_set_unless_nothing_else_is(blank, where_set, tmp_path, on, off):
    plane = np.where(MASK[..., 0], on, off).astype(np.uint8)
    mask = where_set(write_map(tmp_path / "m.tif", plane, nodata=255), blank())
    assert np.array_equal(mask[..., 0, 0], MASK[..., 0])


def test_mask_must_lie_on_the_inputs_grid(repair, where_set, refused, tmp_path):
    plane = MASK[..., 0].astype(np.uint8)
    data = write_map(tmp_path / "data.tif", plane)
    spelled_out = "+proj=tmerc +lon_0=15 +k=0.9996 +x_0=500000 +ellps=WGS84"
    same = write_map(tmp_path / "same.tif", plane, east=0.01, crs=spelled_out)
    cut = write_map(tmp_path / "cut.tif", plane[:, 2:], east=60)
    for path in (same, cut):
        assert np.array_equal(where_set(path, data, "--crop :,2:")[..., 0, 0], plane[:, 2:])
    for wrong in ({"east": 30}, {"east": 4e5}, {"crs": "EPSG:32634"}):
        path = write_map(tmp_path / "m.tif", plane, **wrong)
        refused("another map grid.*gdalwarp", where_set, path, data)
    unnamed = write_map(tmp_path / "m.tif", plane, east=4e5, crs=None)
    notes = repair(data, tmp_path / "out.tif", "--missing", unnamed)["notes"]
    assert "pixel by pixel" in notes[0]


def test_masks_are_matched_by_date(where_set, refused, tmp_path):
    dates = ["20230601", "20230609", "20230617", "20230625", "20230703"]
    for k, date in enumerate(dates):
        plane = MASK[..., k].astype(np.uint8)
        write_map(tmp_path / "all" / f"cloud_{date}.tif", plane)
        write_map(tmp_path / "others" / f"cloud_{date.replace('2023', '2024')}.tif", plane)
        if k != 1:
            write_map(tmp_path / "data" / f"red_{date}.tif", plane)
    mask = where_set(tmp_path / "all", tmp_path / "data", "--frames :3")
    assert np.array_equal(mask[..., 0], MASK[..., [0, 2, 3]])
    refused("no mask for 2024-06-01", where_set, tmp_path / "all", tmp_path / "others")


@pytest.mark.parametrize("named", ["sst.nc:mask", "sst.nc"])
def test_mask_beside_its_data_in_netcdf(where_set, tmp_path, named):
    variables = {
        "sst": (("time", "lat", "lon"), np.ones((5, 6, 8))),
        "mask": (("lon", "lat"), MASK[..., 0].T.astype(np.int8)),
    }
    places = {
        "lat": np.arange(6.0),
        "lon": np.arange(8.0),
        "time": np.arange(5).astype("M8[D]").astype("M8[ns]"),
    }
    xarray.Dataset(variables, places).to_netcdf(tmp_path / "sst.nc")
    mask = where_set(tmp_path / named, tmp_path / "sst.nc")
    assert (mask[..., 0] == MASK[..., :1]).all()
