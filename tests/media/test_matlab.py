import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

CUBE = np.arange(5 * 7 * 3, dtype="i2").reshape(5, 7, 3)
NAMES = {"data.video.frames": CUBE, "data.runs(2).X": CUBE + 2, "list{2}": CUBE + 3}


def save_v5(path, compress):
    runs = np.array([(CUBE + 1, "a"), (CUBE + 2, "b")], [("X", "O"), ("label", "O")])
    data = {"title": "clip", "video": {"frames": CUBE, "fps": 25.0}, "runs": runs, "none": []}
    cell = np.array(["text", CUBE + 3], "O")
    savemat(path, {"first": 1.5, "data": data, "list": cell, "last": 7}, do_compression=compress)


def save_v73(path):
    """As MATLAB lays it out: axes reversed, and the items of cells and struct arrays in #refs#."""
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(name, values, matlab_class=None):
            dataset = file.create_dataset(name, data=values)
            if matlab_class:
                dataset.attrs["MATLAB_class"] = np.bytes_(matlab_class)
            return dataset.ref

        a, b, c = (put(f"#refs#/{n}", (CUBE + n).T, "int16") for n in (1, 2, 3))
        text = put("#refs#/text", np.ones((4, 2, 2), "u2"), "char")
        put("data/video/frames", CUBE.T, "int16")
        put("data/video/fps", [[25.0]], "double")
        put("data/runs/X", np.array([[a], [b]], h5py.ref_dtype))
        put("list", np.array([[text], [c]], h5py.ref_dtype), "cell")
        put("flags", (CUBE.T % 2).astype("u1"), "logical")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@pytest.fixture(params=["v6", "v7", "v7.3"])
def workspace(request, tmp_path):
    path = tmp_path / "in.mat"
    save_v73(path) if request.param == "v7.3" else save_v5(path, request.param == "v7")
    return path


@pytest.mark.parametrize("name", NAMES)
def test_an_array_inside_a_struct_or_cell_is_read_and_replaced(read, repair, workspace, name):
    assert np.array_equal(read(f"{workspace}:{name}", "--crop 0:3,:")[..., 0], NAMES[name][:3])
    out = workspace.with_name("out.mat")
    repair(f"{workspace}:{name}", out, "--crop 0:3,: --lost-frames 0")
    for other, before in NAMES.items():
        expected = before[:3, :, [1, 1, 2]] if other == name else before
        assert np.array_equal(read(out, f"--var {other}")[..., 0], expected)


@pytest.mark.parametrize("compress", [False, True])
def test_scipy_reads_the_struct_around_a_replaced_array(repair, tmp_path, compress):
    save_v5(tmp_path / "in.mat", compress)
    # The flags have another type, so there the array changes its length in bytes.
    flags = ["--lost-frames 0", "--flags", tmp_path / "flags.mat"]
    repair(tmp_path / "in.mat:data.video.frames", tmp_path / "out.mat", *flags)
    lost = np.broadcast_to([1, 0, 0], CUBE.shape)
    for name, expected in (("out.mat", CUBE[..., [1, 1, 2]]), ("flags.mat", lost)):
        saved = loadmat(tmp_path / name, simplify_cells=True)
        data = saved["data"]
        assert np.array_equal(data["video"]["frames"], expected)
        assert np.array_equal(data["runs"][1]["X"], CUBE + 2)
        assert (data["video"]["fps"], data["title"], saved["last"]) == (25, "clip", 7)


def test_a_struct_stands_for_its_only_cube(info, read, workspace, refused):
    assert np.array_equal(read(workspace, "--var data.video")[..., 0], CUBE)
    assert np.array_equal(read(workspace, "--var data/video/frames")[..., 0], CUBE)
    refused(r"several.*data\.video\.frames \(5×7×3\)", info, workspace)


def test_a_plain_variable_goes_before_a_struct(read, tmp_path):
    savemat(tmp_path / "both.mat", {"s": {"X": CUBE + 1}, "X": CUBE})
    savemat(tmp_path / "only.mat", {"s": {"X": CUBE + 1}, "n": 3})
    assert np.array_equal(read(tmp_path / "both.mat")[..., 0], CUBE)
    assert np.array_equal(read(tmp_path / "only.mat")[..., 0], CUBE + 1)


def test_booleans_stay_booleans(copy, tmp_path):
    flags = CUBE % 2 == 1
    savemat(tmp_path / "v5.mat", {"flags": flags})
    save_v73(tmp_path / "v73.mat")
    for source in ("v5.mat", "v73.mat:flags"):
        copy(tmp_path / source, tmp_path / "out.npy", writing="--overwrite")
        copy(tmp_path / "out.npy", tmp_path / "out.mat", writing="--overwrite")
        from_matlab = loadmat(tmp_path / "out.mat", mat_dtype=True)["data"]
        for saved in (np.load(tmp_path / "out.npy"), from_matlab):
            assert saved.dtype == bool and np.array_equal(saved, flags)
