"""Which tables are known to have one phase."""

import math

import jax
import numpy as np
import pytest

from sosjax import Custom, Lattice, SixVertex, Trigonometric
from sosjax.lattice.layout import layout_of
from sosjax.methods.mps.band import Band
from sosjax.methods.mps.phases import shows_one_phase
from sosjax.models.table import weights_of
from tests.methods.mps.support import by_kind

WALLS, FREE = Lattice.domain_wall(4), Lattice([None] * 5, None, [None] * 5, None, pinned={(0, 0): 0})
IN_A_FIELD = Custom(by_kind, np.array([2, 0.5, 1, 1, 1, 1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "lattice", "expected"),
    [
        pytest.param(SixVertex(2, 1, 1.5), WALLS, True, id="disordered"),
        pytest.param(SixVertex(3, 1, 1), WALLS, True, id="ferroelectric with domain walls"),
        pytest.param(SixVertex(3, 1, 1), FREE, False, id="ferroelectric with two slopes"),
        pytest.param(SixVertex(1, 1, 3), WALLS, False, id="antiferroelectric"),
        pytest.param(SixVertex(1, 1j, 1), WALLS, False, id="complex"),
        pytest.param(SixVertex(2, 0, 1), WALLS, False, id="a zero"),
        pytest.param(SixVertex(1 + 1e-6 * np.eye(4), 1, 1), WALLS, False, id="inhomogeneous"),
        pytest.param(IN_A_FIELD, WALLS, True, id="a field that fixed sides cancel"),
        pytest.param(IN_A_FIELD, FREE, False, id="a field that tilts the surface"),
        pytest.param(Trigonometric(0.9j, 0, 0.7j, math.inf), WALLS, True, id="the six-vertex limit"),
        pytest.param(Trigonometric(0.9j, 0, 0.7j, 0.3j), WALLS, False, id="weights that depend on the height"),
    ],
)
def test_one_phase(model, lattice, expected):
    weights = jax.jit(weights_of)(model.freeze_closure().shaped(4, 4), layout_of(lattice))
    shows = jax.jit(shows_one_phase, static_argnums=3)
    assert shows(weights.table, weights.scales, Band.whole(lattice), lattice) == expected
