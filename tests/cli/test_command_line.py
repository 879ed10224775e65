import json
import re
import subprocess
import sys

import click
import numpy as np
import pytest
from click.testing import CliRunner

from tcomplete.cli import main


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


def test_an_unforeseen_error_is_one_line_unless_debugging(cli, monkeypatch):
    np.save("a.npy", np.ones((2, 2)))
    monkeypatch.setattr(json, "dumps", lambda *_, **__: 1 / 0)
    [line] = cli("info a.npy --json", status=1).stderr.splitlines()
    assert "ZeroDivisionError" in line
    monkeypatch.setenv("TCOMPLETE_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        cli("info a.npy --json")
