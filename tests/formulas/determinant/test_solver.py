import math
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import mpmath
import numpy as np
import pytest
from cachetools import LRUCache
from hypothesis import given
from hypothesis import strategies as st

from sosjax.errors import InputError, MethodError, PoleError
from sosjax.formulas import six_vertex
from sosjax.formulas.determinant import FORMULA, adaptive_precision, estimate, formula
from sosjax.formulas.determinant.limits import check_limits
from sosjax.formulas.formula import Request
from sosjax.formulas.parameters import Parameters
from tests.reference import cases, enumerated_z, log_distance

PI = math.pi
LAM, MU = [0.7, 0.9, 0.45], [0.1, -0.2, 0.05]


def run(*arguments, **keywords):
    return estimate(Parameters.read(*arguments), **keywords)


def flat(found):
    return np.hstack([found.derivatives[name] for name in ("lam", "mu", "gamma", "theta")])


def log_z_of(vector):
    size = len(vector) // 2 - 1
    return mpmath.log(enumerated_z(vector[:size], vector[size:-2], *vector[-2:]))


def moved(vector, indices, step):
    return [value + step * (index in indices) for index, value in enumerate(vector)]


def exact_distance(first, second):
    difference = mpmath.mpmathify(first) - second
    return abs(difference - 2j * mpmath.pi * mpmath.nint(difference.imag / (2 * mpmath.pi)))


