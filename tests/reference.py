"""References that share no code with sosjax: stored values, published counts and a sum over heights.

`data/values.json` holds log Z and four derivatives from the determinant formula in multiple precision, made
apart from this package and good to about 15 digits. `data/oeis.json` names the OEIS entry of each count.
"""

import cmath
import itertools
import json
import math
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np

DATA = Path(__file__).parent / "data"
OEIS = json.loads((DATA / "oeis.json").read_text())


def cases(*kinds, largest=math.inf):
    """Stored cases, with `.arguments` = (lam, mu, gamma, theta) in real numbers where they all are real."""
    found = []
    for entry in json.loads((DATA / "values.json").read_text()):
        if entry["kind"] in kinds and entry["size"] <= largest:
            numbers = {k: np.array(v) @ [1, 1j] for k, v in entry.items() if isinstance(v, list)}
            arguments = [numbers[name] for name in ("lam", "mu", "gamma", "theta")]
            if not any(np.imag(argument).any() for argument in arguments):
                arguments = [argument.real for argument in arguments]
            label = f"{entry['name']}-{entry['size']}".replace(" ", "_")
            found.append(SimpleNamespace(**entry | numbers, arguments=tuple(arguments), label=label))
    return found


def log_distance(first, second):
    """|first − second| for two logarithms, whose phases count modulo 2π."""
    difference = complex(first) - complex(second)
    return math.hypot(difference.real, math.remainder(difference.imag, 2 * cmath.pi))


def configurations(top, bottom, left, right):
    """Every array of heights with this boundary."""
    grids = [[tuple(top)]]
    for row in range(1, len(left)):
        grids = [[*grid, below] for grid in grids for below in _rows_below(grid[-1], left[row], right[row])]
    return [np.array(grid) for grid in grids if grid[-1] == tuple(bottom)]


def _rows_below(above, first, last):
    for inner in itertools.product(*[(height - 1, height + 1) for height in above[1:-1]]):
        row = (first, *inner, last)
        if all(abs(a - b) == 1 for a, b in itertools.pairwise(row)):
            yield row


def domain_wall_configurations(size):
    rising = list(range(1, size + 2))
    return configurations(rising, rising[::-1], rising, rising[::-1])


def face_kinds(heights):
    """0 to 5 for a+, a−, b+, b−, c+, c− at each face."""

    def kind(top_left, top_right, bottom_left, bottom_right):
        letter = "a" if top_left != bottom_right else "b" if top_right != bottom_left else "c"
        return ["a+", "a-", "b+", "b-", "c+", "c-"].index(letter + ("+" if bottom_left > top_left else "-"))

    rows, columns = (range(length - 1) for length in heights.shape)
    return np.array([[kind(*heights[r : r + 2, c : c + 2].flat) for c in columns] for r in rows])


def configuration_weight(heights, weight):
    """The product of `weight(row, column, top_left, top_right, bottom_left, bottom_right)` over the faces."""
    rows, columns = np.subtract(heights.shape, 1)
    return math.prod(
        weight(r, c, *map(int, heights[r : r + 2, c : c + 2].ravel())) for r, c in np.ndindex(rows, columns)
    )


def trigonometric_weight(lam, mu, gamma, theta):
    """The face weight in mpmath, at its working precision. θ must be finite."""
    s, (gamma, theta) = mpmath.sinh, (mpmath.mpmathify(np.asarray(x).item()) for x in (gamma, theta))

    @cache
    def weight(row, column, top_left, top_right, bottom_left, bottom_right):
        u = mpmath.mpmathify(lam[row]) - mpmath.mpmathify(mu[len(mu) - 1 - column])
        if top_left != bottom_right:
            return s(u + gamma)
        height = theta + top_left * gamma
        if top_right != bottom_left:
            return s(u) * s(theta + top_right * gamma) / s(height)
        return s(gamma) * s(height - (bottom_left - top_left) * u) / s(height)

    return weight


def enumerated_z(lam, mu, gamma, theta):
    """Z of the domain-wall lattice as an mpmath number, at its working precision. Quick up to L = 5."""
    weight = trigonometric_weight(lam, mu, gamma, theta)
    return mpmath.fsum(configuration_weight(h, weight) for h in domain_wall_configurations(len(lam)))


def enumerated_log_z(lam, mu, gamma, theta):
    with mpmath.workdps(60):
        return complex(mpmath.log(enumerated_z(lam, mu, gamma, theta)))


def enumerated_observables(lam, mu, gamma, theta, face):
    """The arrays of `Observables` by name, with the correlations of one face."""
    heights = np.array(domain_wall_configurations(len(lam)))
    top_left, top_right, bottom_left = heights[:, :-1, :-1], heights[:, :-1, 1:], heights[:, 1:, :-1]
    letter = np.where(top_left != heights[:, 1:, 1:], 0, np.where(top_right != bottom_left, 1, 2))
    kinds = np.eye(6, dtype=int)[2 * letter + (bottom_left < top_left)]
    with mpmath.workdps(80):
        weight = trigonometric_weight(lam, mu, gamma, theta)
        weights = np.array([configuration_weight(h, weight) for h in heights])

        def mean(values):
            return np.tensordot(weights, values.astype(object), 1) / weights.sum()

        chosen = kinds[:, *face, :, None, None, None]
        found = {
            "face_probabilities": mean(kinds),
            "mean_height": mean(heights),
            "height_variance": mean(heights**2) - mean(heights) ** 2,
            "correlation": mean(chosen * kinds[:, None]) - mean(chosen) * mean(kinds),
        }
    return {name: values.astype(complex) for name, values in found.items()}
