"""What surrounds the exact engines: frames, real tables, the bound for one sign, and staying on the device."""

import math
import re
from types import SimpleNamespace

import jax
import mpmath
import numpy as np
import pytest

import sosjax
from sosjax import Custom, Lattice, SixVertex
from sosjax.machine.cost import Cost
from sosjax.methods.exact import method as exact
from sosjax.methods.exact.batch import Batch
from sosjax.methods.job import Job
from sosjax.methods.method import Resources
from sosjax.methods.options import Options
from tests.reference import OEIS, domain_wall_configurations, enumerated_log_z, log_distance

LAM, MU = np.array([0.6, 0.8, 0.7]), np.array([0.1, 0.0, 0.05])


@pytest.fixture
def contracted(monkeypatch):
    """The type of each table that goes to an engine."""
    types, usual = [], Batch._contract

    def contract(batch, table, probe):
        types.append(table.dtype)
        return usual(batch, table, probe)

    monkeypatch.setattr(Batch, "_contract", contract)
    return types


def flat(result):
    return np.hstack([np.ravel(part) for part in result.derivatives.values()])


def assert_within_error(found, exact):
    assert log_distance(found.log_z, exact.log_z) <= found.error
    assert np.abs(flat(found) - flat(exact)).max() <= found.error * max(1, np.abs(flat(exact)).max())


def test_small_sizes_share_their_programs(caplog):
    sosjax.evaluate(LAM, MU, 0.35, 1.5, method="corner", gradient=True)
    with jax.log_compiles():
        for size in (1, 2, 7, 12):
            point = (np.linspace(0.6, 0.8, size), np.linspace(0, 0.1, size), 0.35, 1.5)
            found = sosjax.evaluate(*point, method="corner", gradient=True)
            assert_within_error(found, sosjax.evaluate(*point, method="determinant", gradient=True))
    assert "ompiling" not in caplog.text


def test_weights_for_each_face_keep_their_places_in_a_frame():
    a = np.random.default_rng(0).uniform(0.5, 2, (3, 3))
    found = sosjax.evaluate_model(SixVertex(a, 1, 1), Lattice.domain_wall(3), method="corner", gradient=True)
    is_a = np.array([heights[:-1, :-1] != heights[1:, 1:] for heights in domain_wall_configurations(3)])
    weights = np.where(is_a, a, 1).prod((1, 2))
    assert found.log_z == pytest.approx(math.log(weights.sum()), 1e-14)
    np.testing.assert_allclose(found.derivatives["a"], np.tensordot(weights, is_a, 1) / weights.sum() / a, 1e-13)


@pytest.mark.parametrize(
    ("point", "is_once"),
    [
        ((LAM, MU, 0.35, 1.5), True),
        ((-LAM, -MU, -0.35, -1.5), True),
        ((LAM - 1, MU, 0.9, 1.5), True),  # only b is negative, and comes in pairs
        ((LAM * [1, -0.3, 1], MU, 0.35, 1.5), False),
        ((LAM, MU, 0.35, -0.5), False),
        ((LAM + 0.1j, MU, 0.35, 1.5), False),
    ],
)
def test_only_terms_of_one_sign_are_contracted_once(point, is_once, contracted):
    found = sosjax.evaluate(*point, method="corner", gradient=True)
    assert (len(contracted) == 1) == is_once
    assert_within_error(found, sosjax.evaluate(*point, method="determinant", gradient=True))
    assert found.error < 1e-12


def opposite_b(_, face):
    """Each kind has one sign, but b+ b− is negative, so the terms cancel."""
    return 1.0 - 2 * ((face.top_left == face.bottom_right) & (face.top_right > face.bottom_left))


def test_kinds_of_one_sign_may_still_cancel(contracted):
    with pytest.raises(sosjax.AccuracyError, match="No digit"):
        sosjax.evaluate_model(Custom(opposite_b), Lattice.domain_wall(2), method="corner")
    assert len(contracted) > 1


def test_the_bound_grows_with_a_weight_that_rounding_makes_uncertain():
    # Z is the one weight c, whose argument θ + γ − λ nearly vanishes.
    point = ([1.85 - 3e-2], [0], 0.35, 1.5)
    found = sosjax.evaluate(*point, method="corner")
    assert log_distance(found.log_z, enumerated_log_z(*point)) <= found.error
    assert found.error > 2.2e-16 * 1.85 / 3e-2


@pytest.mark.parametrize("theta", [math.inf, -math.inf, 0.4j])
@pytest.mark.parametrize("size", [2, 3])
def test_imaginary_parameters_are_contracted_in_real_arithmetic(theta, size, contracted):
    point = (0.5 + 2j * LAM[:size], 0.5 + 1j * MU[:size], 0.9j, theta)
    found = sosjax.evaluate(*point, method="corner", gradient=True)
    assert set(contracted) == {np.dtype(float)}
    assert abs(found.log_z.imag) <= math.pi
    assert_within_error(found, sosjax.evaluate(*point, method="determinant", gradient=True))


