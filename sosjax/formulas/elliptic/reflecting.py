"""Z with a reflecting end, as one determinant. docs/elliptic.md has the formula."""

import numpy as np

from sosjax.formulas.elliptic.factors import Arguments, Factors, Symbols
from sosjax.numerics.balls.arithmetic import Ball
from sosjax.numerics.balls.theta import from_matrix, to_matrix
from sosjax.progress import Bar

# The lists in which equal values make the formula 0/0.
KEPT_APART = ("lam", "mu")


def zeros(symbols: Symbols) -> Arguments:
    """Return the arguments x for which s(x) is a factor of Z."""
    return np.vstack([symbols.gamma, *_single_factors(symbols)])


def partition_function(factors: Factors, symbols: Symbols, bar: Bar) -> Ball:
    lam, mu, gamma, theta, *_ = symbols
    size = len(lam)
    z = (-1) ** size * factors.product(size, gamma) * factors.product(-size, theta)
    for arguments in _single_factors(symbols):
        z *= factors.product(1, arguments)
    pairs = np.triu(np.ones((size, size), bool), 1)
    for rows, columns in ((lam, -lam), (lam + gamma, lam), (-mu, mu), (mu, mu)):
        z *= factors.product(-1, rows, columns, pairs)
    bar.update(size)

    blocks = [factors.block(rows, columns) for rows in (lam, lam + gamma) for columns in (-mu, mu)]
    f = np.prod([block.values for block in blocks], axis=0)
    entries = factors.sampled(1 / f)
    matrix = to_matrix(entries)
    z *= np.prod(factors.sampled(f.prod(1))) * factors.noise.sample(matrix.det())
    bar.update(size)

    if factors.wants_gradient:
        d_logarithms = factors.sampled(1 - entries * from_matrix(matrix.inv(nonstop=True)).T)
        for block in blocks:
            factors.pull_back(block, d_logarithms)
        bar.update(2 * size)
    return z


def _single_factors(symbols: Symbols) -> list[Arguments]:
    lam, mu, gamma, theta, zeta, _ = symbols
    return [theta + np.arange(1, len(lam) + 1)[:, None] * gamma, 2 * lam, zeta - mu, theta + zeta + mu]
