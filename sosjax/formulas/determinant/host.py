"""log Z and its derivatives at one point, as NumPy values."""

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.formulas.determinant.limits import check_limits, most_bits
from sosjax.formulas.parameters import Parameters
from sosjax.numerics.estimate import SECOND_DERIVATIVES, Estimate


def estimate(
    parameters: Parameters,
    *,
    gradient: bool = False,
    susceptibilities: bool = False,
    tolerance: float = 1e-9,
    digits: int | None = None,
) -> Estimate:
    """log Z to the last bit of a float64 whatever the tolerance, and to `digits` digits if they are given."""
    return solve(parameters, gradient, susceptibilities, False, tolerance, digits)[0]


def solve(
    parameters: Parameters,
    gradient: bool = False,
    susceptibilities: bool = False,
    hessian: bool = False,
    tolerance: float = math.inf,
    digits: int | None = None,
) -> tuple[Estimate, NDArray[Any]]:
    """The estimate, and the Hessian in λ, μ, γ and θ, which is empty unless it is asked for."""
    check_limits(parameters.size, digits)
    from sosjax.formulas.determinant import formula, rounding, settling
    from sosjax.formulas.determinant.point import Point

    point, count = Point.read(parameters, exact=digits is not None), 2 * parameters.size + 2
    first = np.full(count * gradient, complex(math.nan, math.nan))
    second = np.full(len(SECOND_DERIVATIVES) * susceptibilities, complex(math.nan, math.nan))
    matrix = np.full((count * hessian, count * hessian), complex(math.nan, math.nan))
    decimals, notes = None, []
    wanted_bits = max(settling.FLOAT_BITS, math.ceil((digits or 0) * math.log2(10)) + 16)
    try:
        settled = settling.settle(point, formula.Derivatives(gradient, susceptibilities, hessian), wanted_bits)
    except settling.ZeroError:
        log_z, error = complex(-math.inf), 0.0
        decimals = (Decimal("-Infinity"), Decimal(0)) if digits else None
        notes.append("Z is exactly zero, so log Z has no derivatives.")
    except settling.UnsettledError:
        log_z, error = complex(math.nan, math.nan), math.inf
        notes.append(
            f"The determinant does not settle within its limit of {most_bits(point.size)} bits at this size. "
            "Try a smaller lattice, less extreme parameters, or a contraction."
        )
    else:
        log_z, error = rounding.float_log_z(settled)
        if digits:
            decimals, error = rounding.decimal_log_z(settled, digits)
        if error > tolerance:
            notes.append("The error is only that of rounding log Z. Ask for more digits.")
        for array, fine, rough in zip((first, second, matrix), settled.fine[1:], settled.rough[1:], strict=True):
            array.flat[:] = rounding.floats(fine, rough)
    if point.period:
        notes.append(
            f"gamma was taken as exactly {getattr(point.gamma, 'text', point.gamma)}, for only there is Z "
            "regular at this theta. Z has no derivative in gamma."
        )
        first[-2:-1] = matrix[-2:-1] = matrix[:, -2:-1] = math.nan
    if not np.iscomplexobj(parameters.arrays()[0]):
        first, second, matrix = first.real.copy(), second.real, matrix.real.copy()
    return Estimate(
        log_z,
        error,
        derivatives=_by_name(first) if gradient else {},
        second_derivatives=dict(zip(SECOND_DERIVATIVES, second.tolist(), strict=False)),
        log_z_digits=decimals,
        note=" ".join(notes),
    ), matrix


def _by_name(gradient: NDArray[Any]) -> dict[str, NDArray[Any]]:
    lam, mu = np.split(gradient[:-2], 2)
    return {"lam": lam, "mu": mu, "gamma": np.asarray(gradient[-2]), "theta": np.asarray(gradient[-1])}
