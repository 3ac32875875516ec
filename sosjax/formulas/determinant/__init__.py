"""Z by the determinant formula, in multiple precision. python-flint is imported on first use."""

from typing import Any

from numpy.typing import NDArray

from sosjax.formulas.callback import OnHost
from sosjax.formulas.determinant.counting import count_alternating_sign_matrices
from sosjax.formulas.determinant.limits import cost
from sosjax.formulas.determinant.solver import estimate, solve
from sosjax.formulas.formula import Formula, Request
from sosjax.formulas.parameters import Parameters
from sosjax.numerics.estimate import Estimate

__all__ = ["FORMULA", "count_alternating_sign_matrices", "estimate"]


def _estimate(numbers: tuple[Any, ...], request: Request) -> Estimate:
    return estimate(
        Parameters(*numbers),
        gradient=request.gradient,
        susceptibilities=request.susceptibilities,
        tolerance=request.tolerance,
        digits=request.digits,
    )


def _solve(arrays: list[NDArray[Any]], gradient: bool, hessian: tuple[int, ...]) -> tuple[Estimate, NDArray[Any]]:
    return solve(Parameters.read(*arrays), gradient=gradient, hessian=hessian)


FORMULA = Formula(cost=cost, estimate=_estimate, expander=OnHost(_solve))
