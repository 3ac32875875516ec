"""Z as a product of B operators, which is its definition (`pft`)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

from sosjax.formulas.estimation import ProbedFormula, check_size, cost_of_runs, estimate_formula
from sosjax.formulas.formula import Formula, Request
from sosjax.formulas.parameters import Parameters
from sosjax.machine.cost import Cost
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.hyperbolic import finite_theta
from sosjax.numerics.meshes import varying_like
from sosjax.numerics.rounding import Jitter, Rounding, unchanged
from sosjax.numerics.scaled import Scaled, factor, logarithm, normalised, only, pick, total

LARGEST_STATE = 24

_CANCELLED = "The terms of Z cancel in float64."


def formula(vertex_weights: Callable[..., Scaled]) -> Formula:
    """Return the operator formula for a model whose six weights are `vertex_weights(u, gamma, theta, k, rounded)`."""
    log_z = partial(_product_of_b, vertex_weights)

    def estimate(numbers: tuple[Any, ...], request: Request) -> Estimate:
        found = estimate_formula(log_z, Parameters(*numbers), request)
        return replace(found, note=_CANCELLED) if found.error > request.tolerance else found

    return Formula(cost=_cost, estimate=estimate, expander=ProbedFormula(log_z, _CANCELLED))


@partial(jax.jit, static_argnums=0)
def unchecked_log_z(
    vertex_weights: Callable[..., Scaled], lam: Array, mu: Array, gamma: Array, theta: Array
) -> Complex[Array, ""]:
    """Return log Z from one run, for the identities whose other side shows its error."""
    return _product_of_b(vertex_weights, lam, mu, gamma, finite_theta(theta), Jitter())


def sweep(weights: Scaled, state: Scaled, rounded: Rounding = unchanged) -> Scaled:
    """The monodromy matrix on a normalised state of the shape (2, 2^L), whose first axis is the auxiliary spin.

    `weights[m, d]` holds the six weights of the site that acts after m others, d of which now point down.
    That site is the lowest bit when it acts and the highest bit afterwards, so all steps have one shape.
    """
    size = len(weights.mantissa)
    others = jnp.arange(2 ** (size - 1), dtype=jnp.int32)

    @jax.checkpoint
    def act(state: Scaled, site: tuple[Scaled, Array]) -> tuple[Scaled, None]:
        table, waiting = site
        down = jax.lax.population_count(others >> waiting)

        def term(kind: int, auxiliary: int, spin: int) -> Scaled:
            weight, amplitude = pick(table, (down, kind)), pick(state, np.s_[auxiliary, spin::2])
            # A pole at a height that the state does not reach must not spoil the result.
            is_reached = jnp.isfinite(weight.mantissa) | (amplitude.mantissa != 0)
            return Scaled(jnp.where(is_reached, weight.mantissa, 0), weight.exponent).times(amplitude)

        def mixed(b: Scaled, c: Scaled) -> Scaled:
            # Terms that cancel may share all their weights, and then only this shows how their sum rounds.
            return total([b, Scaled(rounded(c.mantissa), c.exponent)])

        outgoing = [
            term(0, 0, 0),
            mixed(term(2, 0, 1), term(4, 1, 0)),
            mixed(term(3, 1, 0), term(5, 0, 1)),
            term(1, 1, 1),
        ]
        return Scaled(*(jnp.stack(part).reshape(2, -1) for part in zip(*outgoing, strict=True))), None

    sites = weights, jnp.arange(size, dtype=jnp.int32)[::-1]
    swept: Scaled = jax.lax.scan(act, varying_like(state, weights), sites)[0]
    return swept


def height_shifts(size: int) -> Array:
    """The k of θ + kγ that entry [m, d] of `sweep`'s weights needs: down spins less up spins."""
    acted, down = np.ogrid[:size, :size]
    return jnp.asarray(2 * np.minimum(down, acted) - acted)


def _cost(size: int, request: Request, complex_weights: bool) -> Cost:
    check_size("operator", size, LARGEST_STATE)
    amplitudes = 2 ** (size + 1)
    operations = size**2 * amplitudes * (40.0 if complex_weights else 25.0) * (5 if request.gradient else 1)
    states = 2 * size + 12 if request.gradient else 5
    return cost_of_runs(operations, states * amplitudes * (24 if complex_weights else 16) + 1000 * size**3, request)


def _product_of_b(
    vertex_weights: Callable[..., Scaled], lam: Array, mu: Array, gamma: Array, theta: Array, jitter: Jitter
) -> Complex[Array, ""]:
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
        outgoing = normalised(pick(sweep(row, incoming, unchanged if jitter.is_idle else jitter), 0))
        return outgoing, None

    all_up = only(jnp.arange(2**size) == 0, Scaled(jnp.ones((), lam.dtype), jnp.zeros(())))
    state, _ = jax.lax.scan(apply_b, varying_like(all_up, weights), weights, reverse=True)
    return logarithm(pick(state, -1))
