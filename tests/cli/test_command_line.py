import re
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from tcomplete.cli import main, output
from tcomplete.cli.summary import print_scores


@pytest.mark.parametrize("command", ["", *main.list_commands(None)])
def test_every_help_has_examples(cli, command):
    assert f"tcomplete {command}" in cli(f"{command} --help").stdout.partition("Examples:")[2]


@pytest.mark.parametrize("command", ["fill", "run"])
def test_five_common_options_come_first_and_every_other_has_its_section(cli, command):
    sections = re.findall(r"^(\w[\w ]+):\n((?:  .*\n)+)", cli(f"{command} --help").stdout, re.M)
    counts = [(heading, len(re.findall("^  -", text, re.M))) for heading, text in sections]
    assert (counts[0], counts[-1]) == (("Common options", 5), ("Other options", 1))


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from tcomplete.cli import main\n"
        "try: main(['--help'])\n"
        "finally: print({'numpy', 'scipy', 'numba', 'rich', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.endswith("\nset()\n")


def test_shell_completes_the_last_item_of_a_list():
    words = {"COMP_WORDS": "tcomplete run --method tnn-c,kr", "COMP_CWORD": "3"}
    result = CliRunner().invoke(main, env={"_TCOMPLETE_COMPLETE": "bash_complete", **words})
    assert result.stdout == "plain,tnn-c,kriging\n"


@pytest.mark.parametrize(
    ("flag", "text", "expected"),
    [
        ("--sr", "0.05, 0.1", [0.05, 0.1]),
        ("--sr", "[.05;1e-1,]", [0.05, 0.1]),
        ("--sr", "7 %\u00a0100%", [0.07, 1]),
        ("--sr", "\ufeff０．１\r\n", [0.1]),
        ("--seed", "7, 0–2", [7, 0, 1, 2]),
        ("--method", "TNN-C tnn_f,TNN–L,t-CTV", ["tnn-c", "tnn-f", "tnn-l", "tctv"]),
    ],
)
def test_lists_as_people_type_them(parse, flag, text, expected):
    assert parse("run", flag, text) == expected


@pytest.mark.parametrize("text", ["0,1", "0", "10", "-0.1", "nan", "", "a"])
def test_what_is_not_a_share_is_refused(parse, text):
    with pytest.raises(click.BadParameter):
        parse("run", "--sr", text)


def test_a_pipe_gets_whole_rows_and_no_markup_or_controls(capsys):
    name = "[red]" + "long" * 50
    output.print_table(["Name", "Value"], [[name, "1.50"], ["a\x1b[2J\nb", "-"]])
    _, first, second = capsys.readouterr().out.splitlines()
    assert first.split() == [name, "1.50"]
    assert second.split() == [r"a\x1b[2J\nb", "-"]


def test_a_terminal_folds_names_and_keeps_numbers(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setenv("TERM", "xterm")
    output.print_table(["Input", "A", "B"], [["x" * 70, "12345.678", "0.9876"]])
    text = click.unstyle(capsys.readouterr().out)
    assert max(map(len, text.splitlines())) <= 40
    assert text.count("x") == 70
    assert "12345.678 0.9876" in text


def test_an_unforeseen_error_is_one_line_unless_debugging(cli, monkeypatch):
    monkeypatch.setattr("tcomplete.workflows.scoring.open_cube", lambda *_: 1 / 0)
    [line] = cli("score a.npy b.npy", status=1).stderr.splitlines()
    assert "ZeroDivisionError" in line
    monkeypatch.setenv("TCOMPLETE_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        cli("score a.npy b.npy")


def test_scores_over_seeds_fit_80_columns_with_whole_names(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    numbers = ("psnr", "psnr_missing", "ssim", "sam", "ergas", "iterations", "seconds")
    cell = {"input": "fake_and_real_peppers_ms", "sr": 0.05, "method": "kriging", "chosen": None}
    print_scores([{**cell, "seed": n, **dict.fromkeys(numbers, 30 + n)} for n in (0, 1)])
    text = click.unstyle(capsys.readouterr().out)
    assert max(map(len, text.splitlines())) <= 80
    assert all(part in text for part in (cell["input"], "30.5000", "±0.7071"))
