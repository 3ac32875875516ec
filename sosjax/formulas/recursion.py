"""The step from L − 1 to L."""

import jax.numpy as jnp
from jaxtyping import Array, Inexact

from sosjax.formulas.factors import exchange_factors, place_factors
from sosjax.numerics.arguments import compiled
from sosjax.numerics.hyperbolic import scaled_sinh
from sosjax.numerics.scaled import factor, pick, product


@compiled(lam="L", mu="L", gamma="", theta="", largest=64, is_product=True)
def recursion_coefficients(lam: Array, mu: Array, gamma: Array, theta: Array) -> Inexact[Array, " L"]:
    """Return the c_j of Z_θ(λ; μ) = Σ_j c_j Z_{θ+γ}(λ without λ_j; μ_2 … μ_L), from `fast1` and `eq:VZ`.

    `lam` and the result have the shape (L,), and `mu` has that shape or is one number. The c_j are not finite at
    equal λ.

    >>> import numpy as np
    >>> c = sosjax.paper.recursion_coefficients([0.7, 0.3], [0.0, 0.1], 0.35, 1.5)
    >>> smaller = np.array([sosjax.paper.single_face_z(lam, 0.1, 0.35, 1.5 + 0.35) for lam in (0.3, 0.7)])
    >>> np.allclose(c @ smaller, np.exp(sosjax.evaluate([0.7, 0.3], [0.0, 0.1], 0.35, 1.5).log_z))
    True
    """
    spectral = lam[:, None] - mu[None]
    others = factor(scaled_sinh(spectral[:, :1])).times(exchange_factors(lam, gamma))
    first = pick(place_factors(spectral, gamma, theta), 0)
    return factor(first.times(product(others, 0, ~jnp.eye(len(lam), dtype=bool)))).value()
