import json

import numpy as np
import pytest


@pytest.fixture
def pair(cli):
    reference = np.full((16, 16, 5), 100, np.uint8)
    np.save("a.npy", reference)
    np.save("b.npy", reference + np.arange(1, 6, dtype=np.uint8))


def test_per_slice_scores_follow_the_definition(cli, pair):
    scores = json.loads(cli("score a.npy b.npy --json --per-slice --data-range 100").stdout)
    expected = 20 * np.log10(100 / np.arange(1, 6))
    assert scores["per_slice"]["psnr"] == pytest.approx(expected)
    assert scores["psnr"] == pytest.approx(expected.mean())
    table = cli("score a.npy b.npy --per-slice --data-range 100").stdout.splitlines()
    assert table[1].split()[:2] == ["0", "40.00"]
    assert "standard" in table[-1]


def test_a_part_is_taken_from_a_whole_result_too(cli, pair):
    scores = json.loads(cli("score a.npy b.npy --frames 4:5 --json").stdout)
    assert scores["rmse"] == pytest.approx(5)


def test_different_sizes_are_refused(cli, pair):
    np.save("b.npy", np.zeros((16, 12, 5)))
    [line] = cli("score a.npy b.npy", status=1).stderr.splitlines()
    assert "16×12×5" in line and "16×16×5" in line
