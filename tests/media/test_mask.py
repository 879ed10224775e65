import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

from tcomplete.media import ReadOptions, open_cube, open_mask

MASK = np.random.default_rng(0).random((6, 8, 5)) < 0.4


@pytest.fixture
def layout_of(tmp_path):
    def layout(shape=MASK.shape, **options):
        np.save(tmp_path / "data.npy", np.zeros(shape, np.float32))
        return open_cube(tmp_path / "data.npy", ReadOptions(**options)).layout

    return layout


@pytest.mark.parametrize(
    "stored", [MASK, MASK * 1.0, MASK * np.uint8(255), MASK.transpose(2, 0, 1)]
)
def test_full_size(layout_of, tmp_path, stored):
    np.save(tmp_path / "m.npy", stored)
    assert np.array_equal(open_mask(tmp_path / "m.npy", layout_of()).read()[..., 0], MASK)


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "red", "strokes", "1.tif"])
def test_one_picture_serves_every_slice_and_channel(layout_of, tmp_path, mode):
    plane, path = MASK[..., 0], tmp_path / ("m.tif" if mode == "1.tif" else "m.png")
    if paint := {"red": [255, 0, 0], "strokes": [0, 0, 0, 255]}.get(mode):
        Image.fromarray(plane[..., None] * np.uint8(paint)).save(path)
    else:
        Image.fromarray(plane).convert(mode.removesuffix(".tif")).save(path)
    mask = open_mask(path, layout_of((5, 6, 8, 3))).read()
    assert (mask.shape, mask.dtype) == ((6, 8, 5, 3), bool)
    assert (mask == plane[..., None, None]).all()


def test_mask_follows_the_selection_or_already_matches_it(layout_of, tmp_path):
    layout, expected = layout_of(crop="1:4,2:6", frames="2:4"), MASK[1:4, 2:6, 2:4]
    for stored in (MASK, expected):
        np.save(tmp_path / "m.npy", stored)
        assert np.array_equal(open_mask(tmp_path / "m.npy", layout).read()[..., 0], expected)


def test_cubic_mask_takes_the_inputs_axes_unless_it_has_pages(layout_of, tmp_path):
    pages = MASK[:5, :5].transpose(2, 0, 1)
    np.save(tmp_path / "m.npy", pages)
    tifffile.imwrite(tmp_path / "m.tif", pages.astype(np.uint8))
    for name, axes in (("m.npy", "DHW"), ("m.tif", "HWD")):
        mask = open_mask(tmp_path / name, layout_of((5, 5, 5), axes=axes))
        assert np.array_equal(mask.read()[..., 0], MASK[:5, :5])


def test_mask_beside_other_variables(layout_of, tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"X": np.ones(MASK.shape), "mask": MASK})
    assert np.array_equal(open_mask(tmp_path / "m.mat", layout_of()).read()[..., 0], MASK)


@pytest.mark.parametrize("stored", [MASK, MASK & False])
def test_limited_range_video_mask(ffmpeg, layout_of, tmp_path, stored):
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
    assert np.array_equal(open_mask(tmp_path / "m.mp4", layout_of()).read()[..., 0], stored)


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        (MASK[:5], "the mask is 5×8×5; give one of 6×8"),
        (MASK[..., :4], "the mask is 6×8×4"),
        (MASK[..., 0].T, "the mask is 8×6"),
        (MASK + 1, "not a mask"),
        (MASK * 0.5, "not a mask"),
        (np.where(MASK, np.nan, 1), "not a mask"),
    ],
)
def test_bad_masks(layout_of, refused, tmp_path, stored, words):
    np.save(tmp_path / "m.npy", stored)
    refused(words, open_mask, tmp_path / "m.npy", layout_of())


def test_photograph_is_not_a_mask(layout_of, noise, refused, tmp_path):
    Image.fromarray(noise((6, 8))).save(tmp_path / "m.png")
    refused("not a mask", open_mask, tmp_path / "m.png", layout_of())
