"""Z of the elliptic model and of the reflecting end, in multiple precision. python-flint is imported on first use."""

from functools import partial

from sosjax.formulas.callback import OnHost
from sosjax.formulas.elliptic.point import Boundary
from sosjax.formulas.elliptic.solver import cost, estimate, solve
from sosjax.formulas.formula import Formula

__all__ = ["DOMAIN_WALL", "REFLECTING"]

DOMAIN_WALL, REFLECTING = (
    Formula(cost=cost, estimate=partial(estimate, boundary), expander=OnHost(partial(solve, boundary)))
    for boundary in (Boundary.DOMAIN_WALL, Boundary.REFLECTING)
)
