"""Z for unequal λ and μ in float64, by the discrete Toda equation. docs/toda.md derives the method."""

from typing import Any

import numpy as np

from sosjax.formulas.formula import Formula
from sosjax.formulas.toda.limits import NEEDS, capacity_for, cost
from sosjax.formulas.toda.regime import regime_of
from sosjax.formulas.toda.solver import estimate
from sosjax.formulas.toda.traced import Traced
from sosjax.numerics.arrays import is_traced

__all__ = ["FORMULA", "NEEDS", "capacity_for", "serves"]

FORMULA = Formula(cost=cost, estimate=estimate, expander=Traced())


def serves(lam: Any, mu: Any, gamma: Any) -> bool:
    """Say whether the method serves these values. With traced ones it finds out as it runs."""
    if is_traced((lam, mu, gamma)):
        return True
    with np.errstate(all="ignore"):
        return bool(regime_of(*map(np.asarray, (lam, mu, gamma))).is_served)
