"""The paper's results for Z itself, each against the definition."""

import itertools
from dataclasses import replace

import jax
import numpy as np
from numpy import sinh as s

from sosjax import paper
from sosjax.verify.identity import Identity, Miss, Misses, balance, largest
from sosjax.verify.sample import Numbers, Sample

_NODES = 48


def _coefficients(sample: Sample) -> tuple[Numbers, float]:
    """The coefficients of Z̄ in x / radius, and the radius."""
    coefficients = np.asarray(paper.polynomial_coefficients(sample.mu, sample.gamma, sample.theta))
    radius = np.exp(2 * sample.mu.real.mean())
    return coefficients * radius ** np.indices(coefficients.shape).sum(0), radius


def polynomial_form(sample: Sample) -> Misses:
    terms, radius = _coefficients(sample)
    lam = sample.spare(sample.size)
    terms = terms * np.exp(np.tensordot(2 * lam - np.log(radius), np.indices(terms.shape), 1))
    yield balance(*terms.ravel(), -sample.z(lam) * np.exp(sample.size * lam.sum()))


def leading_coefficient(sample: Sample, printed: bool = False) -> Misses:
    coefficients, radius = _coefficients(sample)
    leading = complex(paper.leading_coefficient(sample.mu, sample.gamma, sample.theta))
    if printed:  # The factorial has one factor more.
        leading *= np.exp(2 * sample.gamma * np.arange(sample.size + 1)).sum()
    yield Miss(abs(coefficients.flat[-1] - leading * radius**sample.size**2), largest(coefficients))


def single_face(sample: Sample) -> Misses:
    yield balance(paper.single_face_z(sample.lam[0], sample.mu[0], sample.gamma, sample.theta), -sample.z())


def two_by_two(sample: Sample) -> Misses:
    (first, second), gamma, theta = sample.mu, sample.gamma, sample.theta
    lam, other = sample.lam, sample.lam[::-1]
    common = s(theta + gamma - lam + first) * s(lam - second + gamma) * s(other - first)
    common *= s(other - lam + gamma) / s(other - lam) / s(theta + gamma) / s(first - second + gamma)
    at_first_mu = np.array([sample.z([first, value]) for value in other])
    yield balance(*common * at_first_mu / s(other - first + gamma), -sample.z())
    omega = s(gamma) ** 2 * s(first - second + gamma)
    yield balance(*common * omega * s(theta + 2 * gamma - other + second) / s(theta + 2 * gamma), -sample.z())


def z_from_v(sample: Sample, printed: bool = False) -> Misses:
    lam, first, rest, gamma, size = sample.lam, sample.mu[0], sample.mu[1:], sample.gamma, sample.size
    others = np.array([np.delete(lam, j) for j in range(size)])
    front = (-1) ** size * s(gamma) ** 2 * s(rest - first + gamma).prod() / s(sample.theta + (size + 1) * gamma)
    m_last = -front * s(sample.theta + gamma) * s(first - rest + gamma).prod()
    m_bar = front * s(sample.theta + gamma - lam + first) * s(lam[:, None] - rest + gamma).prod(1)
    gaps = others - lam[:, None]
    m_bar *= (s(others - first) / s(others - first + gamma) * s(gaps + gamma) / s(gaps)).prod(1)
    m, n = map(
        np.asarray,
        paper.functional_coefficients([first, *lam, first - gamma], sample.mu, gamma, sample.theta),
    )
    yield balance(np.append(n[-1, :-1], m[-1]), -np.append(m_bar, m_last))
    terms = s(others - first + gamma).prod(1) * m_bar / m_last * [sample.v(row) for row in others]
    yield balance(*terms, -sample.z() if printed else sample.z())


def v_is_smaller_z(sample: Sample, printed: bool = False) -> Misses:
    lam, gamma = sample.spare(sample.size - 1), sample.gamma
    omega = s(gamma) ** (sample.size if printed else 1) * s(sample.mu[0] - sample.mu[1:] + gamma).prod()
    yield balance(sample.v(lam), -omega * sample.without_first_column().z(lam))


def recursion(sample: Sample) -> Misses:
    smaller = [sample.without_first_column().z(np.delete(sample.lam, j)) for j in range(sample.size)]
    coefficients = paper.recursion_coefficients(sample.lam, sample.mu, sample.gamma, sample.theta)
    yield balance(*np.asarray(coefficients) * smaller, -sample.z())


def sum_over_permutations(sample: Sample) -> Misses:
    orders = np.array(list(itertools.permutations(sample.lam)))
    terms = [paper.permutation_term(lam, sample.mu, sample.gamma, sample.theta) for lam in orders]
    yield balance(*np.array(terms), -sample.z())


def contour_integral(sample: Sample) -> Misses:
    """Check the contour integral on two vertical lines, one on each side of the λ."""
    along = 1j * np.pi * np.arange(_NODES) / _NODES
    nodes = np.concatenate([sample.lam.real.max() + 0.5 + along, sample.lam.real.min() - 0.5 + along])
    weights = np.repeat([1, -1], _NODES) / (2 * _NODES)
    grid = np.indices((len(nodes),) * sample.size).reshape(sample.size, -1).T
    integrand = jax.vmap(paper.contour_integrand, (0, None, None, None, None))
    values = integrand(nodes[grid], sample.lam, sample.mu, sample.gamma, sample.theta)
    terms, z = np.asarray(values) * weights[grid].prod(1), sample.z()
    yield Miss(abs(terms.sum() - z), np.abs(terms).sum() + abs(z))


def six_vertex_limit(sample: Sample) -> Misses:
    determinant = complex(paper.izergin_korepin_z(sample.lam, sample.mu, sample.gamma))
    for sign in (1, -1):
        z = replace(sample, theta=sign * np.inf).z()
        yield balance(z, -determinant * np.exp(-sign * (sample.lam - sample.mu).sum()))


IDENTITIES = (
    Identity("pol: polynomial form", polynomial_form, largest=3),
    Identity("asym: leading coefficient", leading_coefficient, largest=3, misprinted=True),
    Identity("sal1: Z at L = 1", single_face, local=True),
    Identity("quase1, F_ij: Z at L = 2", two_by_two, smallest=2, largest=2, apart=("mu", "lam")),
    Identity("fast1: Z from V", z_from_v, smallest=2, apart=("mu", "lam"), misprinted=True),
    Identity("pL, eq:VZ: V is a smaller Z", v_is_smaller_z, smallest=2, apart=("mu",), misprinted=True),
    Identity("recursion in L", recursion, smallest=2, apart=("lam",)),
    Identity("eq:zorro, eq:forro: sum over permutations", sum_over_permutations, largest=6, apart=("lam",)),
    Identity("eq:intL1: contour integral at L = 1", contour_integral, local=True),
    Identity("eq:integral: contour integral at L = 2", contour_integral, smallest=2, largest=2),
    Identity("Izergin-Korepin limit", six_vertex_limit, largest=6, apart=("mu", "lam")),
)
