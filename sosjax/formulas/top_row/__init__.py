"""Where the top row of a uniform lattice has its c face, in multiple precision. docs/top-row.md derives the formula.

python-flint is imported on first use.
"""

from typing import Any

from sosjax.formulas.formula import Request, TopRow
from sosjax.formulas.parameters import Parameters
from sosjax.formulas.top_row.limits import cost

__all__ = ["cost", "of_six_vertex", "of_trigonometric"]


def of_six_vertex(size: int, numbers: tuple[Any, ...], request: Request) -> TopRow:
    from sosjax.formulas.top_row.models import SixVertex
    from sosjax.formulas.top_row.solver import solve

    return solve(SixVertex(numbers), size, request)


def of_trigonometric(numbers: tuple[Any, ...], request: Request) -> TopRow:
    from sosjax.formulas.top_row.models import Trigonometric
    from sosjax.formulas.top_row.solver import solve

    parameters = Parameters(*numbers)
    return solve(Trigonometric(parameters), parameters.size, request)
