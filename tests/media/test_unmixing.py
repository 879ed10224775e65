"""Matrices of spectra beside `nRow` and `nCol`, against SciPy's reader and h5py."""

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

CUBE = np.arange(5 * 7 * 4, dtype="u2").reshape(5, 7, 4)
MATRIX = CUBE.reshape(35, 4, order="F").T  # MATLAB's reshape(cube, [], 4)'
BESIDE = {"nRow": 5.0, "nCol": 7.0, "nBand": 4.0, "SlectBands": np.arange(4.0)[:, None]}


def save(path, version, variables):
    if version != "v7.3":
        savemat(path, variables, do_compression=version == "v7")
        return
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(values).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def load(path):
    if not h5py.is_hdf5(path):
        return loadmat(path)
    with h5py.File(path) as file:
        return {name: file[name][...].T for name in file}


@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose], ids=["bands first", "pixels first"])
def test_it_is_read_as_the_cube_and_written_as_it_came(
    info, copy, read, repair, tmp_path, monkeypatch, version, turn
):
    # Blocks then end inside a column.
    monkeypatch.setattr("tcomplete.media.streaming.BLOCK_SAMPLES", 13)
    save(source := tmp_path / "in.mat", version, {"Y": turn(MATRIX), **BESIDE})
    assert "read as a cube of 5×7×4" in " ".join(info(source)["notes"])
    part = read(source, "--crop 1:4,2:6 --frames 1:3")
    np.testing.assert_array_equal(part[..., 0], CUBE[1:4, 2:6, 1:3])

    repair(source, tmp_path / "out.mat", "--lost-frames 0")
    written = load(tmp_path / "out.mat")
    np.testing.assert_array_equal(written["Y"], turn(MATRIX[[1, 1, 2, 3]]), strict=True)
    for name, value in BESIDE.items():
        np.testing.assert_array_equal(written[name], np.atleast_2d(value))
    copy(source, tmp_path / "out.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), CUBE)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_crop_is_written_as_a_cube(copy, tmp_path, version):
    save(tmp_path / "in.mat", version, {"Y": MATRIX, **BESIDE})
    copy(tmp_path / "in.mat", tmp_path / "out.mat", "--crop 1:4,2:6")
    np.testing.assert_array_equal(load(tmp_path / "out.mat")["Y"], CUBE[1:4, 2:6])


@pytest.mark.parametrize(
    ("variables", "axes", "shape"),
    [
        ({"Y": MATRIX, **BESIDE}, "hw", (4, 35, 1)),
        ({"Y": MATRIX, "nRow": 5, "nCol": 6}, None, (4, 35, 1)),
        ({"Y": MATRIX, "nRow": -5, "nCol": -7}, None, (4, 35, 1)),
        ({"Y": MATRIX, "nRow": 2.5, "nCol": np.nan}, None, (4, 35, 1)),
        ({"Y": CUBE[..., 0], **BESIDE}, None, (5, 7, 1)),
        ({"scene": {"V": MATRIX, "nrow": 7, "ncol": 5}}, None, (7, 5, 4)),
    ],
)
def test_only_sides_that_fit_make_a_cube(info, tmp_path, variables, axes, shape):
    savemat(tmp_path / "in.mat", variables)
    assert info(tmp_path / "in.mat", f"--axes {axes}" if axes else "")["shape"][:3] == shape
