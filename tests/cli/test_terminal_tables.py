"""The layout of tables, printed directly: a command that runs in a test never has a terminal."""

import sys

import click

from tcomplete.cli import output
from tcomplete.cli.summary import print_scores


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


def test_scores_over_seeds_fit_80_columns_with_whole_names(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    numbers = ("psnr", "psnr_missing", "ssim", "sam", "ergas", "iterations", "seconds")
    cell = {"input": "fake_and_real_peppers_ms", "sr": 0.05, "method": "kriging", "chosen": None}
    print_scores([{**cell, "seed": n, **dict.fromkeys(numbers, 30 + n)} for n in (0, 1)])
    text = click.unstyle(capsys.readouterr().out)
    assert max(map(len, text.splitlines())) <= 80
    assert all(part in text for part in (cell["input"], "30.5000", "±0.7071"))
