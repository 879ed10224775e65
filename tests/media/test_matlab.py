import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from tcomplete.media import Cube, ReadOptions, open_cube, write_cube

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


def values(path, **options):
    return open_cube(path, ReadOptions(**options)).read()[..., 0]


@pytest.mark.parametrize("name", NAMES)
def test_an_array_inside_a_struct_or_cell_is_read_and_replaced(workspace, name):
    cube = open_cube(f"{workspace}:{name}", ReadOptions(crop="0:3,:"))
    assert np.array_equal(cube.read()[..., 0], NAMES[name][:3])
    out = workspace.with_name("out.mat")
    write_cube(out, Cube.from_array(-cube.read(), cube.layout))
    for other, expected in NAMES.items():
        assert np.array_equal(values(out, var=other), -expected[:3] if other == name else expected)


@pytest.mark.parametrize("compress", [False, True])
def test_scipy_reads_the_struct_around_a_replaced_array(tmp_path, compress):
    save_v5(tmp_path / "in.mat", compress)
    cube = open_cube(tmp_path / "in.mat:data.video.frames")
    write_cube(tmp_path / "out.mat", Cube.from_array(cube.read() / 2, cube.layout))
    saved = loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert np.array_equal(saved["data"]["video"]["frames"], CUBE / 2)
    assert np.array_equal(saved["data"]["runs"][1]["X"], CUBE + 2)
    assert (saved["data"]["video"]["fps"], saved["data"]["title"], saved["last"]) == (25, "clip", 7)


def test_a_struct_stands_for_its_only_cube(workspace, refused):
    assert np.array_equal(values(workspace, var="data.video"), CUBE)
    assert np.array_equal(values(workspace, var="data/video/frames"), CUBE)
    refused(r"several.*data\.video\.frames \(5×7×3\)", open_cube, workspace)


def test_a_plain_variable_goes_before_a_struct(tmp_path):
    savemat(tmp_path / "both.mat", {"s": {"X": CUBE + 1}, "X": CUBE})
    savemat(tmp_path / "only.mat", {"s": {"X": CUBE + 1}, "n": 3})
    assert np.array_equal(values(tmp_path / "both.mat"), CUBE)
    assert np.array_equal(values(tmp_path / "only.mat"), CUBE + 1)


def test_booleans_stay_booleans(tmp_path):
    flags = CUBE % 2 == 1
    savemat(tmp_path / "v5.mat", {"flags": flags})
    save_v73(tmp_path / "v73.mat")
    for source in ("v5.mat", "v73.mat:flags"):
        write_cube(tmp_path / "out.npy", open_cube(tmp_path / source), overwrite=True)
        write_cube(tmp_path / "out.mat", open_cube(tmp_path / "out.npy"), overwrite=True)
        from_matlab = loadmat(tmp_path / "out.mat", mat_dtype=True)["data"]
        for saved in (np.load(tmp_path / "out.npy"), from_matlab):
            assert saved.dtype == bool and np.array_equal(saved, flags)
