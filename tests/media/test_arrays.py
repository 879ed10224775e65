import pickle

import h5py
import numpy as np
import pytest
import scipy.io

from tcomplete import complete


def held(data, axis=2):
    """What `--lost-frames 0` makes of the data: the second slice stands in for the first."""
    return data.take([1, *range(1, data.shape[axis])], axis)


@pytest.mark.parametrize(
    ("shape", "axes", "to_cube"),
    [
        ((5, 6, 7), None, lambda a: a[..., None]),
        ((5, 6), None, lambda a: a[..., None, None]),
        ((5, 6, 7), "t,h,w", lambda a: a.transpose(1, 2, 0)[..., None]),
        ((5, 6, 3), "HWC", lambda a: a[:, :, None]),
        ((5, 6, 3, 7), None, lambda a: a.transpose(0, 1, 3, 2)),
        ((7, 5, 6, 3), None, lambda a: a.transpose(1, 2, 0, 3)),
        ((7, 3, 5, 6), None, lambda a: a.transpose(2, 3, 0, 1)),
        ((5, 6, 7, 3), "HWDC", lambda a: a),
    ],
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_axis_and_byte_order_come_back(
    info, read, repair, noise, tmp_path, shape, axes, to_cube, order
):
    data = noise(shape, "uint16").astype(">u2", order=order)
    np.save(tmp_path / "in.npy", data)
    flags, cube = f"--axes {axes}" if axes else "", to_cube(data)
    assert np.array_equal(read(tmp_path / "in.npy", flags), cube)
    notes = info(tmp_path / "in.npy", flags)["notes"]
    assert any("--axes" in note for note in notes) == (not axes and len(shape) > 2)
    repair(tmp_path / "in.npy", tmp_path / "out.npy", f"{flags} --box 2x1+1+2@:1")
    written, observed = np.load(tmp_path / "out.npy"), np.ones(cube.shape, bool)
    observed[2, 1:3, 0] = False
    assert (written.dtype, written.shape) == (data.dtype, shape)
    assert np.array_equal(to_cube(written) == cube, observed)
    if cube.shape[2] > 1:
        assert np.array_equal(to_cube(written)[2, 1:3, 0], cube[2, 1:3, 1])
    else:
        filled = complete(cube, observed, method="linear").tensor
        np.testing.assert_allclose(to_cube(written), filled, atol=0.51)


@pytest.mark.parametrize("compress", [False, True])
def test_mat_keeps_its_other_variables(repair, noise, tmp_path, compress):
    data = noise((4, 5, 6), "int16")
    others = {"fps": 30.0, "title": "scene", "info": {"gain": [1, 2]}, "flat": np.eye(3)}
    scipy.io.savemat(tmp_path / "in.mat", {"X": data, **others}, do_compression=compress)
    repair(tmp_path / "in.mat", tmp_path / "out.mat", "--lost-frames 0")
    written = scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert np.array_equal(written["X"], held(data))
    assert (written["fps"], written["title"], list(written["info"]["gain"])) == (
        30,
        "scene",
        [1, 2],
    )


@pytest.mark.parametrize("dtype", ["int8", "uint16", "int64", "float32", "float64"])
@pytest.mark.parametrize("shape", [(1, 1, 3), (3, 5, 7), (300, 400, 3)])
def test_mat_agrees_with_scipy_both_ways(copy, noise, tmp_path, dtype, shape):
    data = noise(shape, dtype, top=3)
    scipy.io.savemat(tmp_path / "in.mat", {"a_long_name": data, "n": 1}, do_compression=True)
    np.save(tmp_path / "in.npy", data)
    copy(tmp_path / "in.mat", tmp_path / "out.npy")
    assert np.array_equal(np.load(tmp_path / "out.npy"), data)
    copy(tmp_path / "in.npy", tmp_path / "out.mat")
    written = scipy.io.loadmat(tmp_path / "out.mat", mat_dtype=True)["data"]
    assert written.dtype == dtype
    assert np.array_equal(written, data)


def test_matlab_double_stored_as_bytes_stays_so(info, copy, noise, tmp_path):
    data = noise((4, 5, 6))
    scipy.io.savemat(tmp_path / "in.mat", {"X": data})
    stored = bytearray((tmp_path / "in.mat").read_bytes())
    stored[144] = 6  # mxDOUBLE_CLASS
    (tmp_path / "in.mat").write_bytes(stored)
    assert info(tmp_path / "in.mat")["dtype"] == "uint8"
    copy(tmp_path / "in.mat", tmp_path / "out.mat")
    assert scipy.io.whosmat(tmp_path / "out.mat") == [("X", (4, 5, 6), "double")]
    assert np.array_equal(scipy.io.loadmat(tmp_path / "out.mat")["X"], data)


@pytest.mark.parametrize("frames", [None, "1:4"])
def test_v73_axes_are_reversed(read, repair, noise, tmp_path, frames):
    data = noise((4, 5, 3, 6))
    with h5py.File(tmp_path / "in.mat", "w", userblock_size=512) as file:
        file.create_dataset("vid", data=data.T, compression="gzip").attrs["MATLAB_class"] = (
            np.bytes_("uint8")
        )
        file["fps"] = [[30.0]]
    with open(tmp_path / "in.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    flags, first, part = (f"--frames {frames}", 1, data[..., 1:4]) if frames else ("", 0, data)
    assert np.array_equal(read(tmp_path / "in.mat", flags), part.transpose(0, 1, 3, 2))
    repair(tmp_path / "in.mat", tmp_path / "out.mat", f"{flags} --lost-frames {first}")
    assert scipy.io.matlab.matfile_version(tmp_path / "out.mat")[0] == 2
    with h5py.File(tmp_path / "out.mat") as file:
        assert np.array_equal(file["vid"][()].T, held(part, 3))
        assert (file["vid"].attrs["MATLAB_class"], file["fps"][0, 0]) == (b"uint8", 30)


def test_hdf5_keeps_groups_attributes_and_nodata(info, repair, noise, tmp_path):
    data = noise((4, 5, 6), "int16")
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["scene/cube"], file["scene/bands"] = data, np.arange(6)
        file["scene/cube"].attrs.update(units="K", _FillValue=-99)
    assert info(tmp_path / "in.h5", "--var /scene/cube")["nodata"] == -99
    repair(tmp_path / "in.h5", tmp_path / "out.h5", "--var /scene/cube --lost-frames 0")
    with h5py.File(tmp_path / "out.h5") as file:
        assert np.array_equal(file["scene/cube"], held(data))
        assert (file["scene/cube"].attrs["units"], file["scene/bands"][5]) == ("K", 5)


def test_npz_with_two_cubes_needs_var(info, repair, noise, refused, tmp_path):
    data = noise((4, 5, 6))
    np.savez_compressed(tmp_path / "in.npz", a=data[::-1], b=data, name="x")
    refused(r"--var.*a \(4×5×6\)", info, tmp_path / "in.npz")
    refused("no numeric array 'c'", info, tmp_path / "in.npz", "--var c")
    repair(tmp_path / "in.npz", tmp_path / "out.npz", "--var b --lost-frames 0")
    with np.load(tmp_path / "out.npz") as written:
        assert list(written) == ["a", "b", "name"]
        assert np.array_equal(written["a"], data[::-1])
        assert np.array_equal(written["b"], held(data))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (np.ones((2, 2, 2), complex), "complex"),
        (np.full((2, 2, 2), "a"), "text"),
        (np.ones((2, 0, 2)), "empty"),
        (np.ones(5), "axes"),
        (np.ones((2,) * 5), "axes"),
    ],
)
def test_unusable_arrays(info, refused, tmp_path, data, words):
    np.save(tmp_path / "a.npy", data)
    np.savez(tmp_path / "a.npz", data)
    refused(words, info, tmp_path / "a.npy")
    refused(words, info, tmp_path / "a.npz")


