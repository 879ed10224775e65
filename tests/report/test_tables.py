import csv
import io

from tcomplete.report.tables import Table, average_inputs, summarize, to_csv, to_latex, to_markdown


def bold_cells(table):
    return {(table.rows[line][2], table.headers[place]) for line, place in table.bold}


def test_mean_spread_and_best(make_row):
    rows = [make_row(seed=seed, psnr=psnr) for seed, psnr in enumerate((30, 32, 34))]
    rows += [
        make_row(method="tnn-f", seed=seed, psnr=31, sam=0.05, ergas=6, seconds=2, converged=seed)
        for seed in range(3)
    ]
    table = summarize(rows)
    assert table.rows[0][:4] == ["clip", "0.1", "tnn-c", "32.00 ± 2.00"]
    assert bold_cells(table) == {
        *(("tnn-c", header) for header in ("PSNR (dB)", "SSIM", "ERGAS", "Time (s)")),
        *(("tnn-f †", header) for header in ("SSIM", "SAM (rad)")),
    }
    assert all(words in table.caption for words in ("standard", "3 seeds", "† Stopped"))


def test_methods_compete_only_on_one_input_and_rate(make_row):
    assert not summarize([make_row(), make_row(sr=0.2, psnr=40), make_row("other")]).bold


def test_exact_and_undefined_scores(make_row):
    exact = make_row(method="auto", chosen="linear", psnr=None, exact=True, sam=None)
    table = summarize([make_row(exact_slices=3), exact])
    assert "leaves out exact slices" in table.caption
    assert table.rows[1][2:6] == ["auto (linear)", "∞", "0.9000", "n/a"]
    assert ("auto (linear)", "PSNR (dB)") in bold_cells(table)


def test_the_mean_over_inputs_skips_an_input_that_lacks_a_method(make_row):
    rows = [make_row(name, psnr=psnr) for name, psnr in (("a", 20), ("b", 30), ("c", 90))]
    rows += [make_row(name, "tctv", psnr=40) for name in "ab"]
    assert [line[:4] for line in average_inputs(rows).rows] == [
        ["mean of 2", "0.1", "tnn-c", "25.00"],
        ["mean of 2", "0.1", "tctv", "40.00"],
    ]


def test_csv_keeps_numbers_and_defuses_formulas(make_row):
    rows = [make_row("=1+1", psnr=-1 / 3, warnings=["w"]), make_row('a,"b"\n\x1b\udcff', sam=None)]
    first, second = csv.DictReader(io.StringIO(to_csv(rows).encode().decode()))
    assert (first["input"], float(first["psnr"])) == ("'=1+1", -1 / 3)
    assert (second["input"], second["sam"]) == ('a,"b" \ufffd\ufffd', "")
    assert "warnings" not in first


def test_markdown():
    table = Table(["Name", "dB"], [["_a_b|<i>", "1.5"]], "A *note*", frozenset({(0, 1)}))
    assert to_markdown(table).splitlines() == [
        r"| Name         |      dB |",
        r"| ------------ | ------: |",
        r"| \_a_b\|\<i\> | **1.5** |",
        "",
        r"A \*note\*",
    ]


def test_latex():
    table = Table(["Name", "dB"], [[r"[a_b] & \x 5%", "1 ± 2"]], "$", frozenset({(0, 1)}))
    lines = to_latex(table).splitlines()
    assert r"{[}a\_b{]} \& \textbackslash{}x 5\% & \textbf{1 $\pm$ 2} \\" in lines
    assert {r"\begin{tabular}{lr}", r"\caption{\$}"} <= set(lines)


def test_latex_is_ascii_and_breaks_into_pages():
    text = to_latex(Table(["Name"], [["é--β雪"]] * 50))
    assert text.count(r"\'{e}-{}-$\beta$\textless{}U+96EA\textgreater{} \\") == 50
    assert (text.count(r"\begin{table}"), text.count("Name"), text.isascii()) == (2, 2, True)
