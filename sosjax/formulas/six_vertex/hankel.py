"""The determinant of H = [m_(i+j)] in O(L²) operations, through orthogonal polynomials, and its derivatives.

Write ⟨x^k⟩ = m_k. Where the leading n × n minor is not zero, there are two polynomials with

    p = x^n + …,        ⟨p x^k⟩ = 0 for k < n
    degree of q < n,    ⟨q x^k⟩ = 0 for k < n − 1,    ⟨q x^(n−1)⟩ = 1.

Let g_0, g_1, … be the coefficients of Σ_j ⟨p x^(n+j)⟩ z^j / Σ_j ⟨q x^(n−1+j)⟩ z^j. The minor of order n + s is that
of order n times the determinant of the s × s block G = [g_(i+j)], and its p and q have the form u(x) p − v(x) q:

    for p, u = x^s + … with Σ_j g_(i+j) u_j = 0 for i < s;    for q, u solves G u = (0, …, 0, 1)
    v_i = Σ_j g_j u_(i+j+1)

With s = 1 this is the three-term recurrence. A longer step passes over minors that vanish.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import acb, acb_mat, acb_poly

from sosjax.numerics.balls.arithmetic import Ball, Polynomial, coefficients, correlate, dot
from sosjax.progress import Bar

LONGEST_STEP = 8


class Minor(NamedTuple):
    """A leading minor that is known not to be zero. The last four fields are acb_poly."""

    order: int
    value: Ball
    p_tail: Any  # Σ_j ⟨p x^(order+j)⟩ z^j
    q_tail: Any  # Σ_j ⟨q x^(order−1+j)⟩ z^j
    p: Any  # left at zero unless derivatives are wanted
    q: Any


def last_minor(moments: Sequence[Ball], bar: Bar, *, with_polynomials: bool) -> Minor:
    """Return the minor of order L from 2L moments, or else the last one that this precision tells from zero."""
    size = len(moments) // 2
    minor = Minor(0, acb(1), acb_poly(list(moments)), acb_poly([1]), acb_poly([int(with_polynomials)]), acb_poly())
    while minor.order < size:
        steps = range(1, min(LONGEST_STEP, size - minor.order) + 1)
        following = next(filter(None, (_advance(minor, step, size) for step in steps)), None)
        if following is None:
            break
        bar.update((size - minor.order) ** 2 - (size - following.order) ** 2)
        minor = following
    return minor


def minor_ratio(minor: Minor, step: int) -> Ball:
    """The minor that is larger by `step` rows, over this one."""
    return _block(_quotient(minor, 2 * step), step).det()


def _quotient(minor: Minor, count: int) -> list[Ball]:
    g: list[Ball] = []
    for k in range(count):
        g.append(minor.p_tail[k] - dot(coefficients(minor.q_tail, 1, k), g[::-1]))
    return g


def _block(g: Sequence[Ball], step: int) -> Any:
    return acb_mat([list(g[i : i + step]) for i in range(step)])


def _advance(minor: Minor, step: int, size: int) -> Minor | None:
    g = _quotient(minor, 2 * step)
    block = _block(g, step)
    ratio = block.det()
    if ratio.contains(0):
        return None
    solved = block.solve(acb_mat([[-g[step + i], int(i == step - 1)] for i in range(step)]), nonstop=True)
    if not all(entry.is_finite() for entry in solved.entries()):
        return None

    def combine(u: Polynomial, shift: int) -> tuple[Any, Any]:
        """u p − v q, and its tail. Its first term is that of the old tails moved on by `shift`."""
        v = [dot(g, u[i + 1 :]) for i in range(len(u) - 1)]
        tail = sum((minor.p_tail.right_shift(shift + i) * term for i, term in enumerate(u)), acb_poly())
        tail -= sum((minor.q_tail.right_shift(shift + i + 1) * term for i, term in enumerate(v)), acb_poly())
        return acb_poly(u) * minor.p - acb_poly(v) * minor.q, tail.truncate(2 * (size - minor.order - step))

    p, p_tail = combine([*(solved[i, 0] for i in range(step)), acb(1)], step)
    q, q_tail = combine([solved[i, 1] for i in range(step)], step - 1)
    return Minor(minor.order + step, minor.value * ratio, p_tail, q_tail, p, q)


class LogDerivatives:
    """The derivatives of log det H, given those of the moments.

    Σ (H⁻¹)_ij x^i y^j is the Christoffel–Darboux kernel K(x, y) = (p(x) q(y) − q(x) p(y)) / (x − y). So
    d log det H = tr(H⁻¹ dH) is the mean of K(x, x) with the dm_k for moments.
    """

    def __init__(self, minor: Minor) -> None:
        self._size, self._p, self._q = minor.order, minor.p, minor.q
        self._diagonal = _wronskian(minor.p, minor.q)

    def first(self, d_moments: Sequence[Ball]) -> Ball:
        return dot(self._diagonal.coeffs(), d_moments)

    def second(self, d_moments: Sequence[Ball], d2_moments: Sequence[Ball]) -> Ball:
        d_p, d_q = (self._change(polynomial, d_moments) for polynomial in (self._p, self._q))
        d_diagonal = _wronskian(d_p, self._q) + _wronskian(self._p, d_q)
        return self.first(d2_moments) + dot(d_diagonal.coeffs(), d_moments)

    def _change(self, r: Any, d_moments: Sequence[Ball]) -> Any:
        """Return the change of a polynomial with the moments.

        p and q stay orthogonal if each r of them changes by −H⁻¹ dH r, which is −⟨K(x, y) r(y)⟩ in the dm_k.
        """
        size = self._size

        def term(in_x: Any, in_y: Any) -> Any:
            means = correlate(d_moments, coefficients(in_y * r, 0, 2 * size + 1), size)
            return acb_poly(correlate(coefficients(in_x, 1, size), means, size))

        return term(self._q, self._p) - term(self._p, self._q)


def _wronskian(first: Any, second: Any) -> Any:
    return first.derivative() * second - first * second.derivative()
