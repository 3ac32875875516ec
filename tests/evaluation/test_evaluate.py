import math
import re

import jax
import mpmath
import numpy as np
import pytest

import sosjax
from sosjax import (
    Custom,
    InputError,
    Lattice,
    MemoryLimitError,
    MethodError,
    PoleError,
    SixVertex,
    Trigonometric,
)
from sosjax.evaluation.pipeline import solve
from sosjax.methods.job import Job
from sosjax.methods.options import Options
from tests.reference import enumerated_log_z, enumerated_z, log_distance
from tests.strategies import random_parameters

GOOD = {"lam": [0.7, 0.6, 0.5, 0.4], "mu": 0, "gamma": 0.25, "theta": 1.5}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"lam": 0.7}, InputError, "list of L numbers"),
        ({"lam": []}, InputError, "empty"),
        ({"lam": [[0.1, 0.2]]}, InputError, "one number"),
        ({"lam": [0.1, math.nan]}, InputError, r"lam\[1\] is NaN"),
        ({"mu": [0, 0]}, InputError, "2 values where 4"),
        ({"gamma": math.inf}, InputError, "gamma is infinite"),
        ({"gamma": None}, InputError, "must be a number"),
        ({"theta": -0.75}, PoleError, "k = 3"),
        ({"gamma": 0.1, "theta": "-0.3 + i*pi"}, PoleError, "k = 3"),
        ({"method": "corners"}, InputError, "Did you mean 'corner'"),
        ({"max_bonds": 3}, InputError, "Did you mean 'max_bond'"),
        ({"tolerance": 0}, InputError, "positive"),
        ({"memory": "lots"}, InputError, "4 GB"),
        ({"method": "corner", "digits": 30}, MethodError, "determinant"),
        ({"devices": 999}, InputError, "999 devices"),
        (
            {"lam": [0.7] * 44, "method": "corner"},
            MemoryLimitError,
            r'size up to \d+, or method "determinant"',
        ),
        ({"lam": [0.7] * 44, "method": "network"}, MemoryLimitError, r"size up to \d+"),
        ({"lam": [0.7] * 4000, "method": "corner"}, MemoryLimitError, "size up to"),
        ({"lam": [0.7] * 4000, "method": "mps", "memory": "8 GB"}, MemoryLimitError, r"size up to 1\d\d\d,"),
        ({"lam": [0.7, 0.8] * 2000}, MethodError, "up to 512"),
        ({"method": "corner", "memory": "1 MB"}, MemoryLimitError, "1.0 MB are available"),
    ],
)
def test_bad_input_names_its_cause(change, kind, message):
    with pytest.raises(kind, match=message):
        sosjax.evaluate(**GOOD | change)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_a_missing_gpu_says_how_to_get_one():
    with pytest.raises(InputError, match=r"\[cuda\]"):
        sosjax.evaluate(**GOOD, device="gpu")


def test_traced_input_is_sent_to_log_z():
    with pytest.raises(InputError, match="log_z"):
        jax.jit(lambda theta: sosjax.evaluate(**GOOD | {"theta": theta}))(1.5)


def test_infinite_weights_with_a_finite_z_go_to_the_determinant():
    regular = GOOD | {"gamma": "i*pi/3", "theta": "-2*i*pi/3"}
    with pytest.raises(MethodError, match=r'k = 2.*use method "determinant"\.$'):
        sosjax.evaluate(**regular, method="corner")
    with mpmath.workdps(80):
        gamma = mpmath.pi * 1j / 3
        nearby = mpmath.log(enumerated_z(GOOD["lam"], [0] * 4, gamma, -2 * gamma + mpmath.mpf("1e-15")))
    assert log_distance(sosjax.evaluate(**regular).log_z, nearby) < 1e-12


def test_other_models_are_checked_too():
    lattice = Lattice.domain_wall(4)
    with pytest.raises(MethodError, match="corner"):
        sosjax.evaluate_model(SixVertex(np.ones((4, 4)), 1, 1), lattice, method="determinant")
    with pytest.raises(InputError, match="b has the shape"):
        sosjax.evaluate_model(SixVertex(1, [1, 2], 1), lattice)
    with pytest.raises(MethodError, match="take for zero"):
        sosjax.evaluate_model(SixVertex(1, 1, 1e-310), lattice, method="corner")
    with pytest.raises(MethodError, match="Drop digits"):
        sosjax.evaluate_model(sosjax.ThreeColouring(1, 1, 1), lattice, digits=20)
    with pytest.raises(InputError, match=r"jnp\.where"):
        sosjax.evaluate_model(Custom(lambda _, face: 1.0 if face.top_left > 2 else 2.0), lattice)
    with pytest.raises(InputError, match="infinite or NaN"):
        sosjax.evaluate_model(Custom(lambda _, face: 1 / (face.top_left - 2)), lattice, gradient=True)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["operator", "permutations", "contour", "determinant", "mps"])
