"""A new quantity takes one file: its config key, its variables, the keys of its points and its plots follow."""

import runpy

import jsonschema
import numpy as np
import pytest

import sosjax
from sosjax.quantities import QUANTITIES
from sosjax.study.config.schema import config_schema
from tests.study.support import ROOT, csv_rows, points_of_each_run

TOY = ROOT / "tests/toys/matrix.py"
ICE = {"model": "six-vertex", "a": 1, "b": 1, "c": 1, "sweep": {"size": [2, 3]}}


@pytest.fixture(autouse=True)
def toy():
    runpy.run_path(str(TOY))
    yield
    QUANTITIES.pop()


@pytest.mark.slow
def test_it_comes_from_a_config_into_the_dataset_the_table_and_pictures(tmp_path):
    found = sosjax.run(ICE | {"matrix": True}, tmp_path)
    assert found.mean_matrix.dims == ("size", "row", "column")
    assert "face_probabilities" not in found
    # The six permutation matrices, and the one with a −1.
    np.testing.assert_allclose(7 * found.mean_matrix.sel(size=3), [[2, 3, 2], [3, 1, 3], [2, 3, 2]])
    np.testing.assert_allclose(found.mean_matrix.sel(size=2)[0], [0.5, 0.5, np.nan])
    assert [float(row["minus_ones"]) for row in csv_rows(tmp_path)] == pytest.approx([0, 1 / 7])

    pictures = {"free_energy", "minus_ones", "matrix_1", "matrix_2"}
    assert {path.stem for path in (tmp_path / "plots").iterdir()} == pictures
    image = sosjax.figures(found)["matrix_1"].axes[0].images[0]
    np.testing.assert_allclose(image.get_array(), np.full((2, 2), 0.5))

    assert "mean_matrix" not in sosjax.run(ICE, tmp_path)
    assert [path.stem for path in (tmp_path / "plots").iterdir()] == ["free_energy"]
    assert points_of_each_run(tmp_path) == [2, 0]


def test_points_without_it_do_not_serve_and_a_method_that_lacks_it_is_refused(tmp_path, no_plots):
    sosjax.run(ICE, tmp_path)
    assert sosjax.run(ICE | {"matrix": "yes"}, tmp_path).minus_ones.notnull().all()
    assert points_of_each_run(tmp_path) == [2, 2]
    refused = sosjax.run(ICE | {"matrix": True, "method": "determinant"}, tmp_path)
    assert (refused.status == "unsupported").all()


def test_the_schema_has_its_key_and_the_manual_shows_the_file():
    jsonschema.validate({"matrix": True}, config_schema())
    text = TOY.read_text()
    assert text[text.index("@register") :] in (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
