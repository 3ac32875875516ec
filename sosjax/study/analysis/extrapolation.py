"""The free energy at L = ∞, from its values at several sizes.

For large L, L² f(L) = f∞ L² + c + a L + κ log L + d/L + e/L² + …, where in some regimes a bounded part
oscillates. No number of terms is best everywhere, so each is tried, and the steadiest fit is taken.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sosjax.study.config.study import FEWEST_SIZES

_TERMS_TO_THE_LOGARITHM = 4
_MOST_TERMS = 8
_SAFETY = 4.0


def extrapolate(
    sizes: NDArray[np.int64], free_energies: NDArray[np.float64], errors: NDArray[np.float64]
) -> tuple[float, float]:
    """f∞ and its uncertainty, or NaN where too few sizes have a value. `errors` are those of log Z."""
    usable = np.isfinite(free_energies) & np.isfinite(errors)
    if usable.sum() < FEWEST_SIZES:
        return math.nan, math.nan
    order = np.argsort(sizes[usable])
    lengths = sizes[usable][order].astype(float)
    totals = free_energies[usable][order] * lengths**2
    noise = errors[usable][order] + np.finfo(float).eps * np.abs(totals)

    def fit(terms: int, window: slice) -> tuple[float, float]:
        return _fit(lengths[window], totals[window], noise[window], terms)

    count, candidates = len(lengths), []
    for terms in range(2, min(_MOST_TERMS, count - 1) + 1):
        for width in {min(max(terms + 2, share), count - 1) for share in (count // 2, count)}:
            limit, scatter = fit(terms, np.s_[-width:])
            rivals = [fit(terms, np.s_[-width - 1 :]), fit(terms, np.s_[-width - 1 : -1])]
            if terms > _TERMS_TO_THE_LOGARITHM:
                rivals.append(fit(terms - 1, np.s_[-width:]))
            if terms + 1 != _TERMS_TO_THE_LOGARITHM:
                rivals.append(fit(terms + 1, np.s_[-width - 1 :]))
            shifts = [abs(rival - limit) for rival, _ in rivals]
            if terms < _TERMS_TO_THE_LOGARITHM:
                # The logarithm magnifies an oscillation, so only a shift beyond its own scatter counts.
                longer, its_scatter = fit(_TERMS_TO_THE_LOGARITHM, np.s_[-width - 1 :])
                shifts.append(abs(longer - limit) - its_scatter)
            candidates.append((_SAFETY * (max(shifts) + scatter), limit))
    uncertainty, limit = min(candidates)
    return limit, uncertainty


def _fit(
    lengths: NDArray[np.float64], totals: NDArray[np.float64], noise: NDArray[np.float64], terms: int
) -> tuple[float, float]:
    """The least-squares f∞, and how far the errors and the residuals could move it."""
    x = lengths / lengths[-1]
    columns = [x**2, np.ones_like(x), x, np.log(x), *(x**-power for power in range(1, terms - 3))]
    design = np.stack(columns[:terms], axis=1)
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ totals
    residual = np.abs(design @ coefficients - totals).max()
    scatter = np.abs(inverse[0]) @ (noise + residual)
    return float(coefficients[0] / lengths[-1] ** 2), float(scatter / lengths[-1] ** 2)
