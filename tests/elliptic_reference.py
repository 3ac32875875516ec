"""The elliptic weights in mpmath, and sums over every surface. Nothing here comes from sosjax.

`data/elliptic.json` holds log Z and ∂ log Z/∂θ from the two closed formulas at 60 digits, made apart from this package.
"""

import itertools
import json
from functools import cache
from types import SimpleNamespace

import mpmath
import numpy as np

from tests.reference import DATA, configuration_weight

NAMES = {
    "elliptic": ("lam", "mu", "gamma", "theta", "nome"),
    "reflecting": ("lam", "mu", "gamma", "theta", "zeta", "nome"),
}


def stored_cases(largest):
    for entry in json.loads((DATA / "elliptic.json").read_text()):
        if entry["size"] <= largest:
            numbers = {name: np.array(value) @ [1, 1j] for name, value in entry.items() if isinstance(value, list)}
            yield SimpleNamespace(**entry | numbers, arguments=[numbers[name] for name in NAMES[entry["model"]]])


def theta_function(x, nome):
    """By mpmath's own θ₁, at the working precision."""
    if nome == 0:
        return mpmath.sinh(x)
    return -1j * _jtheta(1j * mpmath.mpmathify(x), nome, 0, mpmath.mp.prec) / _jtheta(0, nome, 1, mpmath.mp.prec)


@cache
def _jtheta(z, nome, derivative, bits):
    return mpmath.jtheta(1, z, nome, derivative)


def surfaces(rows, columns, fixed):
    """Every array of heights with `fixed[row, column]` at those sites. The top left must be among them."""
    grids = [{}]
    for row, column in np.ndindex(rows + 1, columns + 1):
        longer = []
        for grid in grids:
            beside = [grid[site] for site in ((row - 1, column), (row, column - 1)) if site in grid]
            choices = [fixed[row, column]] if (row, column) in fixed else [beside[0] - 1, beside[0] + 1]
            longer += [grid | {(row, column): k} for k in choices if all(abs(k - other) == 1 for other in beside)]
        grids = longer
    return np.array([list(grid.values()) for grid in grids]).reshape(-1, rows + 1, columns + 1)


def wall_sites(size, rows):
    """The top and the sides of the first rows of a domain-wall lattice."""
    top = {(0, column): column + 1 for column in range(size + 1)}
    return top | {(row, column): abs(row - column) + 1 for row in range(rows + 1) for column in (0, size)}


def reflecting_sites(size):
    ends = {(row, k): sign * k for row, sign in ((0, 1), (2 * size, -1)) for k in range(size + 1)}
    return ends | {(row, size): size - row for row in range(2 * size)} | {(2 * i, 0): 0 for i in range(size)}


def face_weight(rows, mu, gamma, theta, s):
    @cache
    def weight(row, column, top_left, top_right, bottom_left, bottom_right):
        u, height = rows[row] - mu[-1 - column], theta + top_left * gamma
        if top_left != bottom_right:
            return s(u + gamma)
        if top_right != bottom_left:
            return s(u) * s(theta + top_right * gamma) / s(height)
        return s(gamma) * s(height - (bottom_left - top_left) * u) / s(height)

    return weight


def terms(model, lam, mu, gamma, theta, *rest):
    """Every configuration, and its weight."""
    size = len(lam)
    lam, mu, (gamma, theta, *rest) = ([mpmath.mpmathify(x) for x in part] for part in (lam, mu, (gamma, theta, *rest)))

    def s(x):
        return theta_function(x, rest[-1])

    if model == "elliptic":
        every = surfaces(size, size, wall_sites(size, size))
        return every, [configuration_weight(heights, face_weight(lam, mu, gamma, theta, s)) for heights in every]
    every, zeta = surfaces(2 * size, size, reflecting_sites(size)), rest[0]
    weight = face_weight(list(itertools.chain(*((x, -x - gamma) for x in lam))), mu, gamma, theta, s)

    def wall(heights):
        pairs = zip(heights[1::2, 0].tolist(), lam, strict=True)
        return mpmath.fprod(
            e * s(zeta - e * x) * s(theta + zeta + e * x) * s(theta + e * gamma) / s(theta) for e, x in pairs
        )

    return every, [configuration_weight(heights, weight) * wall(heights) for heights in every]


def z_by_enumeration(model, *arguments):
    return mpmath.fsum(terms(model, *arguments)[1])
