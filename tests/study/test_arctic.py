"""The arctic curve."""

import math

import numpy as np
import pytest

import sosjax
from sosjax.study.analysis.arctic import arctic_curve


def test_free_fermions_have_the_circle_and_ice_has_four_arcs_of_ellipses():
    np.testing.assert_allclose(np.hypot(*(arctic_curve(1, 1, math.sqrt(2)) - 0.5).T), 0.5, atol=1e-7)
    x, y = (0.5 - np.abs(arctic_curve(1, 1, 1) - 0.5)).T
    np.testing.assert_allclose((2 * x - 1) ** 2 + (2 * y - 1) ** 2 - 4 * x * y, 1, atol=1e-7)


@pytest.mark.parametrize("weights", [(1.4, 0.8, 1), (0.4, 0.8, 1), (-1.4j, 0.8j, 1j)])
def test_it_touches_the_top_where_the_top_row_has_its_c_face(weights):
    curve, size = arctic_curve(*weights), 120
    top = sosjax.boundary_probabilities(sosjax.SixVertex(*weights), sosjax.Lattice.domain_wall(size))
    mean = top.probabilities.real @ np.arange(size) / (size - 1)
    assert curve[curve[:, 1].argmin()] == pytest.approx([mean, 0], abs=3e-3)


@pytest.mark.slow
def test_the_c_faces_of_a_contraction_end_at_it():
    from matplotlib.path import Path

    weights, size = (1.4, 0.8, 1), 22
    inside = sosjax.model_observables(sosjax.SixVertex(*weights), sosjax.Lattice.domain_wall(size), method="corner")
    density = inside.face_probabilities[..., 4:].sum(-1)
    centres = (np.indices((size, size))[::-1].reshape(2, -1).T + 0.5) / size
    is_within = Path(arctic_curve(*weights)).contains_points(centres).reshape(size, size)
    assert density[~is_within].max() < density[is_within].mean() / 2
    assert density[is_within].min() > density[~is_within].mean()


@pytest.mark.parametrize("weights", [(3, 0.7, 1), (1, 0.7, 3), (1, 1, 2), (1, 1j, 1), (0, 1, 1), (math.inf, 1, 1)])
def test_other_weights_have_none(weights):
    assert arctic_curve(*weights) is None
