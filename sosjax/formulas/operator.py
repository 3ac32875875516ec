"""The method "operator": Z as a product of B operators, which is its definition (`pft`)."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Inexact

from sosjax.algebra.monodromy import LARGEST_STATE, height_shifts, sweep
from sosjax.algebra.r_matrix import vertex_weights
from sosjax.formulas.estimation import RUNS, check_memory, check_size, checked_log_z, estimate_formula, is_complex
from sosjax.formulas.parameters import Parameters
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.rounding import Jitter
from sosjax.numerics.scaled import Scaled, factor, logarithm, only, pick, settled


def log_z(
    lam: Inexact[Array, " L"], mu: Inexact[Array, " L"], gamma: Inexact[Array, ""], theta: Inexact[Array, ""]
) -> Complex[Array, ""]:
    check_size("operator", len(lam), LARGEST_STATE)
    refusal = 'The product of B operators is not a number here. Use method="determinant".'
    return checked_log_z(_formula, (lam, mu, gamma, theta), 1, refusal)


def estimate(
    parameters: Parameters, *, gradient: bool, susceptibilities: bool, tolerance: float, memory: int
) -> Estimate:
    check_size("operator", parameters.size, LARGEST_STATE)
    _, needed = cost(parameters.size, gradient=gradient, complex_weights=is_complex(parameters))
    check_memory("operator", needed, memory, susceptibilities=susceptibilities)
    found = estimate_formula(_formula, parameters, gradient=gradient, susceptibilities=susceptibilities)
    note = 'The terms of Z cancel in float64. Use method="determinant".'
    return replace(found, note=note) if found.error > tolerance else found


def cost(size: int, *, gradient: bool, complex_weights: bool) -> tuple[float, int]:
    """The operations and the peak bytes of `estimate`."""
    check_size("operator", size, LARGEST_STATE)
    amplitudes = 2 ** (size + 1)
    operations = RUNS * size**2 * amplitudes * (40.0 if complex_weights else 25.0) * (5 if gradient else 1)
    states = 2 * size + 12 if gradient else 5
    return operations, states * amplitudes * (24 if complex_weights else 16) + 1000 * size**3


def _formula(lam: Array, mu: Array, gamma: Array, theta: Array, jitter: Jitter) -> Complex[Array, ""]:
    size = len(lam)
    heights = jnp.arange(1, size + 1)[:, None, None] + height_shifts(size)[None]
    # No configuration has a b or c face at any other height, and the weight there may be infinite.
    is_reached = (heights >= 1) & (heights <= size)
    spectral = jitter(lam[:, None] - mu[None, ::-1])[..., None]
    weights = vertex_weights(spectral, gamma, theta, jnp.where(is_reached, heights, 1), jitter)
    is_a = (jnp.arange(6) < 2).reshape(1, 1, 1, 6)
    weights = only(is_reached[..., None] | is_a, jitter.scaled(factor(weights)))

    @jax.checkpoint
    def apply_b(state: Scaled, row: Scaled) -> tuple[Scaled, None]:
        incoming = only(jnp.array([[False], [True]]), pick(state, None))
        outgoing = settled(pick(sweep(row, incoming), 0))
        return outgoing, None

    all_up = only(jnp.arange(2**size) == 0, Scaled(jnp.ones((), lam.dtype), jnp.zeros(())))
    state, _ = jax.lax.scan(apply_b, all_up, weights, reverse=True)
    return logarithm(pick(state, -1))
