"""Colour profiles, EXIF and microscopes' records come back, or are named in a warning."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

from tcomplete.media import Cube, ReadOptions, check_target, open_cube, write_cube

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
MAKE, ORIENTATION, PHOTO, ISO = 271, 274, 0x8769, 0x8827


@pytest.mark.parametrize("source", [".png", ".jpg", ".webp"])
@pytest.mark.parametrize("target", [".png", ".jpg", ".webp"])
def test_profile_and_exif(noise, tmp_path, source, target):
    exif = Image.Exif()
    exif[MAKE], exif[ORIENTATION], exif[PHOTO] = "Maker", 6, {ISO: 200}
    Image.fromarray(noise((8, 9, 3))).save(tmp_path / f"a{source}", icc_profile=PROFILE, exif=exif)
    cube = open_cube(tmp_path / f"a{source}")
    out = tmp_path / f"b{target}"
    assert "keep the input's" not in str(check_target(out, cube.layout))
    write_cube(out, cube)
    with Image.open(out) as picture:
        exif = picture.getexif()
        assert (picture.info["icc_profile"], exif[MAKE]) == (PROFILE, "Maker")
        assert exif.get_ifd(PHOTO)[ISO] == 200
        assert exif.get(ORIENTATION) == (6 if source == target == ".png" else None)
    assert open_cube(out).layout.shape == cube.layout.shape
    for other in ("c.bmp", "c.npy"):
        assert "ICC profile, EXIF data" in check_target(tmp_path / other, cube.layout)[0]


def test_captions_and_resolution(noise, tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_text("Author", "me")
    text.add_itxt("XML:com.adobe.xmp", "<x>é</x>")
    picture = Image.fromarray(noise((8, 9, 3)))
    picture.save(tmp_path / "a.png", pnginfo=text, dpi=(300, 300), transparency=(1, 2, 3))
    picture.save(tmp_path / "a.jpg", comment="me", dpi=(300, 300))
    for suffix in (".png", ".jpg"):
        write_cube(tmp_path / f"b{suffix}", open_cube(tmp_path / f"a{suffix}"))
        with Image.open(tmp_path / f"a{suffix}") as old, Image.open(tmp_path / f"b{suffix}") as new:
            assert new.info == old.info
    assert "captions" in check_target(tmp_path / "c.webp", open_cube(tmp_path / "a.png").layout)[0]


def test_profile_of_a_tiff_and_of_sixteen_bits(noise, tmp_path):
    data = noise((8, 9, 3), "uint16")
    tags = [
        (MAKE, "s", 0, b"caf\xe9", True),
        (ORIENTATION, "H", 1, 3, True),
        (65000, "H", 1, 1, True),
    ]
    tifffile.imwrite(tmp_path / "a.tif", data, iccprofile=PROFILE, extratags=tags, byteorder=">")
    cube = open_cube(tmp_path / "a.tif", ReadOptions(axes="HWC"))
    assert "TIFF tags 65000" in check_target(tmp_path / "b.tif", cube.layout)[0]
    write_cube(tmp_path / "b.tif", cube)
    write_cube(tmp_path / "b.png", cube)
    write_cube(tmp_path / "c.tif", open_cube(tmp_path / "b.png"))
    assert np.array_equal(imagecodecs.imread(tmp_path / "b.png"), data)
    for name in ("c.tif", "b.tif"):
        with tifffile.TiffFile(tmp_path / name) as tiff:
            page = tiff.pages[0]
            assert page.iccprofile == PROFILE
            kept = page.tags.valueof(MAKE), page.tags.valueof(ORIENTATION)
    assert kept == ("café", 3)


@pytest.mark.parametrize(("channels", "opaque"), [(2, False), (3, False), (4, False), (4, True)])
def test_alpha_is_declared(noise, tmp_path, channels, opaque):
    pixels = noise((8, 9, channels))
    pixels[..., -1] |= np.uint8(255 * opaque)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    assert open_cube(tmp_path / "a.png").layout.coding.alpha == (channels != 3 and not opaque)


@pytest.mark.parametrize(("frames", "first", "depth"), [(None, 0, 4), ("1:3", 1, 2), ("2:3", 2, 1)])
def test_ome_channels_and_planes(noise, tmp_path, frames, first, depth):
    data = noise((4, 2, 8, 9), "uint16")
    channels = {"Name": ["DAPI", "GFP"], "EmissionWavelength": [461, 509]}
    planes = {"DeltaT": list(range(8)), "ExposureTime": [0.1] * 8}
    metadata = {"axes": "ZCYX", "Channel": channels, "Plane": planes, "PhysicalSizeXUnit": "µm"}
    tifffile.imwrite(tmp_path / "a.ome.tif", data, metadata=metadata)
    cube = open_cube(tmp_path / "a.ome.tif", ReadOptions(frames=frames, crop="1:,2:"))
    assert check_target(tmp_path / "b.ome.tif", cube.layout) == []
    assert "OME metadata" in check_target(tmp_path / "b.npy", cube.layout)[0]
    write_cube(tmp_path / "b.ome.tif", cube)
    with tifffile.TiffFile(tmp_path / "b.ome.tif") as tiff:
        assert np.array_equal(tiff.asarray(), data[first : first + depth, :, 1:, 2:].squeeze())
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["SizeZ"], pixels["SizeC"], pixels["PhysicalSizeXUnit"]) == (depth, 2, "µm")
    assert [channel["EmissionWavelength"] for channel in pixels["Channel"]] == [461, 509]
    assert [(p["TheZ"], p["TheC"], p["DeltaT"], p["ExposureTime"]) for p in pixels["Plane"]] == [
        (z, c, 2 * (z + first) + c, 0.1) for z in range(depth) for c in range(2)
    ]


def test_ome_channels_as_slices(noise, tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": list("abc")}}
    tifffile.imwrite(
        tmp_path / "a.ome.tif", noise((3, 8, 9)), photometric="minisblack", metadata=metadata
    )
    write_cube(tmp_path / "b.tif", open_cube(tmp_path / "a.ome.tif", ReadOptions(frames="1:")))
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [channel["Name"] for channel in pixels["Channel"]] == ["b", "c"]


def test_imagej_labels_follow_the_selection(noise, tmp_path):
    metadata = {"axes": "ZCYX", "Labels": [f"{z}/{c}" for z in range(3) for c in range(5)]}
    tifffile.imwrite(tmp_path / "a.tif", noise((3, 5, 8, 9)), imagej=True, metadata=metadata)
    write_cube(tmp_path / "b.tif", open_cube(tmp_path / "a.tif", ReadOptions(frames="1:")))
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert tiff.imagej_metadata["Labels"] == metadata["Labels"][5:]


def test_the_mask_of_a_hyperstack_keeps_its_channels(noise, tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", noise((3, 5, 8, 9)), imagej=True, metadata={"axes": "ZCYX"}
    )
    cube = open_cube(tmp_path / "a.tif")
    write_cube(tmp_path / "b.tif", Cube.from_array(cube.read() > 99, cube.layout))
    assert np.array_equal(open_cube(tmp_path / "b.tif").read() > 0, cube.read() > 99)