def test_complex_or_mistyped_mat_is_refused(info, refused, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"X": np.ones((2, 2, 2), complex)}, do_compression=True)
    refused("complex", info, tmp_path / "a.mat")
    scipy.io.savemat(tmp_path / "a.mat", {"X": np.ones((2, 2, 2))})
    stored = bytearray((tmp_path / "a.mat").read_bytes())
    stored[184] = 99  # the type of the values
    (tmp_path / "a.mat").write_bytes(stored)
    refused("unknown type", info, tmp_path / "a.mat")


def test_nothing_is_unpickled(info, refused, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    objects = np.full((2, 2, 2), Marker())
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(Marker()))
    refused("never unpickled", info, tmp_path / "a.npy")
    refused("never unpickled", info, tmp_path / "a.npz")
    refused("not what its extension says", info, tmp_path / "b.npy")
    assert not (tmp_path / "unpickled").exists()


def test_hdf5_never_leaves_the_file(info, refused, tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["x"] = np.ones((2, 2, 2))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["link"], file["alias"] = h5py.ExternalLink(other, "x"), h5py.SoftLink("/link")
        file.create_dataset("outside", (2, 2, 2), "u1", external=[(other, 0, 8)])
        view = h5py.VirtualLayout((2, 2, 2), "f8")
        view[:] = h5py.VirtualSource(other, "x", (2, 2, 2))
        file.create_virtual_dataset("view", view)
    for name in ("link", "alias"):
        refused("no numeric array", info, tmp_path / "a.h5", f"--var {name}")
    for name in ("outside", "view"):
        refused("other files", info, tmp_path / "a.h5", f"--var {name}")


def test_a_path_can_name_its_variable_unless_it_exists_as_written(info, refused, tmp_path):
    np.savez(tmp_path / "a.npz", x=np.zeros((2, 2)), y=np.ones((2, 2)))
    assert info(f"{tmp_path}/a.npz:y", "--var x")["min"] == 1
    np.save(tmp_path / "a.npz:y.npy", np.full((2, 2), 5))
    assert info(tmp_path / "a.npz:y.npy")["max"] == 5
    refused("has no variables", info, tmp_path / "a.npz:y.npy:z")
