"""`correlate` in a config."""

import numpy as np
import pytest

import sosjax
from sosjax import InputError
from tests.reference import domain_wall_configurations, face_kinds
from tests.study.support import points_of_each_run, written

ICE = {"model": "six-vertex", "a": 1, "b": 1, "c": 1}


def enumerated(size, row, column):
    kinds = np.eye(6)[[face_kinds(heights) for heights in domain_wall_configurations(size)]]
    deviations = kinds - kinds.mean(0)
    return np.einsum("ni,nrcj->ircj", deviations[:, row, column], deviations) / len(kinds)


@pytest.mark.slow
def test_it_is_stored_and_drawn_at_a_place_that_moves_with_the_size(tmp_path):
    text = "model: six-vertex\na: 1\nb: 1\nc: 1\ncorrelate: [L/2, 1]\nsweep: {size: [3, 4]}\n"
    found = sosjax.run(written(tmp_path, text), out := tmp_path / "out")
    assert found.correlation.dims == ("size", "chosen_kind", "row", "column", "kind")
    assert (found.chosen_row.values.tolist(), found.chosen_column.values.tolist()) == ([1, 2], [1, 1])
    np.testing.assert_allclose(found.correlation.sel(size=4), enumerated(4, 2, 1), atol=1e-13)
    np.testing.assert_allclose(found.correlation.sel(size=3)[:, :3, :3], enumerated(3, 1, 1), atol=1e-13)
    assert (out / "plots/correlation_2.png").exists()

    drawn = sosjax.figures(found.transpose("kind", ...))["correlation_2"].axes[2].images[0].get_array()
    expected = enumerated(4, 2, 1)[4:, :, :, 4:].sum((0, 3))
    expected[2, 1] = np.nan
    np.testing.assert_allclose(drawn.filled(np.nan), expected, atol=1e-13)

    sosjax.run(out / "resolved.yaml", out, overrides={"title": "Again"})
    other = sosjax.run(out / "resolved.yaml", out, overrides={"correlate": (0, 2), "observables": True})
    np.testing.assert_allclose(other.correlation.sel(size=4), enumerated(4, 0, 2), atol=1e-13)
    assert points_of_each_run(out) == [2, 0, 2]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ([3, 0], r"names the face \[3, 0\], and at L = 3 the last is \[2, 2\]"),
        ([0, -1], "Count rows and columns from 0"),
        ([1], r"takes \[row, column\]"),
        (True, r"takes \[row, column\]"),
        ([0.5, 1], "must be a whole number"),
    ],
)
def test_a_place_that_is_no_face_is_refused(place, message):
    with pytest.raises(InputError, match=message):
        sosjax.run(ICE | {"correlate": place, "sweep": {"size": [3, 4]}})
