"""Single pictures, and folders of them."""

import numpy as np
import pytest
import rasterio
from PIL import Image
from rasterio.transform import Affine


def test_order_and_names(copy, read, tmp_path, series):
    _, names = series
    assert list(read(tmp_path / "in")[0, 0, :, 0]) == list(range(len(names)))
    copy(tmp_path / "in", tmp_path / "out", "--frames 1:")
    written = {file.name: np.array(Image.open(file))[0, 0] for file in (tmp_path / "out").iterdir()}
    assert written == {name: value for value, name in enumerate(names) if value}


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["b1.png", "b2.png", "b4.png"], "gap.*b2.png and b4.png"),
        (["b1.png", "b3.png"], "gap"),
        (["400.png", "410.png", "430.png"], "gap"),
        (["20230602_1.png", "20230602_2.png", "20230602_4.png"], "gap"),
        (["b1.png", "b01.png", "b2.png"], "same number"),
        (["a1.png", "a2.png", "m1.png", "m2.png"], "two series"),
        (["1_a.png", "2_a.png", "1_m.png", "2_m.png"], "two series"),
        ([], "no pictures"),
    ],
)
def test_unclear_series(fill_folder, opening, refused, tmp_path, names, words):
    refused(words, opening, fill_folder(tmp_path / "in", names))


def test_odd_member_is_named(fill_folder, opening, refused, tmp_path):
    folder = fill_folder(tmp_path / "in", ["1.png", "2.png", "3.png"])
    whole = (folder / "2.png").read_bytes()
    Image.fromarray(np.zeros((4, 6), np.uint8)).save(folder / "2.png")
    refused("2.png: its size is 4×6", opening, folder)
    Image.fromarray(np.zeros((4, 5), np.uint16)).save(folder / "2.png")
    refused("2.png: its type is uint16", opening, folder)
    (folder / "2.png").write_bytes(whole[:-20])
    refused("2.png: truncated", opening, folder)


def test_rgba_bands_are_gray_only_if_all_are(copy, read, noise, tmp_path):
    frames = noise((3, 4, 5, 1)).repeat(4, axis=3)
    frames[..., 3] = 255
    (tmp_path / "in").mkdir()
    for channels in (1, 3):
        for k, frame in enumerate(frames):
            Image.fromarray(frame).save(tmp_path / "in" / f"{k}.png")
        assert np.array_equal(read(tmp_path / "in"), frames[..., :channels].transpose(1, 2, 0, 3))
        copy(tmp_path / "in", tmp_path / f"out{channels}")
        assert np.array_equal(Image.open(tmp_path / f"out{channels}" / "2.png"), frames[2])
        frames[2, 0, 0, 1] ^= 1


def test_sixteen_bit_colour_png(copy, read, ffmpeg, noise, tmp_path):
    data = noise((4, 5, 3), "uint16")
    plain = ["-f", "rawvideo", "-pix_fmt", "rgb48le"]
    ffmpeg(*plain, "-s", "5x4", "-i", "-", tmp_path / "in.png", feed=data.tobytes())
    assert np.array_equal(read(tmp_path / "in.png")[:, :, 0], data)
    copy(tmp_path / "in.png", tmp_path / "out.png")
    assert ffmpeg("-i", tmp_path / "out.png", *plain, "-") == data.tobytes()


def test_jpeg_is_upright_and_known_to_be_lossy(copy, read, tmp_path):
    picture = Image.fromarray(np.repeat(np.uint8([[0, 200]]), 8, 1).repeat(8, 0))
    exif = picture.getexif()
    exif[274] = 6  # to be turned clockwise
    picture.save(tmp_path / "a.jpg", exif=exif)
    assert read(tmp_path / "a.jpg")[[0, 15], 0, 0, 0] == pytest.approx([0, 200], abs=2)
    assert "lossy" in copy(tmp_path / "a.jpg", tmp_path / "b.jpg")[0]


def test_pgm_values_are_not_rescaled(info, read, tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5\n# camera\n2 1\n4095\n\x00\x07\x0f\xff")
    assert list(read(tmp_path / "a.pgm").ravel()) == [7, 4095]
    assert info(tmp_path / "a.pgm")["peak"] == 4095


@pytest.mark.parametrize("bands", [1, 3])
def test_dated_geotiffs_keep_their_own_metadata(
    info, copy, opening, noise, refused, tmp_path, bands
):
    data, days = noise((3, bands, 6, 7), "float32"), ["20230602", "20230607", "20230720"]
    (tmp_path / "in").mkdir()

    def save(day, scene, east=0):
        profile = {"width": 7, "height": 6, "count": bands, "dtype": "float32", "nodata": np.nan}
        grid = {"crs": "EPSG:32615", "transform": Affine(30, 0, 9000 + east, 0, -30, 600)}
        with rasterio.open(tmp_path / "in" / f"{day}.tif", "w", **profile, **grid) as file:
            file.write(scene)
            file.set_band_description(1, f"NIR {day}")

    for day, scene in zip(days, data, strict=True):
        save(day, scene)
    flags = "--crop 2:,1: --frames 1:"
    assert info(tmp_path / "in", flags)["crs"] == "EPSG:32615"
    copy(tmp_path / "in", tmp_path / "out", flags)
    with rasterio.open(tmp_path / "out" / "20230720.tif") as file:
        assert np.array_equal(file.read(), data[2, :, 2:, 1:])
        assert (file.descriptions[0], file.transform.c, file.transform.f) == (
            "NIR 20230720",
            9030,
            540,
        )
        assert np.isnan(file.nodata)
    save(days[1], data[1], east=15)
    refused("same map grid", opening, tmp_path / "in")


def test_overwrite_spares_what_is_not_ours(fill_folder, copy, read, noise, refused, tmp_path):
    out = fill_folder(tmp_path / "out", ["band_01.png", "band_02.png", "holiday.jpg"])
    (out / "notes.txt").write_text("mine")
    np.save(source := tmp_path / "band.npy", data := noise((4, 5, 2)))
    refused("--overwrite", copy, source, out)
    copy(source, out, writing="--overwrite")
    assert np.array_equal(read(out)[..., 0], data)
    assert {file.name for file in out.iterdir()} == {
        "band_01.png",
        "band_02.png",
        "holiday.jpg",
        "notes.txt",
    }
    fill_folder(out, ["band_03.png"])
    refused("band_03.png", copy, source, out, writing="--overwrite")
    refused("part of the input", copy, out, out, writing="--overwrite")
