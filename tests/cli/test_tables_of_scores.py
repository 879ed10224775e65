"""The tables of a run. Its records are given round scores, and it is resumed."""

import csv
import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

ROUND = {"psnr": 30.0, "ssim": 0.9, "sam": 0.1, "ergas": 5.0, "seconds": 1.0}


@pytest.fixture
def tabulate(cli):
    """Run, change each record by `edit`, and run again. Gives the Markdown rows and caption."""

    def run(inputs, flags, edit=lambda row: {}):
        for name in inputs:
            np.save(f"{name}.npy", np.random.default_rng(0).random((8, 9, 4)))
        arguments = (f"run --no-media {flags} -o out", *(f"{name}.npy" for name in inputs))
        cli(*arguments)
        for row in json.loads(Path("out/results.json").read_text())["runs"]:
            record = json.loads((path := Path("out", row["record"])).read_text())
            record["run"] |= ROUND | edit(row)
            path.write_text(json.dumps(record))
        shutil.rmtree("out/.tcomplete")  # Without pictures, the report is quick.
        cli(*arguments)
        table, caption = Path("out/results.md").read_text("utf-8").split("\n\n")
        headers, _, *lines = (re.split(r" *\| *", line)[1:-1] for line in table.splitlines())
        return [dict(zip(headers, line, strict=True)) for line in lines], caption

    return run


def bold_cells(rows):
    return {(row["Method"], key) for row in rows for key in row if row[key].startswith("**")}


def means_over_inputs():
    page = Path("out/report.html").read_text("utf-8")
    table = re.search("Mean over inputs.*?<tbody>(.*?)</tbody>", page, re.S)[1]
    lines = (re.findall("<td.*?>(?:<b>)?([^<]*)", line) for line in table.split("</tr>")[:-1])
    return [list(map(html.unescape, line)) for line in lines]


@pytest.mark.usefixtures("no_report")
def test_mean_spread_and_best(tabulate):
    def edit(row):
        if row["method"] == "linear":
            return {"psnr": 30 + 2 * row["seed"]}
        return {"psnr": 31, "sam": 0.05, "ergas": 6, "seconds": 2, "converged": row["seed"] > 0}

    rows, caption = tabulate(["clip"], "--method linear,smooth --seed 0-2", edit)
    assert list(rows[0].values())[:4] == ["clip", "0.1", "linear", "**32.00 ± 2.00**"]
    assert bold_cells(rows) == {
        *(("linear", header) for header in ("PSNR (dB)", "SSIM", "ERGAS", "Time (s)")),
        *(("smooth †", header) for header in ("SSIM", "SAM (rad)")),
    }
    assert all(words in caption for words in ("standard", "3 seeds", "† Stopped"))


@pytest.mark.usefixtures("no_report")
def test_methods_compete_only_on_one_input_and_rate(tabulate):
    rows, _ = tabulate("ab", "--method linear --sr 0.1,0.2", lambda row: {"psnr": 200 * row["sr"]})
    assert (len(rows), bold_cells(rows)) == (4, set())


@pytest.mark.usefixtures("no_report")
def test_exact_and_undefined_scores(tabulate):
    exact = {"chosen": "linear", "blended_with": None, "psnr": None, "exact": True, "sam": None}
    edits = {"linear": {"exact_slices": 3}, "auto": exact}
    rows, caption = tabulate(
        "a", "--method linear,auto --sr 1", lambda row: {"exact": False} | edits[row["method"]]
    )
    assert "leaves out exact slices" in caption
    assert list(rows[1].values())[2:6] == ["auto (linear)", "**∞**", "**0.9000**", "n/a"]


def test_the_mean_over_inputs_skips_an_input_that_lacks_a_method(cli, tabulate):
    def edit(row):
        return {
            "psnr": {"a": 20, "b": 30, "c": 90}[row["input"]] if row["method"] == "linear" else 40
        }

    np.save("c.npy", np.random.default_rng(0).random((8, 9, 4)))
    cli("run c.npy --no-media --method linear --noise auto -o out")
    rows, _ = tabulate("ab", "--method linear,smooth --noise auto", edit)
    assert sorted(row["Input"] for row in rows) == list("aabbc")
    assert [line[:4] for line in means_over_inputs()] == [
        ["mean of 2", "0.1", "linear (no --noise)", "25.00"],
        ["mean of 2", "0.1", "smooth (no --noise)", "40.00"],
    ]


@pytest.mark.usefixtures("no_report")
def test_csv_keeps_numbers_and_defuses_formulas(tabulate):
    edits = {"=1+1": {"psnr": -1 / 3, "warnings": ["w"]}, 'a,"b"\n\x1b\udcff': {"sam": None}}
    tabulate(edits, "--method linear", lambda row: edits[row["input"]])
    with open("out/results.csv", encoding="utf-8", newline="") as file:
        first, second = csv.DictReader(file)
    assert (first["input"], float(first["psnr"])) == ("'=1+1", -1 / 3)
    assert (second["input"], second["sam"]) == ('a,"b" \ufffd\ufffd', "")
    assert "warnings" not in first
