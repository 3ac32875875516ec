"""The functional equation, and what the paper derives from it alone."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sosjax import paper
from sosjax.algebra.functional import kept_arguments
from sosjax.verify.identity import Identity, Miss, Misses, balance, largest, vanishing
from sosjax.verify.sample import Numbers, Sample

# The mean of an analytic function over these points of a small circle is its value at the centre.
_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)


def _terms(sample: Sample, z: Callable[[Any], Any], lam: Numbers) -> Numbers:
    return np.asarray(paper.functional_terms(z, lam, sample.mu, sample.gamma, sample.theta))


def _coefficients(sample: Sample, lam: Numbers) -> Numbers:
    return np.asarray(paper.functional_coefficients(lam, sample.mu, sample.gamma, sample.theta).flat())


def _all_lam(sample: Sample) -> Numbers:
    """λ_0, the sample's λ and λ_{L+1}."""
    return np.insert(sample.spare(2), 1, sample.lam)


def functional_equation(sample: Sample) -> Misses:
    yield balance(*_terms(sample, sample.z, _all_lam(sample)))


def reduced_equation(sample: Sample) -> Misses:
    yield balance(*_terms(sample.without_first_column(), sample.v, np.append(sample.lam, sample.spare(1))))


def polynomial_equation(sample: Sample, printed: bool = False) -> Misses:
    lam, kept, size = _all_lam(sample), kept_arguments(sample.size), sample.size
    exponents = lam[kept].sum(1)
    if printed:  # Every factor of N̄_ji has x_j.
        exponents[size + 1 :] = size * lam[np.tril_indices(size + 1, -1)[0] + 1]
    values = [paper.polynomial_z(x, sample.mu, sample.gamma, sample.theta) for x in np.exp(2 * lam[kept])]
    yield balance(*_coefficients(sample, lam) * np.exp(-size * exponents) * np.array(values))


def opposite_residues(sample: Sample) -> Misses:
    lam = _all_lam(sample)[1:]
    for j in range(sample.size):
        others = np.delete(np.arange(len(lam)), j)
        steps = min(np.abs(np.sinh(lam[others] - lam[j])).min(), 1) / 5 * _CIRCLE
        on_circle = [
            paper.functional_coefficients([lam[j] + step, *lam], sample.mu, sample.gamma, sample.theta)
            for step in steps
        ]
        m, n = (np.tensordot(np.sinh(steps), np.array(part), 1) for part in zip(*on_circle, strict=True))
        yield balance(m[others], (n + n.T)[j, others])


def unique_solution(sample: Sample) -> Misses:
    """Check that the solution is unique.

    The equation at many points is a linear system for the coefficients of Z̄. Z̄ spans its null space.
    """
    size, kept = sample.size, kept_arguments(sample.size)
    centre = sample.mu.real.mean()
    powers = np.array(list(itertools.product(range(size + 1), repeat=size)))
    generator = np.random.default_rng(sample.seed)
    system = []
    for _ in range(3 * len(powers)):
        angles = np.pi * (generator.permutation(size + 2) + generator.uniform(0, 0.7, size + 2)) / (size + 2)
        angles += generator.uniform(0, np.pi)
        row = _coefficients(sample, centre + 1j * angles) @ np.exp(1j * angles[kept] @ (2 * powers.T - size))
        system.append(row / largest(row))
    if not np.isfinite(system).all():
        yield Miss(np.nan, np.nan)
        return
    _, singular, vectors = np.linalg.svd(system, full_matrices=False)
    yield Miss(float(singular[-1]), float(singular[-2]))
    z = np.ravel(paper.polynomial_coefficients(sample.mu, sample.gamma, sample.theta))
    z = z * np.exp(2 * centre * powers.sum(1))
    yield balance(z, -vectors[-1].conj() * (vectors[-1] @ z))


def special_zeros(sample: Sample) -> Misses:
    spare, mu = sample.spare(sample.size), sample.mu[0]
    yield vanishing(sample.z([mu, mu - sample.gamma, *spare[2:]]), sample.z(spare))


def symmetry(sample: Sample) -> Misses:
    z = sample.z()
    for order in (np.roll(np.arange(sample.size), 1), [1, 0, *range(2, sample.size)]):
        yield balance(sample.z(sample.lam[order]), -z)
        yield balance(replace(sample, mu=sample.mu[order]).z(), -z)


def _ode(sample: Sample) -> tuple[complex, Numbers]:
    """x, and P_0, P_1 and P_2 there."""
    x = np.exp(2 * sample.lam[0])
    return x, np.asarray(paper.ode_coefficients(x, sample.mu[0], sample.gamma, sample.theta))


def differential_equation(sample: Sample) -> Misses:
    """Check the differential equation.

    As its three λ meet, the equation acts on 1, x and x² as a multiple of the differential operator.
    """
    x, p = _ode(sample)
    powers, limits = np.arange(3), np.zeros(3, complex)
    for step in 0.2 * _CIRCLE:
        lam = sample.lam[0] + step * np.array([0, 1, -1])
        limits += _coefficients(sample, lam) @ np.exp(lam[kept_arguments(1)] * (2 * powers - 1))
    limits /= x**powers
    operator = p[0] + p[1] * powers / x + p[2] * powers * (powers - 1) / x**2
    yield balance(np.outer(limits, operator), -np.outer(operator, limits))


def general_solution(sample: Sample, printed: bool = False) -> Misses:
    x, p = _ode(sample)
    first = x - np.exp(2 * (sample.gamma + sample.theta + sample.mu[0]))
    yield balance(p[0] * first, p[1])
    # The second solution is first · I. Take I = 0 and the exponential as 1 at this x.
    power = 1 if printed else 2
    slope = first**-power
    curvature = -slope * (p[1] / p[2] + power / first)
    yield balance(p[1] * first * slope, p[2] * 2 * slope, p[2] * first * curvature)


IDENTITIES = (
    Identity("FZ: functional equation", functional_equation, apart=("lam",)),
    Identity("FZ1: equation for V", reduced_equation, smallest=2, apart=("lam",)),
    Identity("mFZ: equation for the polynomial", polynomial_equation, apart=("lam",), misprinted=True),
    Identity("id: opposite residues of M and N", opposite_residues, apart=("lam",)),
    Identity("uniqueness: null space of dimension 1", unique_solution, largest=3),
    Identity("meme: special zeros", special_zeros, smallest=2),
    Identity("eq:ssyim: symmetry in lam and in mu", symmetry, smallest=2, apart=("mu", "lam")),
    Identity("DZ: differential equation at L = 1", differential_equation, local=True),
    Identity("sal: its general solution", general_solution, local=True, misprinted=True),
)
