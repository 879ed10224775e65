"""`--memory`, `--workers` and `--scheduler`."""

import json
import sys

import numpy as np
import pytest

FILL = "fill in.npy -o out.npy"


def test_workers_give_the_same_standard_errors_in_tiles(cli, memory_for):
    rng = np.random.default_rng(0)
    data, observed = rng.random((48, 100, 4), "f4"), rng.random((48, 100, 4)) < 0.5
    np.save("in.npy", np.where(observed, data, np.nan))
    memory, errors = memory_for((48, 64, 4, 1), "f4", "smooth", uncertainty=True), []
    line = "fill in.npy -o out.npy --uncertainty u.npy --method smooth --unseen fill --overwrite"
    for workers in ("", "--workers 1"):
        printed = cli(f"{line} --memory {memory} --threads 1 {workers} --json").stdout
        assert json.loads(printed)["tiles"] == 2
        errors.append(np.load("u.npy"))
    np.testing.assert_array_equal(*errors)
    np.testing.assert_array_equal(errors[0] == 0, observed)


@pytest.mark.parametrize("text", ["", "lots", "-1G", "0", "2", "nan", "1e9G", "2GG", "9" * 400])
def test_bad_memory_sizes(cli, text):
    assert "500M or 2G" in cli(FILL, f"--memory={text}", status=2).stderr


def test_workers_and_scheduler_exclude_each_other(cli):
    assert "only one" in cli(f"{FILL} --workers 2 --scheduler tcp://127.0.0.1:0", status=2).stderr


def test_without_the_extra_the_error_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in cli(f"{FILL} --workers 2", status=1).stderr


def test_more_workers_than_memory_holds_are_refused(cli):
    assert "too many" in cli(f"{FILL} --workers {10**7}", status=1).stderr
