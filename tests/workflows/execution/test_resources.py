"""Sizes in bytes and the machine's limits, which commands show only rounded or not at all."""

import psutil
import pytest

from tcomplete.cgroups import memory_limits
from tcomplete.workflows.execution.resources import (
    parse_memory,
    safe_memory,
)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("2G", 2_147_483_648),
        ("500M", 524_288_000),
        ("1.5 GiB", 1_610_612_736),
        ("512mb", 536_870_912),
        ("1000000000", 1_000_000_000),
    ],
)
def test_memory_sizes(text, size):
    assert parse_memory(text) == size


def test_the_default_leaves_half_the_machine():
    assert 0 < safe_memory() <= psutil.virtual_memory().total / 2


def test_cgroup_limits_include_ancestors_and_both_versions(tmp_path):
    files = {
        "job/memory.max": "4000\n",
        "job/step/memory.max": "max\n",
        "other/memory.max": "1\n",
        "memory/old/memory.limit_in_bytes": "3000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory_limits("0::/job/step\n", tmp_path) == [4000]
    assert memory_limits("5:cpu:/other\n4:memory:/old\n", tmp_path) == [3000]
