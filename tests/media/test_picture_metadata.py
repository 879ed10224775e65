"""Colour profiles, EXIF and microscopes' records come back, or are named in a warning."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
MAKE, ORIENTATION, PHOTO, ISO = 271, 274, 0x8769, 0x8827


@pytest.mark.parametrize("source", [".png", ".jpg", ".webp"])
@pytest.mark.parametrize("target", [".png", ".jpg", ".webp"])
def test_profile_and_exif(info, copy, noise, tmp_path, source, target):
    exif = Image.Exif()
    exif[MAKE], exif[ORIENTATION], exif[PHOTO] = "Maker", 6, {ISO: 200}
    Image.fromarray(noise((8, 9, 3))).save(tmp_path / f"a{source}", icc_profile=PROFILE, exif=exif)
    path, out = tmp_path / f"a{source}", tmp_path / f"b{target}"
    assert "keep the input's" not in str(copy(path, out))
    with Image.open(out) as picture:
        exif = picture.getexif()
        assert (picture.info["icc_profile"], exif[MAKE]) == (PROFILE, "Maker")
        assert exif.get_ifd(PHOTO)[ISO] == 200
        assert exif.get(ORIENTATION) == (6 if source == target == ".png" else None)
    assert info(out)["shape"] == info(path)["shape"]
    for other in ("c.bmp", "c.npy"):
        assert "ICC profile, EXIF data" in copy(path, tmp_path / other)[0]


def test_captions_and_resolution(copy, noise, tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_text("Author", "me")
    text.add_itxt("XML:com.adobe.xmp", "<x>é</x>")
    picture = Image.fromarray(noise((8, 9, 3)))
    picture.save(tmp_path / "a.png", pnginfo=text, dpi=(300, 300), transparency=(1, 2, 3))
    picture.save(tmp_path / "a.jpg", comment="me", dpi=(300, 300))
    for suffix in (".png", ".jpg"):
        copy(tmp_path / f"a{suffix}", tmp_path / f"b{suffix}")
        with Image.open(tmp_path / f"a{suffix}") as old, Image.open(tmp_path / f"b{suffix}") as new:
            assert new.info == old.info
    assert "captions" in copy(tmp_path / "a.png", tmp_path / "c.webp")[0]


def test_profile_of_a_tiff_and_of_sixteen_bits(copy, noise, tmp_path):
    data = noise((8, 9, 3), "uint16")
    tags = [
        (MAKE, "s", 0, b"caf\xe9", True),
        (ORIENTATION, "H", 1, 3, True),
        (65000, "H", 1, 1, True),
    ]
    tifffile.imwrite(tmp_path / "a.tif", data, iccprofile=PROFILE, extratags=tags, byteorder=">")
    assert "TIFF tags 65000" in copy(tmp_path / "a.tif", tmp_path / "b.tif", "--axes HWC")[0]
    copy(tmp_path / "a.tif", tmp_path / "b.png", "--axes HWC")
    copy(tmp_path / "b.png", tmp_path / "c.tif")
    assert np.array_equal(imagecodecs.imread(tmp_path / "b.png"), data)
    for name in ("c.tif", "b.tif"):
        with tifffile.TiffFile(tmp_path / name) as tiff:
            page = tiff.pages[0]
            assert page.iccprofile == PROFILE
            kept = page.tags.valueof(MAKE), page.tags.valueof(ORIENTATION)
    assert kept == ("café", 3)


@pytest.mark.parametrize(("channels", "opaque"), [(2, False), (3, False), (4, False), (4, True)])
def test_alpha_is_declared(info, noise, tmp_path, channels, opaque):
    pixels = noise((8, 9, channels))
    pixels[..., -1] |= np.uint8(255 * opaque)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    assert info(tmp_path / "a.png")["alpha"] == (channels != 3 and not opaque)


@pytest.mark.parametrize(("frames", "first", "depth"), [(None, 0, 4), ("1:3", 1, 2), ("2:3", 2, 1)])
def test_ome_channels_and_planes(copy, noise, tmp_path, frames, first, depth):
    data = noise((4, 2, 8, 9), "uint16")
    channels = {"Name": ["DAPI", "GFP"], "EmissionWavelength": [461, 509]}
    planes = {"DeltaT": list(range(8)), "ExposureTime": [0.1] * 8}
    metadata = {"axes": "ZCYX", "Channel": channels, "Plane": planes, "PhysicalSizeXUnit": "µm"}
    tifffile.imwrite(tmp_path / "a.ome.tif", data, metadata=metadata)
    flags = "--crop 1:,2:" + (f" --frames {frames}" if frames else "")
    assert copy(tmp_path / "a.ome.tif", tmp_path / "b.ome.tif", flags) == []
    assert "OME metadata" in copy(tmp_path / "a.ome.tif", tmp_path / "b.npy", flags)[0]
    with tifffile.TiffFile(tmp_path / "b.ome.tif") as tiff:
        assert np.array_equal(tiff.asarray(), data[first : first + depth, :, 1:, 2:].squeeze())
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["SizeZ"], pixels["SizeC"], pixels["PhysicalSizeXUnit"]) == (depth, 2, "µm")
    assert [channel["EmissionWavelength"] for channel in pixels["Channel"]] == [461, 509]
    assert [(p["TheZ"], p["TheC"], p["DeltaT"], p["ExposureTime"]) for p in pixels["Plane"]] == [
        (z, c, 2 * (z + first) + c, 0.1) for z in range(depth) for c in range(2)
    ]


def test_ome_channels_as_slices(copy, noise, tmp_path):
    metadata = {"axes": "CYX", "Channel": {"Name": list("abc")}}
    tifffile.imwrite(
        tmp_path / "a.ome.tif", noise((3, 8, 9)), photometric="minisblack", metadata=metadata
    )
    copy(tmp_path / "a.ome.tif", tmp_path / "b.tif", "--frames 1:")
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [channel["Name"] for channel in pixels["Channel"]] == ["b", "c"]


def test_imagej_labels_follow_the_selection(copy, noise, tmp_path):
    metadata = {"axes": "ZCYX", "Labels": [f"{z}/{c}" for z in range(3) for c in range(5)]}
    tifffile.imwrite(tmp_path / "a.tif", noise((3, 5, 8, 9)), imagej=True, metadata=metadata)
    copy(tmp_path / "a.tif", tmp_path / "b.tif", "--frames 1:")
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert tiff.imagej_metadata["Labels"] == metadata["Labels"][5:]