@pytest.mark.parametrize("change", [{"lam": [0.6j, 1e-9 + 0.8j]}, {"mu": 1e-9}, {"gamma": 1e-9 + 0.9j}, {"theta": 3}])
def test_the_least_real_part_keeps_the_arithmetic_complex(change, contracted):
    point = {"lam": [0.6j, 0.8j], "mu": 0, "gamma": 0.9j, "theta": math.inf} | change
    found = sosjax.evaluate(**point, method="corner", gradient=True)
    assert set(contracted) == {np.dtype(complex)}
    assert_within_error(found, sosjax.evaluate(**point, method="determinant", gradient=True))


@pytest.mark.slow
def test_a_traced_function_finds_a_real_table_and_keeps_its_complex_derivatives(monkeypatch):
    monkeypatch.setattr(exact, "_LEAST_OPERATIONS_TO_BRANCH", 0)

    def both(method):
        def log_z(gamma):
            return sosjax.log_z(np.array([1.2j, 1.6j]), np.array([0.1j, 0]), gamma, np.inf, method=method)

        slope = jax.value_and_grad(log_z, holomorphic=True)
        return jax.jit(lambda gamma: (log_z(gamma), slope(gamma), jax.jacfwd(slope, holomorphic=True)(gamma)))

    contraction, determinant = both("network"), both("determinant")
    assert re.search(r":f64\[[\d,]*\] = dot_general", str(jax.make_jaxpr(contraction)(0.9j)))
    for gamma in (0.9j, 0.1 + 0.9j):
        np.testing.assert_allclose(*(jax.tree.leaves(f(gamma)) for f in (contraction, determinant)), rtol=1e-12)


@pytest.mark.parametrize("points", [1, 10_000])
def test_only_the_answers_leave_the_device(points, monkeypatch):
    """On a CPU the guard sees only transfers to the device, so those from it are counted."""
    sizes, usual = [], jax.device_get

    def device_get(tree):
        sizes.extend(leaf.size for leaf in jax.tree.leaves(tree))
        return usual(tree)

    monkeypatch.setattr(jax, "device_get", device_get)
    with jax.transfer_guard("disallow"):
        for theta in (1.5, -0.5):
            found = sosjax.evaluate([*LAM, 0.9], 0, 0.35, theta, method="corner", gradient=True, points=points)
            assert log_distance(found.log_z, enumerated_log_z([*LAM, 0.9], [0] * 4, 0.35, theta)) < 1e-12
    # One number for each row of the frame, or of each point in the batch.
    assert max(sizes) == (12 if points == 1 else 16 * 4)


@pytest.mark.parametrize(("points", "width"), [(1, 1), (20, 1), (1000, 32), (10**6, 256)])
def test_a_gpu_pads_a_batch_no_wider_than_the_points_warrant(points, width):
    gpu = Resources((SimpleNamespace(platform="gpu"),), 10**10)
    assert exact.batch_width(Job(Lattice.domain_wall(4), Options(points=points)), Cost(1e4, 10**4), gpu) == width


@pytest.mark.parametrize("scale", [3e-171, 7e93])
def test_many_equal_scales_add_up_within_the_error(scale):
    found = sosjax.evaluate_model(
        SixVertex(scale, scale, scale), Lattice.domain_wall(13), method="corner", gradient=True
    )
    with mpmath.workdps(30):
        assert abs(found.log_z - mpmath.log(OEIS["A005130"]["values"][13] * mpmath.mpf(scale) ** 169)) <= found.error


def test_a_weight_next_to_1_is_not_lost_among_the_frozen_faces():
    found = sosjax.evaluate_model(SixVertex(1, 1, 1 - 1e-14), Lattice.domain_wall(1), method="corner", gradient=True)
    assert abs(found.log_z - math.log(1 - 1e-14)) <= found.error < 2e-15


def test_with_free_sides_the_kinds_need_not_come_in_pairs():
    # One face takes all six kinds, so Z = 2 (a + b + c).
    face = Lattice.between([[0, -1], [-1, -2]], [[0, 1], [1, 2]])
    with pytest.warns(sosjax.AccuracyWarning):
        found = sosjax.evaluate_model(SixVertex(0.1, 0.2, -0.3 + 1e-11), face, method="network")
    assert log_distance(found.log_z, math.log(2 * math.fsum([0.1, 0.2, -0.3 + 1e-11]))) <= found.error


def test_a_bound_past_the_tolerance_gives_way_to_probes():
    point = (np.linspace(0.6, 0.8, 12), 0, 0.35, 1.5)
    bound = sosjax.evaluate(*point, method="corner", gradient=True).error
    found = sosjax.evaluate(*point, method="corner", gradient=True, tolerance=0.9 * bound)
    assert found.accurate
    assert_within_error(found, sosjax.evaluate(*point, method="determinant", gradient=True))
