"""Z as a polynomial in x = exp(2λ), and the results for a single face."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Inexact

from sosjax.formulas.operator import LARGEST_STATE, unchecked_log_z
from sosjax.models.trigonometric import vertex_weights
from sosjax.numerics.arguments import compiled
from sosjax.numerics.hyperbolic import scaled_sinh, sinh, sinh_ratio
from sosjax.numerics.reading import whole_number

LARGEST_COEFFICIENTS = 5


@compiled(x="L", mu="L", gamma="", theta="", largest=LARGEST_STATE, is_product=True)
def polynomial_z(x: Array, mu: Array, gamma: Array, theta: Array) -> Complex[Array, ""]:
    """Return Z̄(x) = Z · ∏ x_i^(L/2), a polynomial of degree L in each x_i = exp(2λ_i), as a complex scalar (`pol`).

    `x` has the shape (L,), and no x_i may be zero. `mu` has that shape or is one number.

    >>> import numpy as np
    >>> z = np.exp(sosjax.evaluate(np.log([2, 3]) / 2, 0, 0.35, 1.5).log_z)
    >>> np.allclose(sosjax.paper.polynomial_z([2, 3], 0, 0.35, 1.5), z * 2 * 3)
    True
    """
    lam = jnp.log(x.astype(complex)) / 2
    others = (part.astype(complex) for part in (mu, gamma, theta))
    return jnp.exp(unchecked_log_z(vertex_weights, lam, *others) + len(x) * lam.sum())


@compiled(mu="L", gamma="", theta="", largest=LARGEST_COEFFICIENTS)
def polynomial_coefficients(mu: Array, gamma: Array, theta: Array) -> Inexact[Array, "..."]:
    """Return every coefficient of the polynomial Z̄, with that of x_1^k_1 … x_L^k_L at [k_1, …, k_L].

    `mu` has the shape (L,), and the result has the shape (L + 1, …, L + 1) with L axes. The coefficients come from Z̄
    on the circle |x| = exp(2 Re mean μ), and so carry the rounding of its largest term.

    >>> import numpy as np
    >>> coefficients = sosjax.paper.polynomial_coefficients([0.0, 0.1], 0.35, 1.5)
    >>> coefficients.shape, np.allclose(coefficients, coefficients.T)  # Z is symmetric in the λ
    ((3, 3), True)
    """
    size = len(mu)
    powers = np.indices((size + 1,) * size)
    radius = jnp.exp(2 * mu.real.mean())
    grid = radius * np.exp(2j * np.pi * powers.reshape(size, -1).T / (size + 1))
    values = jax.lax.map(lambda x: polynomial_z(x, mu, gamma, theta), grid, batch_size=(size + 1) ** min(size, 2))
    values = values.reshape(powers.shape[1:])
    for axis in range(size):
        values = jnp.fft.fft(values, axis=axis, norm="forward")
    coefficients = values / radius ** powers.sum(0)
    return jnp.asarray(coefficients if jnp.iscomplexobj(mu) else coefficients.real)


@compiled(q="")
def q_factorial(n: int, q: Array) -> Inexact[Array, ""]:
    """Return [n]_q! = 1 (1 + q) … (1 + q + … + q^(n−1)) as a scalar, for one number `q`.

    >>> print(sosjax.paper.q_factorial(3, 2))  # 1 · 3 · 7
    21.0
    """
    powers = jnp.cumprod(jnp.full(whole_number("n", n, 0, 10**6), q).at[:1].set(1))
    return jnp.cumsum(powers).prod()


@compiled(mu="L", gamma="", theta="", largest=LARGEST_STATE, is_product=True)
def leading_coefficient(mu: Array, gamma: Array, theta: Array) -> Inexact[Array, ""]:
    """Return the coefficient of (x_1 … x_L)^L in the polynomial Z̄, as a scalar (`asym`). `mu` has the shape (L,).

    >>> import numpy as np
    >>> coefficients = sosjax.paper.polynomial_coefficients([0.0, 0.1], 0.35, 1.5)
    >>> np.allclose(sosjax.paper.leading_coefficient([0.0, 0.1], 0.35, 1.5) / coefficients[2, 2], 1)
    True
    """
    size = len(mu)
    height = theta + gamma * jnp.arange(1, size + 1)
    # 1 / (1 − q²ⁿt²), in the form that does not overflow.
    sign = jnp.where(height.real < 0, -1, 1)
    inverse = sign * jnp.exp(-(1 + sign) * height) / jnp.expm1(-2 * sign * height)
    factors = 2 * sinh(gamma) * inverse * jnp.exp(-size * mu) / 2.0**size
    return factors.prod() * q_factorial(size, jnp.exp(2 * gamma))


@compiled(lam="", mu="", gamma="", theta="")
def single_face_z(lam: Array, mu: Array, gamma: Array, theta: Array) -> Inexact[Array, ""]:
    """Return Z at L = 1, which is sinh(γ) sinh(θ + γ − λ + μ) / sinh(θ + γ), as a scalar (`sal1`).

    Each argument is one number.

    >>> import numpy as np
    >>> z = np.exp(sosjax.evaluate([0.7], 0.1, 0.35, 1.5).log_z)
    >>> np.allclose(sosjax.paper.single_face_z(0.7, 0.1, 0.35, 1.5), z)
    True
    """
    return scaled_sinh(gamma).times(sinh_ratio(theta + gamma, mu - lam)).value()


@compiled(x="", mu="", gamma="", theta="")
def ode_coefficients(x: Array, mu: Array, gamma: Array, theta: Array) -> Inexact[Array, " 3"]:
    """Return P_0, P_1 and P_2 of the equation P_0 Z̄ + P_1 Z̄′ + P_2 Z̄″ = 0 at L = 1 (`DZ`, `p0p1p2`).

    Each argument is one number, with x = exp(2λ). The result has the shape (3,).

    At L = 1, Z̄ is linear in x:

    >>> import numpy as np
    >>> constant, slope = sosjax.paper.polynomial_coefficients([0.1], 0.35, 1.5)
    >>> p0, p1, p2 = sosjax.paper.ode_coefficients(2, 0.1, 0.35, 1.5)
    >>> np.allclose(p0 * (constant + 2 * slope), -p1 * slope)
    True
    """
    u, p, r = jnp.exp(2 * mu), jnp.exp(2 * gamma), jnp.exp(2 * theta + 4 * gamma)  # p = q², r = q⁴t²
    linear = 2 * p * (1 + p - 2 * r)
    p0 = (2 * r * (1 + p) - 4 * p) * u + linear * x
    p1 = 2 * r * (r / p + r - 2) * u**2 + 4 * (p - r**2) * x * u - linear * x**2
    p2 = (
        (1 + p - 4 * r + r**2 / p + r**2) * x * u**2
        + (r * (5 + 5 * p - 1 / p - p**2) - 4 * p - 4 * r**2) * x**2 * u
        + (p + p**2 - 4 * p * r + r**2 + p * r**2) * x**3
    )
    return jnp.stack([p0, p1, p2])
