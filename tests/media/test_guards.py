import os
import struct
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
import tifffile

from tcomplete import atomic
from tcomplete.media import Cube, Layout, ReadOptions, check_target, open_cube, quantize, write_cube
from tcomplete.media.formats import BY_SUFFIX

SUFFIXES = [".npy", ".npz", ".mat", ".h5", ".tif", ".img", ".y4m", ".mkv", ".mp4", ""]


@pytest.mark.parametrize("suffix", [s for s in BY_SUFFIX if s not in (".m4v", ".mov", ".webm")])
def test_missing_empty_and_foreign_files(refused, tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    refused("no such file", open_cube, path)
    path.touch()
    refused("empty", open_cube, path)
    path.write_text("These are not pixels.\n" * 20)
    refused(path.name, open_cube, path)


@pytest.mark.parametrize(
    "suffix", [".npy", ".npz", ".mat", ".h5", ".img", ".png", ".jpg", ".bmp", ".pgm"]
)
def test_truncated_files_are_refused_on_opening(noise, refused, tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    write_cube(path, Cube.from_array(noise((80, 80))))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    refused("truncated", open_cube, path)


def test_only_local_files(refused, tmp_path):
    refused("URLs are not followed", open_cube, "concat:a.mp4|b.mp4")
    refused("URLs are not followed", open_cube, "/vsizip/a.zip/b.tif")
    os.mkfifo(tmp_path / "pipe.mp4")
    refused("pipe or device", open_cube, tmp_path / "pipe.mp4")


def test_claimed_sizes_are_checked_first(refused, tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 3}
        np.lib.format.write_array_header_1_0(file, header)
    refused("past the limit", open_cube, tmp_path / "a.npy")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**4, 10**4, 100), "f4", chunks=True)
    refused("claims", open_cube, tmp_path / "a.h5")
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W99999 H99999\nFRAME\n")
    refused("past the limit", open_cube, tmp_path / "a.y4m")
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros((4, 4), np.uint8), compression="zlib", metadata=None
    )
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(10**5)
    refused("claims", open_cube, tmp_path / "a.tif")
    write_cube(tmp_path / "a.png", Cube.from_array(np.zeros((4, 4), np.uint8)))
    png = bytearray((tmp_path / "a.png").read_bytes())
    png[16:24] = struct.pack(">II", 60000, 60000)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (tmp_path / "a.png").write_bytes(png)
    refused("past the limit", open_cube, tmp_path / "a.png")


def test_an_hour_of_1080p_is_admitted(tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        header = {"descr": "u1", "fortran_order": False, "shape": (108000, 1080, 1920, 3)}
        np.lib.format.write_array_header_1_0(file, header)
        file.truncate(file.tell() + 108000 * 1080 * 1920 * 3)  # sparse
    last = open_cube(tmp_path / "a.npy").read(np.s_[-2:, -2:, -5:])
    (tmp_path / "a.npy").unlink()
    assert np.array_equal(last, np.zeros((2, 2, 5, 3)))


@pytest.mark.parametrize(
    "options",
    [
        {"frames": "5"},
        {"frames": "3:3"},
        {"frames": "0:9:2"},
        {"crop": "0:4"},
        {"axes": "HHW"},
        {"size": "0x4"},
    ],
)
def test_bad_flags(refused, options):
    refused(f"--{next(iter(options))}", ReadOptions, **options)


def test_selection_past_the_end(refused, tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((4, 5, 6)))
    refused("selects nothing", open_cube, tmp_path / "a.npy", ReadOptions(frames="6:9"))
    layout = open_cube(tmp_path / "a.npy", ReadOptions(frames="-2:9")).layout
    assert (layout.shape[2], "cut short" in layout.notes[-1]) == (2, True)


def test_bad_targets(refused, tmp_path):
    layout = Layout((4, 5, 6, 1), np.dtype("float32"))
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
        refused(words, check_target, tmp_path / name, layout)


FULL_DISK = """
import resource, sys, numpy as np
from tcomplete import TcompleteError
from tcomplete.media import Cube, write_cube
cube = Cube.from_array(np.random.default_rng(0).integers(0, 255, (200, 200, 2), np.uint8))
resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))
for path in sys.argv[1:]:
    try:
        write_cube(path, cube, overwrite=True)
    except TcompleteError as error:
        print(error)
"""


def test_full_disk_gives_one_line_and_keeps_the_old_output(noise, tmp_path):
    paths = [tmp_path / f"a{suffix}" for suffix in SUFFIXES]
    for path in paths:
        write_cube(path, Cube.from_array(noise((4, 4, 2))))

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = contents()
    done = subprocess.run([sys.executable, "-c", FULL_DISK, *paths], capture_output=True, text=True)
    assert done.stderr == ""
    assert [line.split(": cannot be written")[0] for line in done.stdout.splitlines()] == list(
        map(str, paths)
    )
    assert contents() == before


def test_what_a_killed_writer_left_is_removed(tmp_path):
    script = (
        "import os, sys, pathlib; from tcomplete.atomic import staged\n"
        "with staged(pathlib.Path(sys.argv[1])) as path: path.write_text('half'); os._exit(1)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.txt"])
    assert [path.name.startswith(atomic.STAGING_PREFIX) for path in tmp_path.iterdir()] == [True]
    atomic.write_text(tmp_path / "b.txt", "whole")
    assert [path.name for path in tmp_path.iterdir()] == ["b.txt"]


@pytest.mark.parametrize(
    ("dtype", "fields", "values", "expected"),
    [
        ("uint8", {}, [-3, 0.4, 1.6, 300], [0, 0, 2, 255]),
        ("uint16", {"peak": 1023}, [1500], [1023]),
        ("uint8", {"nodata": 0}, [-3, 0.2, 9], [1, 1, 9]),
        ("uint8", {"nodata": 255}, [255.2, 999], [254, 254]),
        ("int16", {"nodata": -9999}, [-9999.2, -9998.8], [-10000, -9998]),
        ("uint8", {"nodata": -9999}, [0], [0]),
        ("int64", {}, [1e30, -1e30], [2**63 - 1024, -(2**63)]),
        ("float16", {}, [1e9], [65504]),
        ("float32", {"nodata": 1.0}, [1 + 2**-23, 0.5], [1 + 5 * 2**-23, 0.5]),  # past GDAL's ε
    ],
)
def test_quantize(dtype, fields, values, expected):
    result = quantize(np.array(values, float), Layout((1, 1, 1, 1), np.dtype(dtype), **fields))
    assert (result.dtype, result.tolist()) == (dtype, expected)