def test_every_method_is_reached_by_its_name(method):
    parameters = random_parameters(7, 2, complex)
    exact = enumerated_log_z(*parameters)
    result = sosjax.evaluate(*parameters, method=method)
    assert result.method == method
    assert log_distance(result.log_z, exact) < 1e-10
    assert log_distance(sosjax.log_z(*parameters, method=method), exact) < 1e-10


@pytest.mark.slow
def test_susceptibilities():
    lam, mu, gamma, theta = random_parameters(4, 2, float)

    def log_z(shift, theta):
        return mpmath.log(enumerated_z([x + shift for x in lam.tolist()], mu, gamma, theta))

    found = sosjax.evaluate(lam, mu, gamma, theta, method="corner", susceptibilities=True).second_derivatives
    for name, order in {"lam_lam": (2, 0), "lam_theta": (1, 1), "theta_theta": (0, 2)}.items():
        assert found[name] == pytest.approx(complex(mpmath.diff(log_z, (0, theta), order)), 1e-10)


@pytest.mark.slow
def test_a_point_does_not_depend_on_its_batch():
    models = [Trigonometric(*random_parameters(seed, 4, float)) for seed in range(40)]
    models[5] = Trigonometric(0.7, 0, 0.25, -0.5)
    job = Job(Lattice.domain_wall(4), Options(points=10_000), {"gradient": True})
    together = solve(models, job)
    assert isinstance(together[5], PoleError)
    for index in (0, 6, 17, 39):
        alone, among_others = solve([models[index]], job)[0].result, together[index].result
        assert (alone.log_z, alone.error, alone.method) == (among_others.log_z, among_others.error, "corner")
        assert np.array_equal(alone.d_lam, among_others.d_lam)


def test_a_result_prints_its_numbers():
    result = sosjax.evaluate(**GOOD, method="corner", gradient=True)
    assert result.method == "corner"
    assert result.free_energy == -result.log_z.real / 16
    for text in ("error", "d_lam", "corner"):
        assert text in repr(result)


@pytest.mark.parametrize("gamma", [0.35, 0.35j, 0.2 - 0.35j])
def test_a_printed_result_reads_back_to_the_last_bit(gamma):
    result = sosjax.evaluate([0.7] * 12, 0, gamma, 1.5, method="determinant", gradient=True)
    printed = dict(line.split(maxsplit=1) for line in repr(result).splitlines()[1:-1])
    for name in ("log_z", "free_energy", "d_gamma", "d_theta"):
        assert complex(printed[name]) == getattr(result, name)


def test_an_infinite_weight_costs_only_its_own_point_of_a_batch():
    def weight(divisor, face):
        return 1 / divisor

    job = Job(Lattice.domain_wall(4), Options(method="corner", points=10_000), {"gradient": True})
    refused, served = solve([Custom(weight, 0.0), Custom(weight, 2.0)], job)
    assert isinstance(refused, InputError)
    assert served.result.log_z == pytest.approx(math.log(42 / 2**16))


@pytest.mark.slow
def test_a_real_table_is_not_assumed_for_the_next_point():
    points = [([0.6j, 0.8j], [0, 0], 0.9j, theta) for theta in (0.4j, 0.3 + 0.4j)]
    job = Job(Lattice.domain_wall(2), Options(method="corner"), {"gradient": True})
    for point, outcome in zip(points, solve([Trigonometric(*point) for point in points], job), strict=True):
        assert log_distance(outcome.result.log_z, enumerated_log_z(*point)) < 1e-13


def test_the_size_that_is_advised_is_the_largest_that_fits():
    options = {"method": "corner", "memory": "600 MB"}
    with pytest.raises(MemoryLimitError) as refusal:
        sosjax.evaluate(**GOOD | {"lam": [0.7] * 30}, **options)
    size = int(re.search(r"size up to (\d+)", str(refusal.value))[1])
    assert [sosjax.plan(each, **options).fits for each in (size, size + 1)] == [True, False]
