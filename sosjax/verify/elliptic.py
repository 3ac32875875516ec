"""The identities of the elliptic model and of the reflecting end."""

import itertools
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from sosjax.evaluation.pure import model_log_z
from sosjax.lattice.bounds import named_lattice
from sosjax.lattice.faces import Face
from sosjax.models.elliptic import Elliptic, EllipticFaces
from sosjax.models.reflecting_end import ReflectingEnd
from sosjax.numerics.theta import Theta
from sosjax.verify.faces import star_triangle
from sosjax.verify.identity import Identity, Misses, balance
from sosjax.verify.sample import Numbers, Sample

# Their contractions are compiled for each size, and cancel more than the trigonometric one.
LARGEST_SIZE = 4
# Where the sample has no period of its own to try.
_SOME_NOME = 0.2 + 0.1j


def elliptic_model(sample: Sample) -> Elliptic:
    return Elliptic(sample.lam, sample.mu, sample.gamma, sample.theta, sample.nome)


def reflecting_model(sample: Sample) -> ReflectingEnd:
    return ReflectingEnd(sample.lam, sample.mu, sample.gamma, sample.theta, sample.zeta, sample.nome)


def elliptic_hexagon(sample: Sample) -> Misses:
    yield star_triangle(partial(_weights, sample), sample)


def elliptic_symmetry(sample: Sample) -> Misses:
    yield from _permuted(elliptic_model(sample))


def quasi_periodicity(sample: Sample) -> Misses:
    """Check that Z is a theta function of order L in each λ."""
    model = elliptic_model(sample if sample.nome else replace(sample, nome=_SOME_NOME))
    period, first = np.log(complex(model.nome)), np.arange(sample.size) == 0
    growth = -2 * ((sample.lam[0] - sample.mu).sum() - sample.theta - sample.gamma) - sample.size * period
    for shift, factor in ((1j * np.pi, 1), (period, np.exp(growth))):
        yield balance(_z(replace(model, lam=sample.lam + shift * first)), -((-1) ** sample.size) * factor * _z(model))


def trigonometric_limit(sample: Sample) -> Misses:
    yield balance(_z(replace(elliptic_model(sample), nome=0j)), -sample.z())


def reflection_equation(sample: Sample) -> Misses:
    """Check the reflection equation.

    Two pairs of rows pass each other at the wall in either order. The heights 0, b, c, d, 0 stand beside it.
    """
    one, two = sample.lam[0], sample.spare(1)[0]
    k_one, k_two = np.asarray(_boundary_weights(replace(reflecting_model(sample), lam=np.array([one, two]))))
    w, crossed = partial(_weights, sample), -one - two - sample.gamma
    sides = [(b, c, d) for b, c, d in itertools.product((1, -1), (2, 0, -2), (1, -1)) if abs(b - c) == abs(c - d) == 1]
    (b, c, d), f = np.array(sides).T[:, None], np.array([[1], [-1]])
    left = k_one[:, None] * k_two[(1 - d) // 2] * w(crossed, f, c, 0, d) * w(one - two, 0, b, f, c)
    right = k_one[:, None] * k_two[(1 - b) // 2] * w(crossed, b, c, 0, f) * w(one - two, c, d, f, 0)
    yield balance(*left, *-right)


def reflecting_symmetry(sample: Sample) -> Misses:
    yield from _permuted(reflecting_model(sample))


def crossing(sample: Sample) -> Misses:
    """Check that Z is the same at λ and −λ − γ, and at μ and −μ, up to simple factors."""
    model, first = reflecting_model(sample), np.arange(sample.size) == 0
    lam, mu, gamma, theta, zeta = sample.lam[0], sample.mu[0], sample.gamma, sample.theta, sample.zeta
    arguments = [2 * lam, -2 * (lam + gamma), zeta - mu, theta + zeta + mu, zeta + mu, theta + zeta - mu]
    s = np.asarray(_theta(np.array(arguments), np.complex128(sample.nome)))
    yield balance(_z(replace(model, lam=np.where(first, -lam - gamma, sample.lam))) * s[0], -_z(model) * s[1])
    yield balance(_z(replace(model, mu=np.where(first, -mu, sample.mu))) * s[2] * s[3], -_z(model) * s[4] * s[5])


def _permuted(model: Any) -> Misses:
    for name in ("lam", "mu"):
        yield balance(_z(replace(model, **{name: np.roll(getattr(model, name), 1)})), -_z(model))


def _z(model: EllipticFaces) -> complex:
    """Return Z by contraction, which knows of no symmetry."""
    lattice = named_lattice(model.usual_lattice, len(model.lam))
    method = "corner" if lattice.has_domain_walls else "network"
    return complex(np.exp(complex(model_log_z(model, lattice, method=method, tolerance=np.inf))))


def _weights(sample: Sample, u: complex, *corners: Any) -> Numbers:
    """Return the weights, with zero where the heights are no face."""
    heights = np.broadcast_arrays(*corners)
    is_face = np.all([abs(heights[i] - heights[j]) == 1 for i, j in ((0, 1), (0, 2), (1, 3), (2, 3))], axis=0)
    model = Elliptic(np.array([u], complex), np.zeros(1, complex), sample.gamma, sample.theta, complex(sample.nome))
    return np.where(is_face, _face_weights(model, Face._make([*heights, *[0 * heights[0]] * 2])), 0)


@jax.jit
def _face_weights(model: Elliptic, face: Face) -> jax.Array:
    return model.shaped(1, 1).face_weights(face)


@jax.jit
def _boundary_weights(model: ReflectingEnd) -> jax.Array:
    return model.shaped(4, len(model.mu)).boundary_weights().value()


@jax.jit
def _theta(x: jax.Array, nome: jax.Array) -> jax.Array:
    return Theta(nome)(x).value()


ELLIPTIC = (
    Identity("elliptic: star-triangle relation", elliptic_hexagon, local=True),
    Identity("elliptic: Z is symmetric", elliptic_symmetry, smallest=2, largest=LARGEST_SIZE),
    Identity("elliptic: Z is quasi-periodic", quasi_periodicity, largest=LARGEST_SIZE),
    Identity("elliptic: nome 0 is trigonometric", trigonometric_limit, largest=LARGEST_SIZE),
)
REFLECTING = (
    Identity("reflecting: reflection equation", reflection_equation, local=True),
    Identity("reflecting: Z is symmetric", reflecting_symmetry, smallest=2, largest=LARGEST_SIZE),
    Identity("reflecting: crossing in λ and in μ", crossing, largest=LARGEST_SIZE),
)
