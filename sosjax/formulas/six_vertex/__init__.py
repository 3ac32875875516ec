"""Z of the uniform six-vertex model with domain walls, as a Hankel determinant in ball arithmetic.

docs/determinant.md derives the formula. python-flint is imported on first use.
"""

from functools import cache, partial
from typing import Any

from numpy.typing import NDArray

from sosjax.formulas.callback import OnHost
from sosjax.formulas.formula import Formula, Request
from sosjax.formulas.six_vertex.limits import cost
from sosjax.formulas.six_vertex.solver import NAMES, estimate, solve
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.reading import read_number

__all__ = ["cost", "estimate", "formula"]


@cache
def formula(size: int) -> Formula:
    """Return the formula for one lattice: unlike λ and μ, the weights a, b and c do not tell its size."""

    def solver(arrays: list[NDArray[Any]], gradient: bool, rows: tuple[int, ...]) -> tuple[Estimate, NDArray[Any]]:
        weights = tuple(map(read_number, NAMES, arrays))
        found, hessian = solve(size, weights, Request(gradient=gradient), hessian=bool(rows))
        return found, hessian[list(rows)]

    return Formula(cost=cost, estimate=partial(estimate, size), expander=OnHost(solver))