def assert_matches_enumeration(lam, mu, gamma, theta, *, places=90, theta_there=None):
    found = run(lam, mu, gamma, theta, gradient=True)
    with mpmath.workdps(places):
        vector = [mpmath.mpmathify(x) for x in (*lam, *mu, gamma, theta_there or theta)]
        step, centre = mpmath.mpf(10) ** -(places // 2), log_z_of(vector)
        assert exact_distance(found.log_z, centre) <= found.error <= 1e-15 * max(1, abs(found.log_z))
        ratios = [mpmath.exp(log_z_of(moved(vector, [i], step)) - centre) for i in range(len(vector))]
        gradient = [complex((ratio - 1) / step) for ratio in ratios]
    assert -PI < found.log_z.imag <= PI
    np.testing.assert_allclose(flat(found), gradient, rtol=1e-15, atol=1e-25)


STORED = cases("ordinary", "ill-conditioned", "large", largest=64)


@pytest.mark.slow
@pytest.mark.parametrize("case", STORED, ids=lambda case: case.label)
def test_stored_values_and_derivatives(case):
    found = run(*case.arguments, gradient=True)
    assert log_distance(found.log_z, case.log_z) <= 1e-15 * max(1, abs(case.log_z))
    gradient = flat(found)
    assert gradient.dtype == np.asarray(case.arguments[0]).dtype
    wanted = [case.d_lam_1, case.d_mu_1, case.d_gamma, case.d_theta]
    np.testing.assert_allclose(gradient[[0, case.size, -2, -1]], wanted, rtol=1e-14, atol=1e-14)


@pytest.mark.slow
def test_stored_value_at_size_128():
    (case,) = [case for case in cases("large") if case.label == "uniform-128"]
    assert log_distance(run(*case.arguments).log_z, case.log_z) <= 1e-15 * abs(case.log_z)


# Eighths collide often and exactly: repeats, vanishing weights and the zeros of Z all turn up.
EIGHTHS = st.integers(-4, 4).map(lambda n: n / 8)


@pytest.mark.slow
@given(st.data(), st.integers(1, 4), EIGHTHS.filter(bool), st.sampled_from([1, 1j, 1 + 2j]))
def test_colliding_parameters(data, size, gamma, direction):
    lam, mu = ([direction * data.draw(EIGHTHS) for _ in range(size)] for _ in range(2))
    arguments = (lam, mu, direction * gamma, 0.3)
    with mpmath.workdps(90):
        vanishes = abs(enumerated_z(*arguments)) < 1e-80
    if vanishes:
        assert run(*arguments).log_z == -math.inf
    else:
        assert_matches_enumeration(*arguments)


HARD = {
    "every a vanishes": ([-0.25] * 3, [0.0] * 3, 0.25, 0.6),
    "every b vanishes": ([0.5] * 3, [0.5] * 3, 0.25, 0.6),
    "an a and a b vanish": ([0.5, 0.75, 0.3], [0.5, 1.0, -0.2], 0.25, 0.6),
    "lam a step of gamma apart": ([0.5, 0.75, 1.0], MU, 0.25, 0.6),
    "lam equal modulo i pi": ([0.5, 0.5 + PI * 1j, 0.5 - 2j * PI], MU, 0.25, 0.6),
    "nearly equal lam": ([0.5, 0.5 + 2e-16, 0.5 - 1e-16], [0.0, 1e-300, 1e-200], 0.25, 0.6),
    "nearly a zero": ([1e-100, -0.25, 0.3], [0.0, 0.1, 0.2], 0.25, 0.6),
    "nearly a zero at size one": ([0.75], [1e-120], 0.25, 0.5),
    "all tiny": ([3e-150, 1e-150, 2.5e-150], [0.0] * 3, 1.1e-150, 0.7e-150),
    "tiny gamma and theta at size one": ([0.4], [0.0], 1e-120, 3e-120),
    "tiny gamma": (LAM, MU, 1e-100, 0.6),
    "huge gamma": (LAM, MU, 90.0, -200.0),
    "huge negative gamma": (LAM, MU, -90.0, 0.6),
    "huge lam": ([150.0, -120.0, 0.3], MU, 0.25, 0.6),
    "huge lam and theta": ([100.0] * 3, MU, 0.25, 250.0),
    "huge common offset": ([1e15 + 0.5, 1e15 + 1], [1e15, 1e15 - 0.25], 0.3, 0.6),
    "huge phases": ([0.5 + 1e100j, 0.2], [0.0, 0.1], 0.3, 0.2 + 1e20j),
    "near a pole": (LAM, MU, 0.25, -0.5 + 1e-15),
    "theta at the last height": (LAM, MU, 0.25, -1.0),
    "gamma near i pi": (LAM, MU, PI * 1j, 0.6),
    "gamma near i pi over two": (LAM, MU, PI * 0.5j, 0.6),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_hard_points(name):
    assert_matches_enumeration(*HARD[name], places=1200)


@pytest.mark.parametrize("theta", [math.inf, -math.inf, 1e300, -1e18])
def test_six_vertex_limit(theta):
    assert_matches_enumeration(LAM, MU, 0.3 + 0.2j, theta, theta_there=math.copysign(80, theta))


def test_a_tiny_derivative_keeps_its_digits():
    with mpmath.workdps(400):
        wanted = mpmath.diff(lambda theta: mpmath.log(enumerated_z(LAM, MU, 0.3, theta)), 200)
    found = run(LAM, MU, 0.3, 200, gradient=True).derivatives["theta"]
    np.testing.assert_allclose(found, float(wanted), rtol=1e-15)


@pytest.mark.parametrize(
    "arguments",
    [(LAM, MU, 0.3, 0.8), (LAM, MU, 0.2 + 0.5j, -0.4j), HARD["every a vanishes"], HARD["near a pole"]],
)
def test_susceptibilities(arguments):
    found = run(*arguments, susceptibilities=True).second_derivatives
    lam, mu, gamma, theta = arguments

    def shifted(shift, theta):
        return enumerated_z([value + shift for value in lam], mu, gamma, theta)

    with mpmath.workdps(60):
        centre = shifted(0, theta)
        for name, orders in {"lam_lam": (2, 0), "lam_theta": (1, 1), "theta_theta": (0, 2)}.items():
            wanted = mpmath.diff(lambda *at: mpmath.log(shifted(*at) / centre), (0, theta), orders)
            np.testing.assert_allclose(found[name], complex(wanted), rtol=1e-15, atol=1e-25)


ZEROS = {
    "gamma is zero": (LAM, MU, 0, 0.6),
    "gamma and theta are zero": (LAM, MU, 0, 0),
    "two lam on one mu": ([0.5, 0.25, 0.9], [0.5, 0.1, 0.2], 0.25, 1e300),
    "two mu on one lam": ([0.5, 0.1, 0.9], [0.5, 0.75, 0.2], 0.25, 0.6),
    "two lam on one mu in a large lattice": ([0.5, 0.25] + [0.9] * 254, 0.5, 0.25, 0.6),
    "size one": ([0.75], [0.0], 0.25, 0.5),
    "size one with a huge theta": ([1e9 + 0.25], [0.0], 0.25, 1e9),
    "size one after a reduction": ([0.125, 1.0], [0.125, 0.0], 0.25, 0.5),
    "size one after many reductions": (
        [0.125] * 40 + [-0.25] * 9 + [11.0],
        [0.125] * 40 + [0] * 10,
        0.25,
        0.75,
    ),
    "an a and the last height": ([-0.25, 0.9, 0.7], [0.0, 0.1, 0.2], 0.25, -1.0),
}


@pytest.mark.parametrize("name", ZEROS)
def test_exact_zeros(name):
    found = run(*ZEROS[name], gradient=True)
    assert (found.log_z, found.error) == (-math.inf, 0)
    assert np.isnan(flat(found)).all()


@pytest.mark.parametrize("name", [name for name in ZEROS if len(ZEROS[name][0]) < 4 and abs(ZEROS[name][3]) < 9])
def test_zeros_are_also_found_by_nudging(name, monkeypatch):
    monkeypatch.setattr(formula.ExactPoint, "evident_zero", lambda point: point.gamma == point.theta == 0)
    assert run(*ZEROS[name]).log_z == -math.inf


@pytest.mark.parametrize(
    "arguments",
    [
        (LAM, MU, "i*pi", 0.6),
        (["0.3", "0.2+i*pi"], ["0.3", "0.7"], "0.1", 0.6),
        (["0.3"], 0, "0.1", "0.2"),
        (["0.3", "0.3+i*pi/2", "0.5"], MU, "i*pi/2", "inf"),
    ],
)
def test_zeros_that_only_exact_input_reaches(arguments):
    assert run(*arguments, digits=20).log_z_digits[0] == Decimal("-Infinity")
    assert run(*arguments).log_z.real == -math.inf


def test_a_z_too_small_to_resolve_is_not_called_zero(monkeypatch):
    monkeypatch.setattr(adaptive_precision, "most_bits", lambda size: 4096)
    # Two terms of about e^λ cancel to e^(−λ).
    found = run([1e6], [0.0], 0.25, math.inf, gradient=True)
    assert math.isinf(found.error)
    assert math.isnan(found.log_z.real)
    assert "does not settle" in found.note


@pytest.mark.parametrize("arguments", [([1e300] * 2, 0, 0.3, 1), ([3e4] * 200, 0, 0.3, math.inf)])
def test_hopeless_points_are_given_up(arguments):
    assert math.isinf(run(*arguments).error)


def test_the_precision_limit_itself_is_tried(monkeypatch):
    (case,) = [case for case in STORED if case.label == "real-32"]
    monkeypatch.setattr(adaptive_precision, "most_bits", lambda size: 640)
    assert log_distance(run(*case.arguments, gradient=True).log_z, case.log_z) < 1e-13


@pytest.mark.slow
def test_a_poor_first_precision_costs_no_accuracy(monkeypatch):
    monkeypatch.setattr(adaptive_precision, "_first_precision", lambda *_: formula.Precision(64, 0))
    for name in ("all tiny", "tiny gamma and theta at size one", "huge lam and theta", "nearly a zero"):
        assert_matches_enumeration(*HARD[name], places=1200)


def assert_digits(found, wanted, digits):
    for part, true in zip(found.log_z_digits, (wanted.real, wanted.imag), strict=True):
        assert part == Decimal(mpmath.nstr(true, digits))
    assert abs(mpmath.mpc(*map(str, found.log_z_digits)) - wanted) <= found.error


@pytest.mark.parametrize("digits", [1, 50, 1000])
def test_digits_read_text_exactly(digits):
    found = run(["0.7", "1/3", "sqrt(2)"], "1e-1", "i*pi/3", "0.2+0.5i", digits=digits)
    with mpmath.workdps(digits + 30):
        tenth = mpmath.mpf(1) / 10
        lam = [7 * tenth, mpmath.mpf(1) / 3, mpmath.sqrt(2)]
        wanted = mpmath.log(enumerated_z(lam, [tenth] * 3, 1j * mpmath.pi / 3, 2 * tenth + 0.5j))
        assert_digits(found, wanted, digits)
    assert found.log_z == complex(wanted)
    assert found.error <= max(100 * 10.0**-digits, 1e-323)


def test_a_float_is_the_binary_number_and_not_its_decimal():
    assert run(["0.3"], 0, "0.1", "0.2").log_z.real == -math.inf < run([0.3], 0, 0.1, 0.2).log_z.real


def test_digits_tell_a_pole_from_a_point_beside_it():
    found = run(LAM, MU, 0.25, "-0.5+1e-40", digits=30)
    with mpmath.workdps(300):
        assert_digits(found, mpmath.log(enumerated_z(LAM, MU, 0.25, mpmath.mpf("1e-40") - 0.5)), 30)
    for gamma, theta, digits in [(0.25, "-0.5+1e-40", None), (0.1, "-0.2", 30), ("0.1", "1000.1-1000.3", 30)]:
        with pytest.raises(PoleError, match="k = 2"):
            run(LAM, MU, gamma, theta, digits=digits)


def test_an_ambiguous_root_is_not_taken_for_zero():
    with pytest.raises(InputError, match="takes a root"):
        run(LAM, MU, "sqrt(-1+i*(0.1-0.1))", 0.6, digits=20)


def test_the_phase_of_a_negative_z_is_plus_pi():
    found = run(["i*pi/3"] * 2, 0, "i*pi/3", "i*pi/2", digits=30)
    with mpmath.workdps(50):
        third = 1j * mpmath.pi / 3
        z = enumerated_z([third] * 2, [0] * 2, third, 1.5 * third)
        assert_digits(found, mpmath.log(z.real), 30)
    assert found.log_z.imag == PI


@pytest.mark.parametrize(("size", "turns", "period"), [(2, 1, 2), (3, 1, 3), (4, 2, 3), (4, 1, 2)])
def test_gamma_is_snapped_where_only_a_root_of_unity_is_regular(size, turns, period):
    lam, mu, gamma = [*LAM, 0.2][:size], [*MU, 0.3][:size], 1j * PI * turns / period
    theta = -(size + 1) * gamma
    found = run(lam, mu, gamma, theta, gradient=True)
    with mpmath.workdps(150):
        beside = theta + mpmath.mpf("1e-30")
        vector = [*map(mpmath.mpf, (*lam, *mu)), 1j * mpmath.pi * turns / period, beside]
        step, centre = mpmath.mpf("1e-40"), log_z_of(vector)
        wanted = [complex((log_z_of(moved(vector, [i], step)) - centre) / step) for i in (0, 2 * size + 1)]
    assert log_distance(found.log_z, centre) < 1e-14
    np.testing.assert_allclose(flat(found)[[0, -1]], wanted, rtol=1e-14)
    assert np.isnan(found.derivatives["gamma"])
    assert f"{turns}*i*pi/{period}" in found.note


def test_a_sweep_over_theta_finds_the_coefficients_once(monkeypatch):
    lam, built, pencil = np.linspace(0.61, 0.83, 30), [], formula.Pencil
    first = run(lam, 0, 0.3, 1.0, susceptibilities=True)
    monkeypatch.setattr(formula, "Pencil", lambda *a, **k: built.append(a) or pencil(*a, **k))
    swept = [run(lam, 0, 0.3, theta, susceptibilities=True) for theta in (2.0, 0.1, 1.0)]
    assert not built
    formula.CACHE.clear()
    assert [run(lam, 0, 0.3, 2.0, susceptibilities=True), first] == [swept[0], swept[2]]
    assert built


def test_coefficients_too_large_for_the_cache_are_not_kept(monkeypatch):
    wanted = run(LAM, MU, 0.3, 1.0)
    monkeypatch.setattr(formula, "CACHE", LRUCache(100, formula.CACHE.getsizeof))
    assert run(LAM, MU, 0.3, 1.0) == wanted
    assert not formula.CACHE


def test_threads_do_not_disturb_each_others_precision():
    def digits_of(digits):
        return run(np.linspace(0.5, 0.9, 12), 0, 0.3, 1.0, gradient=True, digits=digits).log_z_digits

    requests = [20, 900, 40, 500] * 2
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(digits_of, requests)) == list(map(digits_of, requests))


def test_limits_are_refused_with_what_would_work():
    with pytest.raises(MethodError, match="up to 512"):
        run([0.7] * 513, 0, 0.3, 1)
    with pytest.raises(MethodError, match="at most 10000 digits"):
        run([0.7], 0, 0.3, 1, digits=10_001)
    with pytest.raises(MethodError, match="at most 616 digits at size 512"):
        check_limits(512, digits=617)
    with pytest.raises(MethodError, match="too many to read exactly"):
        run(["0.7+1e-99999999999999999999999"], 0, 0.3, 1, digits=20)


def test_a_tolerance_past_float64_points_to_digits():
    assert "digits" in run(LAM, MU, 0.3, 1, tolerance=1e-20).note
    assert not run(LAM, MU, 0.3, 1, tolerance=1e-20, digits=30).note


@pytest.mark.parametrize("cost", [FORMULA.cost, six_vertex.cost])
def test_cost_grows_with_the_work(cost):
    plain = cost(64, Request(), False)
    for size, gradient, complex_weights in [(128, False, False), (64, True, False), (64, False, True)]:
        assert np.greater(cost(size, Request(gradient=gradient), complex_weights)[:3], plain[:3]).all()
    assert cost(64, Request(digits=1000), False).seconds > plain.seconds


def test_the_formula_passes_the_request_on():
    parameters = Parameters.read(LAM, MU, 0.3, 1)
    numbers = (parameters.lam, parameters.mu, parameters.gamma, parameters.theta)
    for keywords in ({"susceptibilities": True, "digits": 30}, {"tolerance": 1e-20}):
        assert FORMULA.estimate(numbers, Request(**keywords)) == estimate(parameters, **keywords)
    assert list(FORMULA.estimate(numbers, Request(gradient=True)).derivatives) == ["lam", "mu", "gamma", "theta"]
