"""Subclasses of `sosjax.Model`, and the six-vertex model in a field, which is one."""

import copy
import dataclasses
import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sosjax
from sosjax import AsymmetricSixVertex, InputError, Lattice, Model, SixVertex, parameter
from tests.reference import domain_wall_configurations, face_kinds

WALLS = Lattice.domain_wall(4)
HEIGHTS = np.array(domain_wall_configurations(4))
KINDS = np.array([face_kinds(heights) for heights in HEIGHTS])


class Tilted(Model):
    x: float = parameter("The weight of a -1")
    pull: float = parameter("The pull in each row", per="row")
    push: float = parameter("The push in each column", per="column", default=0)

    def face_weights(self, face):
        field = self.push[face.column] - self.pull[face.row]
        return jnp.where(face.kind == 5, self.x, 1.0) * jnp.exp(field * face.top_left)


def tilted(x, pull, push):
    """log Z, and its derivatives in x, in each pull and in each push."""
    heights, count = HEIGHTS[:, :-1, :-1], (KINDS == 5).sum((1, 2))
    weights = x**count * np.exp(heights.sum(1) @ push - heights.sum(2) @ pull)
    shares = weights / weights.sum()
    return np.log(weights.sum()), shares @ count / x, -shares @ heights.sum(2), shares @ heights.sum(1)


POINT = 2.0, np.array([0.1, 0.3, -0.2, 0]), np.array([0.2, 0, 0.1, -0.1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "x"), [("corner", 2), ("corner", 2 + 1j), ("corner", "1/3"), ("network", 2), ("mps", 2)]
)
def test_every_contraction_gives_the_value_and_the_derivatives(method, x):
    found = sosjax.evaluate_model(Tilted(x, list(POINT[1]), POINT[2]), WALLS, method=method, gradient=True)
    log_z, *slopes = tilted(1 / 3 if x == "1/3" else x, *POINT[1:])
    assert list(found.derivatives) == ["x", "pull", "push"]
    np.testing.assert_allclose(np.hstack([found.log_z, *found.derivatives.values()]), np.hstack([log_z, *slopes]), 1e-9)


@pytest.mark.slow
def test_it_is_a_pytree_for_jit_grad_and_vmap():
    def log_z(model):
        return sosjax.model_log_z(model, WALLS).real

    value, slopes = jax.jit(jax.value_and_grad(log_z))(Tilted(*POINT))
    np.testing.assert_allclose(np.hstack([value, slopes.x, slopes.pull, slopes.push]), np.hstack(tilted(*POINT)), 1e-11)
    # The 1-, 2- and 3-enumerations of the 4 × 4 alternating sign matrices.
    counts = jax.vmap(lambda x: log_z(Tilted(x, 0)))(jnp.array([1.0, 2.0, 3.0]))
    np.testing.assert_allclose(np.exp(counts), [42, 64, 90])


def test_it_compares_copies_and_pickles_as_a_frozen_dataclass():
    model = Tilted(2, pull=[1, 2])
    assert model == copy.deepcopy(model) == pickle.loads(pickle.dumps(model)) != dataclasses.replace(model, x=3)
    assert repr(model) == "Tilted(x=2, pull=[1, 2], push=0)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.x = 3
    assert [name for name in dir(Model) if not name.startswith("_")] == ["face_weights"]
    assert isinstance(SixVertex(1, 1, 1), Model)


def test_a_global_that_the_weights_read_counts_as_it_is_at_the_call():
    state = {"x": 2.0}

    class Reading(Model):
        name: str = "reading"

        def face_weights(self, face):
            return jnp.where(face.kind == 5, state["x"], 1.0)

    counts = []
    for state["x"] in (2.0, 3.0):
        counts.append(math.exp(sosjax.evaluate_model(Reading(), WALLS).log_z.real))
    assert counts == pytest.approx([64, 90])


def test_weights_that_jax_would_get_wrong_are_refused():
    class PastTheEnd(Model):
        h: float = parameter("A field", per="row")

        def face_weights(self, face):
            return self.h[face.row + 1]

    with pytest.raises(InputError, match="past the end"):
        sosjax.evaluate_model(PastTheEnd(1), WALLS)
    with pytest.raises(InputError, match="h has 3 values where 4 are needed"):
        sosjax.evaluate_model(PastTheEnd([1, 2, 3]), WALLS)
    with pytest.raises(InputError, match="PastTheEnd is a class"):
        sosjax.evaluate_model(PastTheEnd, WALLS)
    with pytest.raises(InputError, match="Model has no weights"):
        sosjax.evaluate_model(type("EmptyModel", (Model,), {})(), WALLS)


@pytest.mark.parametrize(
    ("base", "body", "message"),
    [
        (SixVertex, {}, "cannot extend SixVertex"),
        (Model, {"name": "six-vertex"}, "called six-vertex already"),
        (Model, {"name": "asymmetric-six-vertex"}, "already"),
        (Model, {"name": 3}, "Give a word"),
        (Model, {"__annotations__": {"x": float}, "x": 1.0}, "x has a type but is no parameter"),
        (Model, {"x": parameter("Any")}, "Give a type to each parameter"),
        (Model, {"__post_init__": lambda self: None}, "holds only its parameters"),
    ],
)
def test_a_class_that_would_mislead_is_refused_as_it_is_defined(base, body, message):
    with pytest.raises(InputError, match=message):
        type("Mine", (base,), body)


@pytest.mark.slow
def test_the_model_in_a_field_agrees_with_enumeration():
    weights = np.random.default_rng(0).uniform(0.5, 2, (6, 4, 4))
    weights[1] = 0.7
    terms = np.take_along_axis(weights[None], KINDS[:, None], 1).prod((1, 2, 3))
    faces = np.einsum("n,nrck->rck", terms / terms.sum(), np.eye(6)[KINDS])
    found = sosjax.model_observables(AsymmetricSixVertex(weights[0], 0.7, *weights[2:]), WALLS, gradient=True)
    assert found.result.log_z == pytest.approx(np.log(terms.sum()), abs=1e-12)
    np.testing.assert_allclose(found.face_probabilities, faces, atol=1e-13)
    np.testing.assert_allclose(found.result.derivatives["b_minus"], faces[..., 3] / weights[3], atol=1e-13)
    assert found.result.derivatives["a_minus"] == pytest.approx(faces[..., 1].sum() / 0.7)


@pytest.mark.slow
def test_the_model_in_a_field_is_the_six_vertex_model_without_one():
    lattice = Lattice.partial_domain_wall(2, 4)
    found, plain = (
        sosjax.evaluate_model(m, lattice) for m in (AsymmetricSixVertex(1, 1, 2, 2, 3, 3), SixVertex(1, 2, 3))
    )
    assert found.log_z == pytest.approx(plain.log_z, abs=1e-13)
    on_a_torus = (
        sosjax.paper.torus_z(m, 2, 2, period=3) for m in (AsymmetricSixVertex(1, 1, 2, 2, 3, 3), SixVertex(1, 2, 3))
    )
    assert next(on_a_torus) == pytest.approx(next(on_a_torus))
