import os
import struct
import zlib

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image


@pytest.mark.parametrize(
    "suffix", [".npy", ".npz", ".mat", ".h5", ".img", ".png", ".jpg", ".bmp", ".pgm"]
)
def test_truncated_files_are_refused_on_opening(copy, opening, noise, refused, tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    np.save(tmp_path / "in.npy", noise((80, 80)))
    copy(tmp_path / "in.npy", path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    refused("truncated", opening, path)


def test_only_local_files(opening, refused, tmp_path):
    refused("URLs are not followed", opening, "concat:a.mp4|b.mp4")
    refused("URLs are not followed", opening, "/vsizip/a.zip/b.tif")
    os.mkfifo(tmp_path / "pipe.mp4")
    refused("pipe or device", opening, tmp_path / "pipe.mp4")


def test_claimed_sizes_are_checked_first(opening, refused, tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 3}
        np.lib.format.write_array_header_1_0(file, header)
    refused("past the limit", opening, tmp_path / "a.npy")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**4, 10**4, 100), "f4", chunks=True)
    refused("claims", opening, tmp_path / "a.h5")
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W99999 H99999\nFRAME\n")
    refused("past the limit", opening, tmp_path / "a.y4m")
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros((4, 4), np.uint8), compression="zlib", metadata=None
    )
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(10**5)
    refused("claims", opening, tmp_path / "a.tif")
    Image.new("L", (4, 4)).save(tmp_path / "a.png")
    png = bytearray((tmp_path / "a.png").read_bytes())
    png[16:24] = struct.pack(">II", 60000, 60000)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (tmp_path / "a.png").write_bytes(png)
    refused("past the limit", opening, tmp_path / "a.png")


def test_an_hour_of_1080p_is_admitted(read, opening, refused, tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        header = {"descr": "u1", "fortran_order": False, "shape": (108000, 1080, 1920, 3)}
        np.lib.format.write_array_header_1_0(file, header)
        file.truncate(file.tell() + 108000 * 1080 * 1920 * 3)  # sparse
    refused("no folder", opening, tmp_path / "a.npy")  # So the whole passes.
    last = read(tmp_path / "a.npy", "--crop=-2:,-2: --frames=-5:")
    (tmp_path / "a.npy").unlink()
    assert np.array_equal(last, np.zeros((2, 2, 5, 3)))


@pytest.mark.parametrize(
    "flag",
    ["--frames 5", "--frames 3:3", "--frames 0:9:2", "--crop 0:4", "--axes HHW", "--size 0x4"],
)
def test_bad_flags(cli, flag):
    [line] = cli(f"info absent.npy {flag}", status=2).stderr.splitlines()
    assert flag.split()[0] in line


def test_selection_past_the_end(info, refused, tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((4, 5, 6)))
    refused("selects nothing", info, tmp_path / "a.npy", "--frames 6:9")
    facts = info(tmp_path / "a.npy", "--frames=-2:9")
    assert (facts["depth"], "cut short" in facts["notes"][-1]) == (2, True)


def test_bad_targets(repair, refused, tmp_path):
    np.save(tmp_path / "in.npy", np.zeros((4, 5, 6), "float32"))
    (tmp_path / "old.hdr").write_text("x")
    (tmp_path / "folder.npy").mkdir()
    for name, words in {
        "a.mp4": "cannot hold float32",
        "a.png": "one picture",
        "a.docx": "cannot be written",
        "absent/a.npy": "no folder",
        "old.img": "old.hdr: already exists",
        "folder.npy": "not a regular file",
        "a" * 300 + ".npy": "too long",
    }.items():
        refused(words, repair, tmp_path / "in.npy", tmp_path / name)
