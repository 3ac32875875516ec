"""The last orthogonal polynomial of a uniform lattice, and from it the weight of each place of the top row's c face.

A shift ξ of the top row's λ multiplies its b by cosh(sξ) (1 + βT), and its a by the same with α, where
T = tanh(sξ)/s. In the trigonometric model s = 1, α = coth(x + γ) and β = coth x. Only s² is needed, so Δ = ±1 is an
ordinary point. All work is on the midpoints of balls, whose radii would be far too wide to use.
"""

from typing import Any, NamedTuple

from flint import acb, acb_poly, arb

from sosjax.numerics.balls.arithmetic import Ball, Polynomial, coefficients, correlate, inverse_series
from sosjax.progress import Bar


class Shift(NamedTuple):
    alpha: Ball
    beta: Ball
    s_squared: Ball


def derivatives_of_coth(value: Ball, count: int) -> Any:
    """Return the polynomial whose coefficient k is derivative k of coth, at the point where it has this value."""
    terms = [(value if k % 2 else acb(1)) / arb.fac_ui(k) for k in range(count + 1)]
    series = acb_poly(terms).derivative() * inverse_series([each.mid() for each in terms[:count]])
    return acb_poly([(series[k] * arb.fac_ui(k)).mid() for k in range(count)])


def last_polynomial(moments: Any, size: int, bar: Bar) -> tuple[Any, Ball]:
    """Return the monic polynomial of degree L − 1 times the minor of that order, and the minor of order L.

    The coefficients of `moments` are the 2L − 1 entries of a Hankel matrix. Chebyshev's recurrence carries each
    polynomial along with its `tail`, the means of its products with its own power of the node and the higher ones.
    """
    older, newer, older_tail, tail = acb_poly(), acb_poly([1]), acb_poly(), moments
    minor, older_norm, older_mean = acb(1), acb(1), acb(0)
    for degree in range(1, size):
        norm = tail[0].mid()
        mean = (tail[1].mid() / norm).mid()
        centre, link = (mean - older_mean).mid(), (norm / older_norm).mid()
        older, newer = newer, newer.left_shift(1) - newer * centre - older * link
        length = 2 * (size - degree) - 1
        passed = tail.right_shift(1).truncate(length) * centre + older_tail.right_shift(2).truncate(length) * link
        older_tail, tail = tail, tail.right_shift(2) - passed
        minor, older_norm, older_mean = minor * norm, norm, mean
        bar.update()
    return acb_poly([(each.mid() * minor).mid() for each in newer.coeffs()]), (minor * tail[0].mid()).mid()


def in_powers_of_the_ratio(polynomial: Any, shift: Shift, size: int) -> Polynomial:
    """Return the generating function in z, the ratio of the shifted a to the shifted b, up to a constant.

    With U = T/(1 + βT) and κ = β² − s², it is the whole part of (z/U)^L Σ_k (κU)^k P(d/dξ) U^k at ξ = 0.
    """
    alpha, beta, s_squared = shift
    kappa = (beta * beta - s_squared).mid()
    # Horner's scheme, for the transpose of d/dξ = (1 − 2βU + κU²) d/dU.
    powers = acb_poly()
    for term in reversed(coefficients(polynomial, 0, size)):
        moved = powers.left_shift(1) - powers * (2 * beta) + powers.right_shift(1) * kappa
        powers = moved.derivative().left_shift(1) + term
    step = (kappa / (alpha - beta)).mid()
    in_z = acb_poly([each.mid() for each in powers.coeffs()])(acb_poly([-step, step]))
    binomials = [acb(arb.bin_uiui(size - 1 + k, k)) for k in range(size)]
    return [each.mid() for each in correlate(coefficients(in_z, 0, 2 * size - 1), binomials, size)]
