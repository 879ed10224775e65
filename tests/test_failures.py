"""Each failure is laid at the right door: the file's, a library's or ours."""

import numpy as np
import pytest
from click.testing import CliRunner

from tcomplete.cli import main


@pytest.fixture
def failure(tmp_path, monkeypatch):
    """The one line with which a command fails."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TCOMPLETE_DEBUG", raising=False)

    def run(line):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert (result.exit_code, result.stderr.count("\n")) == (1, 1), result.output
        return result.stderr

    return run


def test_a_masks_array_is_chosen_by_name_whatever_the_file_is_called(failure, tmp_path):
    cube = np.ones((4, 5, 6))
    np.save("in.npy", cube)
    np.savez("two.npz", a=cube, b=cube)
    assert "two.npz:NAME" in failure("fill in.npy --missing two.npz -o out.npy")
    unknown = failure("fill in.npy --missing two.npz:c -o out.npy")
    assert "no numeric array 'c'" in unknown
    assert "--var" not in unknown
    (tmp_path / "a--var.npz").write_text("These are not pixels.")
    assert "truncated, damaged" in failure("fill in.npy --missing a--var.npz -o out.npy")
