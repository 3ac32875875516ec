"""The odd theta function at every sum of a row's and a column's argument, as one product of matrices.

s(x) = Σ_n (−1)ⁿ p^(n(n+1)) e^((2n+1)x) / N,    N = Σ_n (−1)ⁿ (2n+1) p^(n(n+1)),    over all integers n
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import acb, acb_mat, ctx
from numpy.typing import NDArray

from sosjax.errors import MethodError
from sosjax.numerics.balls.arithmetic import Ball

Balls: TypeAlias = NDArray[np.object_]

_MOST_TERMS, _LARGEST_ORDER = 5000, 2**40


class Slopes(NamedTuple):
    rows: Balls
    columns: Balls
    nome: Ball


def to_matrix(balls: Balls) -> Any:
    return acb_mat(*balls.shape, balls.ravel().tolist())


def from_matrix(matrix: Any) -> Balls:
    return np.array(matrix.entries(), object).reshape(matrix.nrows(), matrix.ncols())


def times(first: Balls, second: Balls) -> Balls:
    return from_matrix(to_matrix(first) * to_matrix(second))


class Series:
    """The coefficients for one nome, at the working precision."""

    def __init__(self, nome: Ball) -> None:
        self._nome = nome
        self._decay = math.inf if nome.is_zero() else -float(abs(nome).log())
        self._terms: dict[int, tuple[Ball, Ball]] = {}
        orders = self.orders(0, 0)
        self._norm, self._d_norm = (2 * orders + 1).astype(object) @ self._unnormalised(orders)

    def orders(self, least: float, most: float) -> NDArray[np.int64]:
        """The n that matter for arguments with a real part between these."""
        if self._decay == math.inf:
            return np.arange(-1, 1)
        decay = max(self._decay, 1e-300)
        width = math.sqrt(ctx.prec * math.log(2) / decay) + 1
        if not ((most - least) / decay + 2 * width < _MOST_TERMS and max(most, -least) / decay < _LARGEST_ORDER):
            raise MethodError(
                f"The series of the theta function would take over {_MOST_TERMS} terms. Lower the nome or the digits, "
                "or bring the real parts of the parameters closer together."
            )
        return np.arange(math.floor(least / decay - width - 0.5), math.ceil(most / decay + width + 0.5))

    def coefficients(self, orders: NDArray[np.int64]) -> tuple[Balls, Balls]:
        """Return the coefficients, and their derivatives in the nome."""
        values, slopes = (self._unnormalised(orders) / self._norm).T
        return values, slopes - values * (self._d_norm / self._norm)

    def _unnormalised(self, orders: NDArray[np.int64]) -> Balls:
        for n in set(orders.tolist()) - self._terms.keys():
            power, sign = n * (n + 1), 1 - 2 * (n % 2)
            below = sign * self._nome ** (power - 1) if power else None
            self._terms[n] = (acb(sign), acb(0)) if below is None else (below * self._nome, power * below)
        return np.array([self._terms[n] for n in orders.tolist()], object)


class Grid:
    """`values[i, j]` is s(rows[i] + columns[j])."""

    def __init__(self, series: Series, rows: Balls, columns: Balls) -> None:
        parts = [[float(each.real) for each in side] for side in (rows, columns)]
        orders = series.orders(*(extreme(parts[0]) + extreme(parts[1]) for extreme in (min, max)))
        self._odd = (2 * orders + 1).astype(object)
        self._coefficients, self._d_coefficients = series.coefficients(orders)
        self._left, self._right = (_exponentials(side, self._odd) for side in (rows, columns))
        self.values = times(self._left * self._coefficients, self._right.T)

    def pulled_back(self, d_values: Balls) -> Slopes:
        """The derivatives of Σ d_values · values."""
        by_row = self._left * times(d_values, self._right)
        by_column = self._right * times(d_values.T, self._left)
        rates = self._odd * self._coefficients
        return Slopes(by_row @ rates, by_column @ rates, by_row.sum(0) @ self._d_coefficients)


def _exponentials(arguments: Balls, odd: Balls) -> Balls:
    """e^(odd · argument), where `odd` rises in steps of 2."""
    steps = np.empty((len(arguments), len(odd)), object)
    steps[:] = np.array([(2 * each).exp() for each in arguments], object)[:, None]
    steps[:, 0] = [(odd[0] * each).exp() for each in arguments]
    return np.multiply.accumulate(steps, axis=1)
