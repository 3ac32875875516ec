import numpy as np

from sosjax import Lattice
from sosjax.methods.mps.sizes import Sizes


def cost(size=64, max_bond=8, gradient=False, complex_weights=False, tolerance=1e-9):
    sizes = Sizes(Lattice.domain_wall(size), tolerance, max_bond, gradient, complex_weights)
    return np.array([sizes.operations(sizes.wanted_bond), sizes.peak_bytes(sizes.wanted_bond)])


def test_cost_grows_with_the_work():
    for more in (cost(size=128), cost(max_bond=16), cost(complex_weights=True)):
        assert all(more > cost())
    assert cost(gradient=True)[1] > cost()[1]
    assert all(cost(size=6, max_bond=10**6) == cost(size=6))


def test_memory_grows_about_as_the_area():
    assert cost(size=1024, tolerance=0.1)[1] < 5 * cost(size=512, tolerance=0.1)[1]
