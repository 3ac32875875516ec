"""Z for unequal λ and μ in float64, by the discrete Toda equation. docs/toda.md derives the method."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sosjax.formulas.formula import Formula
from sosjax.formulas.toda.limits import NEEDS, capacity_for, cost
from sosjax.formulas.toda.regime import AS_GOOD_AS_INFINITE, regime_of
from sosjax.formulas.toda.solver import estimate
from sosjax.formulas.toda.traced import Traced
from sosjax.numerics.arrays import is_traced

__all__ = ["NEEDS", "capacity_for", "formula_for"]

_USUAL = Formula(cost=cost, estimate=estimate, expander=Traced())
_BY_FOURIER_TRANSFORM = replace(_USUAL, cost=partial(cost, is_fourier_transform=True))


def formula_for(lam: Any, mu: Any, gamma: Any, theta: Any) -> Formula | None:
    """Return the formula with its cost at these values, if it serves them. With traced ones it finds out as it runs."""
    if is_traced((lam, mu, gamma)):
        return _USUAL
    with np.errstate(all="ignore"):
        regime = regime_of(*map(np.asarray, (lam, mu, gamma)))
    if not regime.is_served:
        return None
    is_finite = not is_traced(theta) and abs(theta.real) <= AS_GOOD_AS_INFINITE
    return _BY_FOURIER_TRANSFORM if regime.is_disordered and is_finite else _USUAL
