import math

import mpmath
import numpy as np
import pytest
import xarray as xr

from sosjax.errors import InputError, UnfinishedWarning
from sosjax.study import load, run
from tests.reference import enumerated_z
from tests.study.support import POINT, interrupt, points_of_each_run

pytestmark = pytest.mark.usefixtures("no_plots")

# |Z| is symmetric about λ = iπ/3 here, and largest there.
ICE = POINT | {"gamma": "i*pi/3", "theta": "inf", "lambda": "0.5i"}
# Z = sinh γ · sinh(θ + γ − λ) / sinh(θ + γ), with a pole at θ = −0.35 and a zero at θ = 0.35.
FACE = POINT | {"size": 1}


def search(config, find, **over):
    return config | {"optimise": {"find": find, "over": over}}


@pytest.mark.parametrize("find", ["minimum", "stationary"])
def test_the_symmetric_point_is_found(tmp_path, find):
    path = run(search(ICE, find, lam=["0.2i", "1.8i"]), tmp_path)
    assert (path.optimise_outcome, path.optimise_message) == ("converged", "Converged to a minimum.")
    assert complex(path.lam[0]) == 0.5j
    assert complex(path.lam[-1]) == pytest.approx(1j * math.pi / 3, abs=1e-6)
    assert float(path.free_energy[-1]) == pytest.approx(-math.log(7) / 9 - math.log(math.sqrt(3) / 2))


def test_a_list_of_lambdas_moves_one_by_one(tmp_path):
    path = run(search(ICE | {"lambda": ["0.8i", "0.9i", "1.3i"]}, "minimum", lam=["0.5i", "1.5i"]), tmp_path)
    np.testing.assert_allclose(path.lam_list[0], [0.8j, 0.9j, 1.3j])
    np.testing.assert_allclose(path.lam_list[-1], [1j * math.pi / 3] * 3, atol=1e-5)


def test_a_maximum_is_where_the_enumeration_has_it(tmp_path):
    config = POINT | {"size": 2, "lambda": "0.7+0.4i", "theta": 0.2}
    path = run(search(config, "maximum", theta=[0, 1.5]), tmp_path)

    def slope(theta):
        return mpmath.diff(lambda t: mpmath.log(abs(enumerated_z([0.7 + 0.4j] * 2, [0, 0], 0.35, t))), theta)

    assert path.optimise_outcome == "converged"
    assert float(path.theta[-1]) == pytest.approx(float(mpmath.findroot(slope, float(path.theta[-1]))), abs=1e-6)
    assert path.free_energy[-1] > path.free_energy[0]


def test_a_start_on_the_wrong_kind_of_stationary_point_is_left(tmp_path):
    path = run(search(ICE | {"lambda": "i*pi/3"}, "maximum", lam=["0.9i", "1.2i"]), tmp_path)
    assert path.optimise_outcome == "bound"
    assert complex(path.lam[-1]) in (0.9j, 1.2j)


@pytest.mark.parametrize(
    ("find", "start", "bounds", "outcome", "end"),
    [
        ("minimum", 0.1, [-0.6, 0.2], "pole", -0.35),
        ("minimum", 0.1, [-0.35, 0.2], "pole", -0.35),
        ("minimum", -0.35, [-1, 0], "pole", -0.35),
        ("maximum", 0.1, [0, 0.9], "zero", 0.35),
        ("stationary", 1, [0.5, 2], "stalled", 2),
        ("minimum", 20, [15, "inf"], "flat", 20),
    ],
)
def test_a_search_that_cannot_converge_says_why(tmp_path, find, start, bounds, outcome, end):
    with pytest.warns(RuntimeWarning, match="optimise"):
        path = run(search(FACE | {"theta": start}, find, theta=bounds), tmp_path)
    assert path.optimise_outcome == outcome
    assert float(path.theta[-1]) == pytest.approx(end, abs=1e-4)


@pytest.mark.parametrize("unit", [1, 1j])
def test_a_step_across_a_pole_is_not_taken_for_convergence(tmp_path, unit):
    config = POINT | {"lambda": 0.7 * unit, "gamma": 0.35 * unit, "theta": -0.6 * unit}
    with pytest.warns(RuntimeWarning, match="pole of Z"):
        path = run(search(config, "minimum", theta=[-0.9 * unit, -0.5 * unit]), tmp_path)
    assert path.optimise_outcome == "pole"


def test_the_number_of_steps_is_limited(tmp_path):
    with pytest.warns(RuntimeWarning, match="max_steps"):
        path = run(search(ICE, "minimum", lam=["0.2i", "1.8i"]), tmp_path, overrides=["optimise.max_steps=2"])
    assert path.sizes["step"] <= 3
    assert path.free_energy[-1] == path.free_energy.min()


def test_a_start_outside_the_bounds_is_refused(tmp_path):
    with pytest.raises(InputError, match="outside its bounds"):
        run(search(ICE, "minimum", lam=[0.2, 1.8]), tmp_path)


def test_a_search_goes_on_without_computing_a_step_twice(tmp_path, monkeypatch):
    config = search(ICE, "minimum", lam=["0.2i", "1.8i"])
    whole = run(config, tmp_path / "whole")
    [steps] = points_of_each_run(tmp_path / "whole")
    interrupt(config, tmp_path, monkeypatch, batches=3)
    with pytest.warns(UnfinishedWarning):
        xr.testing.assert_equal(load(tmp_path), whole.isel(step=slice(3)))
    xr.testing.assert_equal(run(config, tmp_path), whole)
    assert points_of_each_run(tmp_path) == [3, steps - 3]


def test_a_search_with_more_steps_allowed_or_another_title_keeps_its_steps(tmp_path):
    config = search(ICE, "minimum", lam=["0.2i", "1.8i"])
    whole = run(config, tmp_path / "whole")
    [steps] = points_of_each_run(tmp_path / "whole")
    with pytest.warns(RuntimeWarning, match="max_steps"):
        run(config, tmp_path, overrides={"optimise.max_steps": 2})
    xr.testing.assert_equal(run(config, tmp_path), whole)
    again = run(config | {"title": "New"}, tmp_path)
    xr.testing.assert_equal(again, whole)
    assert (again.title, again.optimise_outcome) == ("New", "converged")
    assert points_of_each_run(tmp_path) == [2, steps - 2, 0]


@pytest.mark.filterwarnings("ignore:optimise")
def test_a_stationary_search_on_a_plain_is_flat(tmp_path):
    config = {"model": "six-vertex", "size": 1, "b": 1, "c": 1, "method": "determinant"}
    assert run(search(config, "stationary", a=[0.2, 2]), tmp_path).optimise_outcome == "flat"


@pytest.mark.parametrize("start", ["1e-12i", "0", "-1e-300i"])
def test_a_stationary_search_leaves_a_start_next_to_zero(tmp_path, start):
    config = POINT | {"lambda": "1.5i", "gamma": "0.7i", "theta": "inf", "mu": start}
    path = run(search(config, "stationary", mu=["-i", "i"]), tmp_path)
    assert (path.optimise_outcome, complex(path.mu[-1])) == ("converged", pytest.approx(0.2792036732j, abs=1e-7))
