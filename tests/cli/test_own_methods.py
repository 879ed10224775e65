import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("no_report")

MEAN = """
import numpy as np

def solve(data, observed):
    np.savez("seen.npz", data=data, observed=observed)
    with open("calls", "a") as file:
        file.write("x")
    filled = np.where(observed, data, np.nanmean(data) + 1)
    data[:], observed[:] = 0, False
    return filled
"""
RUN = "run scene.npy --sr 0.5 --method mine.py:solve,smooth -o out"


@pytest.fixture(autouse=True)
def mine(cli):
    Path("mine.py").write_text(MEAN)
    before = set(sys.modules)
    yield
    for name in {"mine", "helper", "pack", "pack.Mod"} - before:
        sys.modules.pop(name, None)


def test_it_sees_the_shared_mask_and_no_hidden_value(cli, scene, rows):
    truth = scene()
    cli("run scene.npy --sr 0.5 --method smooth -o alone")
    assert "mine.py:solve" in cli(RUN).stdout
    own, smooth = rows()
    observed = np.load(Path("out", smooth["mask"])) > 0
    seen = np.load("seen.npz")
    assert np.array_equal(seen["observed"], observed)
    assert np.array_equal(seen["data"], np.where(observed, truth, np.nan), equal_nan=True)
    expected = np.where(observed, truth, np.rint(truth[observed].mean() + 1))
    assert np.array_equal(np.load(Path("out", own["recovered"])), expected)
    assert own["rmse"] == pytest.approx(np.sqrt(np.mean((expected - truth) ** 2)))
    assert smooth["psnr"] == rows("alone")[0]["psnr"]
    for name in ("csv", "md", "tex"):
        assert "mine.py:solve" in Path(f"out/results.{name}").read_text()


@pytest.mark.parametrize("edited", ["mine.py", "helper.py"])
def test_an_edit_redoes_its_cells_alone(cli, scene, rows, solves, edited):
    scene()
    Path("helper.py").write_text("SHIFT = + 1")
    Path("mine.py").write_text("from helper import SHIFT" + MEAN.replace("+ 1", "+ 1 + SHIFT"))
    cli(RUN)
    cli(RUN)
    old = rows()[0]
    assert Path("calls").read_text() == "x"
    Path(edited).write_text(Path(edited).read_text().replace("+ 1", "+ 9"))
    cli(RUN)
    new, _ = rows()
    assert (Path("calls").read_text(), solves) == ("xx", ["smooth"])
    assert new["psnr"] != old["psnr"]
    assert json.loads(Path("out/results.json").read_text())["earlier"] == [old["record"]]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("raise ValueError('two\\nlines')", "ValueError at line 2 of mine.py: two lines"),
        ("raise SystemExit(0)", "SystemExit"),
        ("return data[1:]", "shape 19×24×6"),
        ("return data", "1,440 NaN"),
        ("pass", "NoneType"),
        ("return data, 3", "tuple"),
        ("return observed * 1j", "complex"),
        ("return (", "SyntaxError"),
        ("pass\nimport not_installed", "ModuleNotFoundError at line 3"),
    ],
)
def test_a_failure_is_one_line_and_its_own(cli, scene, rows, body, cause):
    scene()
    cli(RUN)
    Path("mine.py").write_text(f"def solve(data, observed):\n    {body}\n")
    said = cli(RUN, status=1).stderr.splitlines()
    [line] = [line for line in said if line.startswith("error")]
    assert "mine.py:solve" in line and cause in line
    assert [row["method"] for row in rows()] == ["smooth"]


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("mine.py:slove", "no function"),
        ("min.py:solve", "no such file"),
        ("a.b:c", "no such module"),
    ],
)
def test_a_typo_is_refused_before_any_work(cli, scene, method, cause):
    scene()
    assert cause in cli("run scene.npy -o out --method", method, status=1).stderr
    assert not Path("out").exists()


def test_a_folder_never_loads_code_and_keeps_its_rows(cli, scene, rows):
    scene()
    Path("mine.py").write_text("open('loaded', 'w').close()" + MEAN)
    cli(RUN)
    Path("loaded").unlink()
    Path("out", rows()[0]["recovered"]).unlink()
    cli("run scene.npy --sr 0.5 --method linear --effort fast -o out")
    cli("add out scene.npy --name truth")
    assert [row["method"] for row in rows()] == ["mine.py:solve", "linear", "truth"]
    assert not Path("loaded").exists()


def test_modules_and_files_of_one_name_stay_apart(cli, scene, rows):
    scene()
    for shift, name in enumerate(("pack/Mod.py", "my code/mine.py"), 2):
        Path(name).parent.mkdir()
        Path(name).write_text(MEAN.replace("+ 1", f"+ {10 * shift}"))
    cli("run scene.npy -o out --method", "pack.Mod:solve, my code/mine.py:solve mine.py:solve")
    module, nested, top = rows()
    assert (module["method"], nested["method"]) == ("pack.Mod:solve", "my code/mine.py:solve")
    assert nested["psnr"] < module["psnr"] < top["psnr"]


def test_an_edited_module_is_redone(cli, scene, rows):
    scene()
    Path("pack").mkdir()
    Path("pack/__init__.py").write_text("from .Mod import solve")
    found = []
    for shift in "19":
        Path("pack/Mod.py").write_text(MEAN.replace("+ 1", f"+ {shift}"))
        cli("run scene.npy --method pack:solve -o out")
        found += rows()
    assert len(found) == 2 and found[0]["psnr"] != found[1]["psnr"]


def test_names_and_code_in_one_list(parse):
    found = parse("run", "--method", "TNN_C,My.py:Solve a.b:C.d; Linear")
    assert found == ["tnn-c", "My.py:Solve", "a.b:C.d", "linear"]


def test_it_runs_on_a_worker(cli, scene, rows):
    pytest.importorskip("distributed")
    scene()
    Path("mine.py").write_text(MEAN.replace('write("x")', 'write(str(__import__("os").getpid()))'))
    cli("run scene.npy --method mine.py:solve --workers 1 -o out")
    assert int(Path("calls").read_text()) != os.getpid()
    assert len(rows()) == 1
