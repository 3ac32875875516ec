import itertools
import math

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

import sosjax
from sosjax import InputError, Lattice
from tests.reference import configuration_weight, configurations, domain_wall_configurations
from tests.strategies import boundaries, seeds


@given(boundaries())
def test_bounds_are_those_of_the_configurations(sides):
    lattice, every = Lattice(*sides), np.array(configurations(*sides))
    assert np.array_equal(lattice.lowest, every.min(0))
    assert np.array_equal(lattice.highest, every.max(0))
    saddles = every[:, :-1, :-1][every[:, :-1, :-1] == every[:, 1:, 1:]]
    assert lattice.saddle_heights == sorted(set(saddles))


@pytest.mark.parametrize(
    ("sides", "cause"),
    [
        (([0, 2], [1, 1], [0, 1], [2, 1]), "differ by 1"),
        (([0, 1], [1, 0, 1], [0, 1], [1, 0]), "length"),
        (([0, 1], [1, 0], [0, 1], [1, 2]), "corners"),
        (([0, 1.5], [1, 0], [0, 1], [1, 0]), "whole numbers"),
        (([0, 1, 2, 1, 0], [1, 0, -1, 0, 1], [0, 1], [0, 1]), "No configuration"),
        (([0, 1], [0, 1], [0, 1, 2, 1, 0], [1, 0, -1, 0, 1]), "No configuration"),
    ],
)
def test_impossible_boundaries_are_refused(sides, cause):
    with pytest.raises(InputError, match=cause):
        Lattice(*sides)


@pytest.mark.parametrize("size", [0, -1, 2.5, True, 10**9])
def test_bad_sizes_are_refused(size):
    with pytest.raises(InputError, match="whole number"):
        Lattice.domain_wall(size)


def every_surface(lowest, highest):
    """By trying every height at every site."""
    grids = np.array(list(itertools.product(*map(range, lowest.flat, highest.ravel() + 1, itertools.repeat(2)))))
    grids = grids.reshape(-1, *lowest.shape)
    return grids[np.all([(np.abs(np.diff(grids, axis=axis)) == 1).all((1, 2)) for axis in (1, 2)], axis=0)]


def random_bounds(seed, shape):
    random = np.random.default_rng(seed)
    flat = np.indices(shape).sum(0) % 2 + random.integers(-5, 5)
    return flat - 2 * random.integers(2, size=shape), flat + 2 * random.integers(2, size=shape)


@given(seeds)
def test_bounds_are_moved_in_to_those_of_the_configurations(seed):
    bounds = random_bounds(seed, (3, 4))
    lattice, every = Lattice.between(*bounds), every_surface(*bounds)
    assert np.array_equal([lattice.lowest, lattice.highest], [every.min(0), every.max(0)])
    assert lattice.top == tuple(column[0] if len(set(column)) == 1 else None for column in every[:, 0].T)
    assert {lattice} == {Lattice.between(lattice.lowest, lattice.highest + 1), eval(repr(lattice))}


def test_a_lattice_is_known_by_its_bounds():
    wall = Lattice.domain_wall(4)
    assert Lattice.between(wall.lowest, wall.highest).is_domain_wall
    lower = Lattice.between(wall.lowest, np.where(wall.lowest == 1, np.minimum(wall.highest, 3), wall.highest))
    assert (lower.has_fixed_sides, lower.top, lower.is_domain_wall) == (True, wall.top, False)
    assert lower != wall != lower
    assert lower != Lattice.between(np.where(wall.highest == 5, np.maximum(wall.lowest, 3), wall.lowest), wall.highest)


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        (([[0, 3], [1, 0]], [[0, 3], [1, 2]]), r"site \(0, 0\)"),
        (([[0, 1], [1, 0]], [[0, 1, 2], [1, 2, 3]]), "one shape"),
        (([[0.5, 1], [1, 0]], [[0, 1], [1, 0]]), "whole numbers"),
        (([[0, 1], [1]], [[0, 1], [1, 0]]), "rectangle"),
        (([[0, 1], [1, 0]], [[10**10, 1], [1, 0]]), "Shift"),
    ],
)
def test_impossible_bounds_are_refused(bounds, cause):
    with pytest.raises(InputError, match=cause):
        Lattice.between(*bounds)


def lopsided(_, face):
    return 2 + jnp.sin(face.top_left + 2 * face.top_right - 3 * face.bottom_left + face.row * face.bottom_right)


def assert_observables_are_those_of(every, lattice):
    def weight(row, column, top_left, top_right, bottom_left, bottom_right):
        return 2 + math.sin(top_left + 2 * top_right - 3 * bottom_left + row * bottom_right)

    weights = np.array([configuration_weight(heights, weight) for heights in every])
    mean = np.average(every, 0, weights)
    for method in ("auto", "mps"):
        found = sosjax.model_observables(sosjax.Custom(lopsided), lattice, method=method)
        assert found.result.log_z == pytest.approx(math.log(weights.sum()), 1e-12)
        np.testing.assert_allclose(found.mean_height, mean, atol=1e-10)
        np.testing.assert_allclose(found.height_variance, np.average((every - mean) ** 2, 0, weights), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "shape"), [(1, (3, 4)), (2, (4, 3))])
def test_free_sites_are_summed_over(seed, shape):
    bounds = random_bounds(seed, shape)
    assert_observables_are_those_of(every_surface(*bounds), Lattice.between(*bounds))


def test_an_engine_says_which_sides_it_needs():
    free = Lattice.between(*random_bounds(1, (3, 4)))
    with pytest.raises(sosjax.MethodError, match=r'domain wall.*"network"'):
        sosjax.evaluate_model(sosjax.SixVertex(1, 1, 1), free, method="corner")


@pytest.mark.slow
def test_a_site_held_inside_fixed_sides():
    every = np.array([heights for heights in domain_wall_configurations(4) if heights[2, 2] == 3])
    lattice = Lattice.between(every.min(0), every.max(0))
    assert_observables_are_those_of(every, lattice)
