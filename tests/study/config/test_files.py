from fractions import Fraction

import numpy as np
import pytest

from sosjax.errors import InputError
from sosjax.study.config.reader import read_config
from tests.study.support import POINT_TEXT, written

VALUES = [0.6, -0.7, 0.3 + 0.2j]


def lambdas(folder, name):
    config = written(folder, f"lambda: {name}\ngamma: 0.35\ntheta: 1.5\n")
    return read_config(config).settings["lambda"]


@pytest.mark.parametrize("name", ["rows.dat", "rows.tsv", "rows.json", "ROWS.TXT", "rows.m", "fort.10", "my rows"])
def test_a_text_file_may_have_any_name(tmp_path, name):
    written(tmp_path, "0.6\n-0.7\n0.3+0.2j\n", name)
    assert list(map(complex, lambdas(tmp_path, name))) == VALUES


@pytest.mark.parametrize("name", ["rows.dat", "rows.m", "fort.10", "data/my rows.json"])
def test_a_missing_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match=f"Cannot read .*{name}"):
        lambdas(tmp_path, name)


def test_a_file_never_takes_the_place_of_a_number(tmp_path):
    written(tmp_path, "0.6\n", "pi")
    assert read_config(written(tmp_path, POINT_TEXT + "mu: pi")).settings["mu"].text == "pi"


def test_a_workbook_is_refused(tmp_path):
    written(tmp_path, b"PK\x03\x04\x14\x00\x06\x00" + bytes(range(256)), "rows.xlsx")
    with pytest.raises(InputError, match=r"not a text file.*CSV"):
        lambdas(tmp_path, "rows.xlsx")


def test_a_file_is_a_whole_axis_but_one_value_of_lambda(tmp_path):
    written(tmp_path, "theta,lambda\n1,0.6\n2,0.7\n3,0.8\n", "rows.dat")
    axes = read_config(written(tmp_path, POINT_TEXT + "sweep: {theta: rows.dat, lambda: [rows.dat]}")).axes
    assert list(map(complex, axes["theta"])) == [1, 2, 3]
    assert [list(map(complex, value)) for value in axes["lambda"]] == [[0.6, 0.7, 0.8]]


@pytest.mark.parametrize("size", ["", "size: 2\n"])
@pytest.mark.parametrize("content", ["0.1 0.2\n0.3 0.4\n0.5 0.6\n", "# trials\n0.1,0.2\n0.3,0.4\n0.5,0.6", None])
def test_each_row_of_a_matrix_in_a_file_is_one_value_of_lambda(tmp_path, content, size):
    rows = [[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]]
    with (tmp_path / "rows.dat").open("wb") as file:
        file.write(content.encode()) if content else np.save(file, rows)
    config = f"{size or 'mu: [0, 1]'}\ngamma: 1\ntheta: 1\nsweep: {{lambda: rows.dat}}"
    assert [list(map(complex, row)) for row in read_config(written(tmp_path, config)).axes["lambda"]] == rows


@pytest.mark.parametrize("content", ["0 1\n0.1 0.2\n0.3 0.4", "x y\n0.1 0.2\n0.3 0.4", "0,1\n0,3\n0,5"])
def test_a_table_is_no_matrix(tmp_path, content):
    written(tmp_path, content, "rows.dat")
    with pytest.raises(InputError, match="several columns"):
        read_config(written(tmp_path, "size: 2\ngamma: 1\ntheta: 1\nsweep: {lambda: rows.dat}"))


@pytest.mark.parametrize("array", [np.array([2**60 + 1]), np.array([1], np.longdouble) / 3], ids=["int64", "long"])
def test_an_array_wider_than_a_float_keeps_every_bit(tmp_path, array):
    np.save(tmp_path / "rows.npy", array)
    assert Fraction(lambdas(tmp_path, "rows.npy")[0].text) == Fraction(*array.item().as_integer_ratio())


def test_files_keep_every_digit(tmp_path):
    written(tmp_path, "0." + "3" * 60, "rows.txt")
    assert lambdas(tmp_path, "rows.txt")[0].text == "0." + "3" * 60
    np.save(tmp_path / "rows.npy", VALUES)
    read = lambdas(tmp_path, "rows.npy")
    assert list(map(complex, read)) == VALUES
    assert Fraction(read[0].text) == Fraction(0.6)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones((2, 2)), "several rows"),
        (np.ones((2, 2, 2)), "shape"),
        (np.array([{}], object), "not an array of numbers"),
        ([1, np.nan], "NaN"),
    ],
)
def test_arrays_that_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "rows.npy", array)
    with pytest.raises(InputError, match=cause):
        lambdas(tmp_path, "rows.npy")
