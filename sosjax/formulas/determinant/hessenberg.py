"""det(1 − tK) for an operator K that is known by its action, and the derivatives of its coefficients.

Hessenberg's process builds a basis u_0, u_1, … with K u_n = Σ_{j ≤ n+1} H_jn u_j. Each u_n is 1 at its pivot
and 0 at the earlier ones. Plain powers of K would be cheaper, but they lose of order L² bits and this only L.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul

from flint import acb

from sosjax.formulas.determinant.noise import Noise
from sosjax.numerics.balls.arithmetic import Ball, Polynomial, dot, magnitude
from sosjax.progress import Bar

Vector = list[Ball]


class Hessenberg:
    def __init__(self, act: Callable[[Vector], Vector], size: int, noise: Noise, bar: Bar) -> None:
        self._size, self._noise, self._bar = size, noise, bar
        self._pivots: list[int] = []
        self._basis: list[Vector] = []
        self._columns: list[Vector] = []  # H_jn for j ≤ n
        self._norms: list[Ball] = []  # what u_n was divided by, which is H_n,n−1
        self._minors: list[Polynomial] = [[acb(1)]]  # det(x − H) of the first n rows and columns

        entries: list[Vector] = [[] for _ in range(size)]  # u_j[i] by i, for the j before i's own pivot
        rest = {i: 1 / acb(i + 2).sqrt() for i in range(size)}  # any start that favours no subspace
        for _ in range(size):
            vector = self._normalise(rest)
            for i in rest:
                entries[i].append(vector[i])
            image, column = act(vector), list[Ball]()
            for i in self._pivots:
                column.append(image[i] - dot(entries[i], column))
            rest = {i: noise.sample(image[i] - dot(entries[i], column)) for i in rest}
            self._columns.append(noise.samples(column))
            self._add_minor()
            bar.update()
        self.coefficients = self._minors[-1][::-1]

    def _normalise(self, rest: dict[int, Ball]) -> Vector:
        """Make the next basis vector, and take its pivot out of `rest`."""
        pivot = max(rest, key=lambda i: magnitude(rest[i]))
        norm = rest.pop(pivot)
        inverse = 1 / norm
        vector = [rest[i] * inverse if i in rest else acb(i == pivot) for i in range(self._size)]
        self._pivots.append(pivot)
        self._norms.append(norm)
        self._basis.append(vector)
        return vector

    def _chains(self, n: int) -> list[Ball]:
        """For each j ≤ n, the product of the subdiagonal of H from column j to row n."""
        return list(accumulate(self._norms[n:0:-1], mul, initial=acb(1)))[::-1]

    def _add_minor(self) -> None:
        n, minors = len(self._minors) - 1, self._minors
        factors = list(map(mul, self._columns[n], self._chains(n)))
        shifted = [acb(0), *minors[n]]
        lower = (shifted[k] - dot(factors[k:], [minor[k] for minor in minors[k:]]) for k in range(n + 1))
        minors.append([*self._noise.samples(lower), acb(1)])

    def pull_back(self, weights: Sequence[Ball], transposed: Callable[[Vector, Vector], Vector]) -> None:
        """Differentiate Σ weights[k] · coefficients[k] in reverse.

        `transposed(u, d)` is told of the derivative d in each K u, and returns Kᵀ d.
        """
        size, pivots = self._size, self._pivots
        d_columns = self._undo_minors(weights)
        below = [[vector[i] for i in pivots[:j:-1]] for j, vector in enumerate(self._basis)]
        d_images: list[Vector] = []  # from the last step back, each with its entries from the last pivot back
        d_image: Vector = []
        for n in reversed(range(size)):
            for j in reversed(range(len(d_columns[n]))):
                d_image.append(d_columns[n][j] - dot(below[j], d_image))
            d_images.append(self._noise.samples(d_image))
            by_place = dict(zip(reversed(pivots), d_images[-1], strict=True))
            d_vector = transposed(self._basis[n], [by_place[i] for i in range(size)])
            row, inverse = [column[n] for column in reversed(self._columns[n:])], 1 / self._norms[n]
            d_image = self._noise.samples(
                (d_vector[i] - dot(row, [later[place] for later in d_images])) * inverse
                for place, i in enumerate(pivots[:n:-1])
            )
            self._bar.update()

    def _undo_minors(self, weights: Sequence[Ball]) -> list[Vector]:
        """The derivatives in each column of H, down to the subdiagonal."""
        size = self._size
        d_minors, d_log_norms = [list(weights[::-1])], [acb(0)] * size
        factors: list[Vector] = []
        d_columns: list[Vector] = []
        for n in reversed(range(size)):
            chains, d_minor = self._chains(n), d_minors[-1]
            factors.append(list(map(mul, self._columns[n], chains)))
            d_factors = self._noise.samples(-dot(d_minor, minor) for minor in self._minors[: n + 1])
            d_subdiagonal = [d_log_norms[n + 1] / self._norms[n + 1]] if n + 1 < size else []
            d_columns.append([*map(mul, d_factors, chains), *d_subdiagonal])
            for j, in_chains in enumerate(accumulate(map(mul, d_factors[:n], factors[-1]))):
                d_log_norms[j + 1] += in_chains
            row = [column[n] for column in factors]
            d_earlier = (d_minor[k + 1] - dot(row, [later[k] for later in d_minors]) for k in range(n + 1))
            d_minors.append(self._noise.samples(d_earlier))
            self._bar.update()
        return d_columns[::-1]
