import numpy as np
import pytest
from click.testing import CliRunner

from tcomplete import InputError, complete
from tcomplete.cli import main


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fill_under(transform, depth=2):
    data = np.random.default_rng(0).random((12, 13, depth))
    data[data < 0.3] = np.nan
    np.save("in.npy", data)
    line = f"fill in.npy --method tnn-c --max-iter 5 --transform {transform} -o out.npy"
    return CliRunner().invoke(main, line)


def assert_is_read_as(file, matrix, tolerance):
    done = fill_under(file, len(matrix))
    assert done.exit_code == 0, done.output
    expected, transposed = (
        complete(np.load("in.npy"), transform=np.array(one), max_iter=5).tensor
        for one in (matrix, np.transpose(matrix))
    )
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=tolerance)
    assert abs(transposed - expected).max() > 10 * tolerance


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0.6 0.8\n-0.8 0.6\n", "utf-8"),
        ("0.6,0.8\r\n\r\n-0.8,0.6,\r\n", "utf-8-sig"),
        ("0,6;0,8\n−0,8;0,6", "utf-16"),
        ('"0,6","0,8"\n"-0,8","0,6"', "utf-8"),
        ("Drehung für 2 Bänder\n0,6\t0,8\n-0,8\t0,6", "cp1252"),
        ("# name: R\n% rows: 2\n 6.0D-01 8e-1\n -.8 +.6 # last", "utf-8"),
        (",0,1\n0,0.6,0.8\n1,-0.8,0.6", "utf-8"),
        ('"","V1","V2"\n"a",0.6,0.8\n"b",-0.8,0.6', "utf-8"),
        ("R = [0.6 0.8; -0.8 0.6];", "utf-8"),
        ("array([[ 0.6,\n 0.8],\n [-0.8, 0.6]])", "utf-8"),
    ],
)
def test_a_matrix_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "m.txt").write_bytes(text.encode(encoding))
    assert_is_read_as("m.txt", [[0.6, 0.8], [-0.8, 0.6]], 1e-5)


def test_few_printed_digits_still_give_an_orthogonal_matrix(tmp_path):
    exact = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 9)))[0]
    np.savetxt(tmp_path / "m.dat", exact, "%.4f")
    with pytest.raises(InputError, match="orthogonal"):
        complete(np.ones((4, 4, 9)), transform=np.loadtxt("m.dat"))
    assert_is_read_as("m.dat", exact, 1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [("1,0\nNaN,1", "line 2 holds 'NaN'"), ("1 0 0\n0 1 0", "2 rows of 3"), ("words", "no row")],
)
def test_what_is_no_square_matrix_is_refused(tmp_path, text, words):
    (tmp_path / "m.csv").write_text(text)
    refusal = fill_under("m.csv")
    assert refusal.exit_code != 0
    assert words in refusal.stderr
