"""Z of the elliptic model with domain walls. docs/elliptic.md has the formula, in the names that are used here."""

import numpy as np

from sosjax.formulas.determinant import hessenberg, minors
from sosjax.formulas.determinant.hessenberg import Vector
from sosjax.formulas.elliptic.factors import Arguments, Factors, Symbols
from sosjax.numerics.balls.arithmetic import Ball
from sosjax.numerics.balls.theta import Balls, times, to_matrix
from sosjax.progress import Bar

# The lists in which equal values make the formula 0/0.
KEPT_APART = ("lam",)


def zeros(symbols: Symbols) -> Arguments:
    """Return the arguments x for which s(x) is a factor of Z."""
    return symbols.gamma[None]


def partition_function(factors: Factors, symbols: Symbols, bar: Bar) -> Ball:
    lam, mu, gamma, theta, _, alpha = symbols
    size, noise = len(lam), factors.noise
    a, b = factors.block(lam + gamma, -mu), factors.block(lam, -mu)
    apart = factors.block(lam, -lam, ~np.eye(size, dtype=bool))
    shifted, above, at_alpha = (
        factors.block(lam + gamma, -lam),
        factors.block(lam + gamma + alpha, -lam),
        factors.block(alpha),
    )
    rows_of_a = a.values.prod(1)
    w = b.values.prod(1) * shifted.values.prod(1) / (rows_of_a * apart.values.prod(1) * at_alpha.values.item())
    matrix = factors.sampled(w[:, None] * above.values / shifted.values)

    top, beta = theta + (size + 1) * gamma, alpha - lam.sum(0) + mu.sum(0)
    heights = top - np.arange(size + 1)[:, None] * gamma
    numerators, denominators = factors.block(heights + beta), factors.block(heights)
    ratios = (numerators.values / denominators.values)[:, 0]
    polynomial = _Polynomial(matrix, factors, bar)
    terms = polynomial.coefficients * ratios
    total = noise.sample(terms.sum())
    front = np.prod(factors.sampled(rows_of_a)) * at_alpha.values.item() * factors.product(1, top)
    front *= factors.product(-1, beta) * factors.product(-1, top + alpha)

    if factors.wants_gradient:
        d_entries = matrix * polynomial.pulled_back(ratios / total)
        d_w, shares = d_entries.sum(1)[:, None], terms[:, None] / total
        for block, d_logarithms in (
            *((a, 1 - d_w), (b, d_w), (apart, -d_w), (shifted, d_w - d_entries), (above, d_entries)),
            *((at_alpha, 1 - d_w.sum()), (numerators, shares), (denominators, -shares)),
        ):
            factors.pull_back(block, d_logarithms)
    return front * total


class _Polynomial:
    """The coefficients of det(1 − t M)."""

    def __init__(self, matrix: Balls, factors: Factors, bar: Bar) -> None:
        self._matrix, self._noise, self._bar = to_matrix(matrix), factors.noise, bar
        self._form = hessenberg.reduce(lambda vector: _acted(self._matrix, vector), len(matrix), self._noise, bar)
        self._minors = minors.expand(self._form, self._noise, bar)
        self.coefficients = np.array(self._minors[-1][::-1], object)

    def pulled_back(self, d_coefficients: Balls) -> Balls:
        """The derivatives in the entries of M."""
        transpose, uses = self._matrix.transpose(), list[Vector]()

        def transposed(vector: Vector, d_image: Vector, uses: list[Vector]) -> tuple[Vector, list[Vector]]:
            return _acted(transpose, d_image), [*uses, d_image, vector]

        d_columns = minors.pull_back(self._form, self._minors, list(d_coefficients[::-1]), self._noise, self._bar)
        uses = hessenberg.pull_back(self._form, d_columns, transposed, uses, self._noise, self._bar)
        return times(np.array(uses[::2], np.object_).T, np.array(uses[1::2], np.object_))


def _acted(matrix: Ball, vector: Vector) -> Vector:
    return list((matrix * to_matrix(np.array(vector, object)[:, None])).entries())
