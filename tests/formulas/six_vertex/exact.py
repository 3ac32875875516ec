"""Z of the six-vertex model as a sum over heights, in exact arithmetic."""

from collections import Counter
from fractions import Fraction
from functools import cache
from math import perm, prod

import mpmath
import numpy as np

from tests.reference import domain_wall_configurations


@cache
def monomials(size):
    """How many configurations have each number of faces a, b and c."""
    found = Counter()
    for heights in domain_wall_configurations(size):
        is_a = heights[:-1, :-1] != heights[1:, 1:]
        is_b = ~is_a & (heights[:-1, 1:] != heights[1:, :-1])
        found[int(is_a.sum()), int(is_b.sum()), int((~is_a & ~is_b).sum())] += 1
    return found


def exact_z(size, weights, *axes):
    """Z, differentiated once along each of `axes`, in the arithmetic of the weights."""
    orders = [axes.count(axis) for axis in range(3)]
    return sum(
        count * prod(perm(n, k) * weight ** max(n - k, 0) for weight, n, k in zip(weights, powers, orders, strict=True))
        for powers, count in monomials(size).items()
    )


def log_z_and_derivatives(size, weights, bits=1000):
    """log Z as an mpmath number, and its gradient and Hessian in complex128."""
    with mpmath.workprec(bits):
        weights = [mpmath.mpmathify(weight) for weight in weights]
        z = exact_z(size, weights)
        first = [exact_z(size, weights, i) / z for i in range(3)]
        second = [[exact_z(size, weights, i, j) / z - first[i] * first[j] for j in range(3)] for i in range(3)]
        return mpmath.log(z), np.array(first, complex), np.array(second, complex)


def alternating_sign_matrices(size):
    return prod(Fraction(perm(3 * k + 1), perm(size + k)) for k in range(size))


def three_enumeration(size):
    """Alternating sign matrices with a weight 3 for each −1, by the product formula for odd sizes."""
    half = size // 2
    return 3 ** (half * (half + 1)) * prod(Fraction(perm(3 * k - 1), perm(half + k)) ** 2 for k in range(1, half + 1))
