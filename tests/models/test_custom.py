"""A Custom weight counts as it is at the call, and gets its whole numbers in a type that serves."""

import math
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from sosjax import Custom, InputError, Lattice, paper
from tests.compiling import compilations
from tests.reference import configuration_weight, domain_wall_configurations

LATTICE = Lattice.domain_wall(2)
FIELD = 0.0


def summed(weight):
    """log Z of `weight(row, top_left)`."""
    terms = (configuration_weight(h, lambda r, _, k, *__: weight(r, k)) for h in domain_wall_configurations(2))
    return math.log(sum(terms))


def in_field(h):
    return summed(lambda _, k: math.exp(-h * k))


def pure(model):
    return sosjax.model_log_z(model, LATTICE).real


def checked(model, **options):
    return sosjax.evaluate_model(model, LATTICE, method="corner", **options)


def from_global(_, face):
    return jnp.exp(-FIELD * face.top_left)


@dataclass
class Unhashable:
    h: float = 0.0

    def __call__(self, _, face):
        return jnp.exp(-self.h * face.top_left)


def readers(monkeypatch):
    """Weights, each with the way to change the field that it reads."""
    box, array, holder, on_device = {"h": 0.0}, np.zeros(2), Unhashable(), [jnp.zeros(2)]
    in_box, in_global = partial(box.__setitem__, "h"), partial(monkeypatch.setitem, globals(), "FIELD")

    def by_default(_, face, box=box):
        return jnp.exp(-box["h"] * face.top_left)

    def half_step(_, total):
        return total - box["h"] / 2

    def field():
        return box["h"]

    def small_step(_, total):
        return total - box["h"] / 512

    return {
        "checkpoint": (lambda _, face: jnp.exp(-jax.checkpoint(field)() * face.top_left), in_box),
        "cond": (lambda _, face: jnp.exp(-jax.lax.cond(face.row > 0, field, field) * face.top_left), in_box),
        "long loop": (lambda _, face: jnp.exp(face.top_left * jax.lax.fori_loop(0, 512, small_step, 0.0)), in_box),
        "global": (from_global, in_global),
        "inner jit": (jax.jit(from_global), in_global),
        "loop": (lambda _, face: jnp.exp(face.top_left * jax.lax.fori_loop(0, 2, half_step, 0.0)), in_box),
        "default": (by_default, in_box),
        "partial": (partial(by_default, box=box), in_box),
        "object": (holder, partial(setattr, holder, "h")),
        "method": (holder.__call__, partial(setattr, holder, "h")),
        "numpy": (lambda _, face: jnp.exp(-jnp.asarray(array)[face.row] * face.top_left), array.fill),
        "jax": (
            lambda _, face: jnp.exp(-on_device[0][face.row] * face.top_left),
            lambda h: on_device.__setitem__(0, jnp.full(2, h)),
        ),
        "branch": (lambda _, face: jnp.exp(-1.0 * face.top_left) if box["h"] else 1.0, in_box),
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", readers(pytest.MonkeyPatch()))
def test_what_a_weight_reads_counts_as_it_is_at_the_call(kind, monkeypatch):
    weight, change = readers(monkeypatch)[kind]
    model, found = Custom(weight), []
    for h in (0.0, 1.0, 0.0):
        change(h)
        found.append([pure(model), checked(model).log_z.real])
    np.testing.assert_allclose(found, [[0.693147] * 2, [-5.873072] * 2, [0.693147] * 2], atol=1e-6)


def test_the_other_functions_see_a_change_too():
    holder = Unhashable()
    model = Custom(holder)
    for holder.h in (0.0, 1.0):
        inside = sosjax.model_observables(model, LATTICE)
        assert inside.mean_height[1, 1] == pytest.approx(1 + 2 / (1 + math.exp(2 * holder.h)))
        rows = paper.face_monodromy(model, 1, heights=[1, 2])
        assert rows.matrix.max() == pytest.approx(math.exp(-holder.h))


@pytest.mark.slow
def test_a_fresh_function_or_another_number_compiles_nothing():
    def run(h):
        rows = np.full(2, h)
        model = Custom(lambda p, face: p * jnp.exp(-(h + jnp.asarray(rows)[face.row]) * face.top_left / 2), 1.0)
        return pure(model), checked(model).log_z.real, jax.grad(pure)(model).parameters

    with compilations() as first:
        run(0.25)
    with compilations() as later:
        found = run(0.5)
    assert first
    assert later == []
    np.testing.assert_allclose(found, [in_field(0.5), in_field(0.5), 4])


@pytest.mark.slow
def test_a_weight_may_close_over_a_traced_value():
    def log_z(h, function=pure):
        return function(Custom(lambda _, face: jnp.exp(-h * face.top_left)))

    for h in (0.0, 0.5):
        assert jax.grad(log_z)(h) == pytest.approx(-6 - 2 / (1 + math.exp(2 * h)))
    np.testing.assert_allclose(jax.jit(jax.vmap(log_z))(jnp.array([0.0, 1.0])), [in_field(0), in_field(1)])
    with pytest.raises(InputError, match="traced value"):
        jax.grad(log_z)(0.5, checked)


@pytest.mark.slow
def test_a_custom_derivative_counts_as_it_is_at_the_call():
    slope = [1.0]
    scale = jax.custom_jvp(lambda x: x)
    scale.defjvp(lambda x, dx: (x[0], slope[0] * dx[0]))
    for slope[0] in (1.0, 3.0):
        assert jax.grad(pure)(Custom(lambda p, _: scale(p), 2.0)).parameters == pytest.approx(2 * slope[0])


def test_a_constant_is_not_differentiated():
    result = checked(Custom(lambda x, face: jnp.sqrt(0.0 * face.row) + x**2.0, -1.5), gradient=True)
    assert result.derivatives == {"parameters": pytest.approx(8 / -1.5)}


def test_whole_numbers_index_and_have_no_derivative():
    def weight(p, face):
        return jnp.where(~p["on"][face.row], 1, p["values"][p["order"][face.row]]) * p["values"][p["last"]] * p["h"]

    given = {"order": np.array([2, 0], np.int32), "on": np.array([True, False]), "last": 1, "h": 1}
    model = Custom(weight, given | {"values": np.array([2.0, 3.0, 5.0])})
    result = checked(model, gradient=True)
    assert [result.log_z.real, pure(model)] == pytest.approx([math.log(2 * 5**2 * 3**4)] * 2)
    assert result.derivatives.keys() == {"h", "values"}
    np.testing.assert_allclose([result.derivatives["h"], *result.derivatives["values"]], [4, 0, 4 / 3, 2 / 5])


def test_an_integer_array_is_seen_as_integers():
    types = set()
    pure(Custom(lambda p, face: types.add(p.dtype.kind) or 0.5 * p[face.row], np.array([1, 2])))
    assert types == {"i"}


@pytest.mark.parametrize(
    ("weight", "given", "wanted"),
    [
        (lambda n, _: 2**-n, 3, 1 / 8),
        (lambda n, _: 2**-n, np.int64(3), 1 / 8),
        (lambda n, _: n**30, np.array(10), 1e30),
        (lambda n, _: jnp.exp(n) * 1.0, np.int8(3), math.exp(3)),
        (lambda n, _: n / 3, jnp.array(1, jnp.int32), 1 / 3),
        (lambda n, _: 5 - n + 300, np.uint8(7), 298),
        (lambda flag, _: jnp.exp(flag) * (flag + flag), True, 2 * math.e),
        (lambda flag, _: 2.0 if flag else 3.0, False, 3),
        (lambda n, _: sum(2**-n for _ in range(n)), 3, 3 / 8),
        (lambda p, _: jnp.array([1.0, 3.0])[p[0]] * 2 ** -p[1], (np.array(1), np.array(2)), 3 / 4),
    ],
)
def test_whole_numbers_fall_into_no_trap_of_integer_arithmetic(weight, given, wanted):
    found = Custom(weight, given).face_weights(sosjax.Face(*np.array([1, 2, 2, 1, 0, 0])))
    assert found == pytest.approx(wanted, 1e-15)


def test_a_narrow_weight_is_refused():
    with pytest.raises(InputError, match="float16"):
        pure(Custom(lambda *_: jnp.float16(0.1)))
