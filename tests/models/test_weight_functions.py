"""A weight function gives what Python's own arithmetic gives, or a refusal that names the operation."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from sosjax import Custom, Face, InputError, Lattice
from tests.reference import configuration_weight, domain_wall_configurations

LATTICE = Lattice.domain_wall(3)
TABLE = jnp.array([1.0, 2.0, 3.0])
NARROW = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6], np.float32)


def summed(weight):
    """log Z of `weight(top_left)`."""
    terms = (configuration_weight(h, lambda r, c, k, *_: weight(k)) for h in domain_wall_configurations(3))
    return math.log(sum(terms))


def evaluated(weight, parameters=None, **options):
    return sosjax.evaluate_model(Custom(weight, parameters), LATTICE, method="corner", **options)


def doubled_until(limit):
    return lambda k: jax.lax.while_loop(lambda at: at[0] < limit, lambda at: (at[0] + 1, 2 * at[1]), (0, k))[1]


def at_height(function, k):
    return Custom(lambda _, face: function(face.top_left)).face_weights(Face(*np.array([k, k + 1, k + 1, k, 0, 0])))


# Each function of a height, one at which JAX gets it wrong, and the words for that.
FAULTS = {
    "negative power": (lambda k: 2**-k, 3, "negative or a large power"),
    "power that wraps to a small one": (lambda k: 2 ** (-20 * k), 3, "negative or a large power"),
    "power past 63": (lambda k: 2 ** (k + 61), 3, "negative or a large power"),
    "large power": (lambda k: 10 ** (k**2 + 4), 4, "overflows"),
    "fixed power": (lambda k: (1000 * k) ** 7, 1, "overflows"),
    "product": (lambda k: jnp.prod(jnp.arange(1, 22) + k), 1, "overflows"),
    "shift": (lambda k: 1 << (16 * k), 4, "overflows"),
    "narrow integer": (lambda k: (100 * k).astype(np.int8), 2, "overflows"),
    "division": (lambda k: 1 + 6 // (k - 2), 2, "divides an integer by zero"),
    "index": (lambda k: TABLE[k], 3, "index past the end"),
    "negative index": (lambda k: TABLE[-k], 4, "index past the end"),
    "second index": (lambda k: jnp.ones((9, 3))[k, k], 3, "index past the end"),
    "list of indices": (lambda k: TABLE[jnp.array([0, k])].sum(), 3, "index past the end"),
    "take": (lambda k: 1.0 * jnp.take(jnp.arange(3), k), 3, "index past the end"),
    "update": (lambda k: TABLE.at[k].set(5.0).sum(), 3, "index past the end"),
    "in a branch": (lambda k: jax.lax.cond(k > 0, lambda: TABLE[k], lambda: 1.0), 3, "index past the end"),
    "in a loop": (lambda k: jax.lax.fori_loop(0, 4, lambda j, x: x + TABLE[j], 0.0), 1, "index past the end"),
    "in a while loop": (doubled_until(70), 1, "overflows"),
    "float32": (lambda k: np.float64(1) * jnp.exp(k > 0), 1, "float32"),
    "float32 table": (lambda k: (jnp.asarray(NARROW)[k] ** 2).astype(float), 1, "float32"),
    "rounded constant": (lambda k: ((k > 0).astype(np.float32) * 0.2).astype(float), 1, "float32"),
    "sum of truths": (lambda k: 2.0 ** ((k > 0) + (k > 1)), 2, "adds two truth values"),
}


@pytest.mark.parametrize(("function", "k", "cause"), FAULTS.values(), ids=FAULTS)
def test_what_jax_would_get_wrong_is_refused_by_name(function, k, cause):
    with pytest.raises(InputError, match=cause):
        sosjax.evaluate_model(Custom(lambda _, face: function(face.top_left)), Lattice.domain_wall(4))
    if cause != "float32":
        assert np.isnan(at_height(function, k))


@pytest.mark.parametrize("place", ["row", "column"])
def test_a_fault_in_the_last_row_or_column_alone_is_found(place):
    model = Custom(lambda _, face: TABLE[getattr(face, place)])
    with pytest.raises(InputError, match="index past the end"):
        sosjax.evaluate_model(model, Lattice.domain_wall(4))
    assert sosjax.evaluate_model(model, LATTICE).log_z == pytest.approx(math.log(7 * 6**3))


def test_a_pure_function_raises_it_too_or_is_nan_under_a_trace():
    def log_z(table):
        return sosjax.model_log_z(Custom(lambda p, face: p[face.top_left], table), Lattice.domain_wall(2)).real

    with pytest.raises(InputError, match="index past the end"):
        log_z(TABLE)
    assert np.isnan(np.hstack(jax.jit(jax.value_and_grad(log_z))(TABLE))).all()


@pytest.mark.parametrize(
    ("function", "plain"),
    [
        (lambda k: 2**k + (-1) ** (-k) + 1 ** (99 * k), lambda k: 2**k + (-1) ** -k + 1),
        (lambda k: 10 ** (k + 13), lambda k: 10 ** (k + 13)),
        (lambda k: jnp.where(k < 3, TABLE[k], 7.0), lambda k: k + 1 if k < 3 else 7),
        (lambda k: TABLE[k % 3 - 3], lambda k: k % 3 + 1),
        (lambda k: jnp.take(TABLE, k, mode="clip"), lambda k: min(k + 1, 3)),
        (lambda k: jnp.take(TABLE, k, fill_value=1.0), lambda k: k + 1 if k < 3 else 1),
        (lambda k: jnp.interp(k, TABLE, TABLE), lambda k: min(k, 3)),
        (lambda k: jnp.asarray(NARROW)[k].astype(float), lambda k: float(NARROW[k])),
        (lambda k: 1 + ((k > 1) / 2).astype(float), lambda k: 1 + (k > 1) / 2),
        (lambda k: 2.0 ** ((k > 0) | (k > 1)), lambda k: 2),
        (lambda k: 2.0 ** ((k == 1) + (k == 2)), lambda k: 2 ** (k in (1, 2))),
        (lambda k: jax.lax.scan(lambda x, t: (x + t, x), 1.0 * k, TABLE)[1].sum(), lambda k: 3 * k + 4),
        (doubled_until(3), lambda k: 8 * k),
    ],
)
def test_what_jax_gets_right_is_served(function, plain):
    assert [float(at_height(function, k)) for k in range(1, 6)] == [plain(k) for k in range(1, 6)]


def test_a_guarded_index_keeps_its_gradient():
    found = evaluated(lambda p, face: jnp.where(face.top_left < 3, p[face.top_left], 1.0), TABLE, gradient=True)
    rise = [summed(lambda k, x=x: {1: x, 2: 3}.get(k, 1)) for x in (2 - 1e-6, 2, 2 + 1e-6)]
    assert found.log_z == pytest.approx(rise[1])
    assert found.derivatives["parameters"][1] == pytest.approx((rise[2] - rise[0]) / 2e-6)


@pytest.mark.parametrize("part", [jnp.conj, jnp.real, jnp.imag, jnp.abs, jnp.angle, jnp.sign])
def test_a_function_that_is_not_holomorphic_has_no_gradient(part):
    with pytest.raises(InputError, match=r"not holomorphic .* two real parameters"):
        evaluated(lambda z, _: z + 2 * part(z), 1 + 1j, gradient=True)


def test_parts_may_decide_a_branch_and_serve_for_the_value():
    found = evaluated(lambda z, _: jnp.where(abs(z) > 1, z**2, z), 1 + 1j, gradient=True)
    assert found.derivatives["parameters"] == pytest.approx(18 / (1 + 1j))
    assert evaluated(lambda z, _: z + 2 * jnp.conj(z), 1 + 1j).log_z.real == pytest.approx(math.log(7 * 10**4.5))


@pytest.mark.parametrize("make", [jax.random.key, jax.random.PRNGKey])
def test_a_key_is_a_parameter(make):
    def weight(p, face):
        key = jax.random.fold_in(p["key"], face.top_left)
        return p["q"] + jax.random.uniform(key) + jax.random.randint(key, (), 0, 5)

    model = Custom(weight, {"q": 0.9, "key": make(3), "kind": "disorder"})
    wanted = summed(lambda k: float(weight(model.parameters, Face(k, 0, 0, 0, 0, 0))))
    found = sosjax.evaluate_model(model, LATTICE, method="corner", gradient=True)
    assert [found.log_z, sosjax.model_log_z(model, LATTICE)] == pytest.approx([wanted] * 2)
    assert found.derivatives.keys() == {"q"}


@pytest.mark.slow
def test_an_equinox_module_is_the_parameters():
    def weight(net, face):
        return jnp.exp(net(0.1 * face.top_left))

    def plain(net):
        return jnp.log(sum(jnp.prod(weights_of(net, h)) for h in domain_wall_configurations(3)))

    def weights_of(net, heights):
        return jnp.exp(jax.vmap(net)(0.1 * np.array(heights)[:-1, :-1].ravel()))

    net = eqx.nn.MLP("scalar", "scalar", 3, 1, key=jax.random.key(0))
    value, slopes = eqx.filter_value_and_grad(plain)(net)
    found = evaluated(weight, net, gradient=True)
    pure = eqx.filter_jit(eqx.filter_grad(lambda net: sosjax.model_log_z(Custom(weight, net), LATTICE).real))(net)
    assert found.log_z == pytest.approx(value)
    for mine in (found.derivatives["layers.0.weight"], pure.layers[0].weight):
        np.testing.assert_allclose(mine, slopes.layers[0].weight, rtol=1e-9)
