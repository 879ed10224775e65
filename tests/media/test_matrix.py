import numpy as np
import pytest

from tcomplete.errors import InputError
from tcomplete.media.matrix import read_matrix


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
    np.testing.assert_allclose(read_matrix(tmp_path / "m.txt"), [[0.6, 0.8], [-0.8, 0.6]])


def test_few_printed_digits_still_give_an_orthogonal_matrix(tmp_path):
    exact = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 9)))[0]
    np.savetxt(tmp_path / "m.dat", exact, "%.4f")
    found = read_matrix(tmp_path / "m.dat")
    np.testing.assert_allclose(found @ found.T, np.eye(9), atol=1e-12)
    np.testing.assert_allclose(found, exact, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "words"),
    [("1,0\nNaN,1", "line 2 holds 'NaN'"), ("1 0 0\n0 1 0", "2 rows of 3"), ("words", "no row")],
)
def test_what_is_no_square_matrix_is_refused(tmp_path, text, words):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_matrix(tmp_path / "m.csv")
