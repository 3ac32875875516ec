"""The polynomials χ_n(x) = det(x − H) of the first n rows and columns of a Hessenberg matrix, and their derivatives.

Expanding along the last column gives

    χ_(n+1) = x χ_n − Σ_(j ≤ n) F_jn χ_j,    F_jn = H_jn C_jn,    C_jn = ∏_(j < i ≤ n) H_i,i−1.

The code calls the F factors and the C chains. A name that starts with d_ holds the derivative of Z in what follows.
"""

from itertools import accumulate
from operator import mul

from flint import acb

from sosjax.formulas.determinant.hessenberg import HessenbergForm, Vector
from sosjax.formulas.determinant.noise import Noise
from sosjax.numerics.balls.arithmetic import Ball, Polynomial, dot
from sosjax.progress import Bar


def expand(form: HessenbergForm, noise: Noise, bar: Bar) -> list[Polynomial]:
    """χ_0 to χ_L."""
    minors = [[acb(1)]]
    for n, column in enumerate(form.columns):
        factors = list(map(mul, column, _chains(form, n)))
        times_x = [acb(0), *minors[n]]
        lower = (times_x[k] - dot(factors[k:], [minor[k] for minor in minors[k:]]) for k in range(n + 1))
        minors.append([*noise.samples(lower), acb(1)])
        bar.update()
    return minors


def pull_back(form: HessenbergForm, minors: list[Polynomial], d_last: Vector, noise: Noise, bar: Bar) -> list[Vector]:
    """Go back from the derivatives in the coefficients of χ_L to those in each column of H, down to the subdiagonal.

    d_F_jn = −Σ_k d_χ_(n+1)[k] χ_j[k]
    d_H_jn = d_F_jn C_jn
    d_H_i,i−1 = Σ_(j < i ≤ n) d_F_jn F_jn / H_i,i−1
    d_χ_n[k] = d_χ_(n+1)[k+1] − Σ_(m ≥ n) F_nm d_χ_(m+1)[k]
    """
    size = len(form.columns)
    d_log_subdiagonal = [acb(0)] * size
    # These three grow from the last n down.
    d_minors, factors, d_columns = [d_last], list[Vector](), list[Vector]()
    for n in reversed(range(size)):
        chains, d_minor = _chains(form, n), d_minors[-1]
        factors.append(list(map(mul, form.columns[n], chains)))
        d_factors = noise.samples(-dot(d_minor, minor) for minor in minors[: n + 1])
        d_subdiagonal = [d_log_subdiagonal[n + 1] / form.subdiagonal[n + 1]] if n + 1 < size else []
        d_columns.append([*map(mul, d_factors, chains), *d_subdiagonal])
        for j, in_chains in enumerate(accumulate(map(mul, d_factors[:n], factors[-1]))):
            d_log_subdiagonal[j + 1] += in_chains
        row = [column[n] for column in factors]
        d_earlier = (d_minor[k + 1] - dot(row, [later[k] for later in d_minors]) for k in range(n + 1))
        d_minors.append(noise.samples(d_earlier))
        bar.update()
    return d_columns[::-1]


def _chains(form: HessenbergForm, n: int) -> list[Ball]:
    """C_jn for each j ≤ n."""
    return list(accumulate(form.subdiagonal[n:0:-1], mul, initial=acb(1)))[::-1]
