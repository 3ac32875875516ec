"""Second derivatives on the exact engines."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from sosjax.contraction.engine import Engine, Table
from sosjax.lattice.bounds import Lattice
from sosjax.methods.tables import parameter_gradient, weight_table
from sosjax.models.weights import Trigonometric
from sosjax.numerics.estimate import SECOND_DERIVATIVES, Estimate
from sosjax.numerics.probing import probed_error, relative_change


@partial(jax.jit, static_argnums=0)
def gradient_response(engine: Engine, table: Table, change: Table) -> tuple[Table, Table]:
    """∂ log Z/∂table, and how it moves when the table does."""
    return jax.jvp(lambda t: engine.contract(t, gradient=True, shortcuts=False)[1], (table,), (change,))


def with_susceptibilities(estimate: Estimate, engine: Engine, model: Trigonometric) -> Estimate:
    """Add the second derivatives, and let the error cover them."""
    first = _susceptibilities(engine, model, 0)
    error = estimate.error
    if 0 < error < math.inf:
        with np.errstate(all="ignore"):
            error = probed_error(
                lambda probe: relative_change([first], [_susceptibilities(engine, model, probe)]), np.array([error])
            ).item()
    named = dict(zip(SECOND_DERIVATIVES, first[0].tolist(), strict=True))
    return replace(estimate, error=error, second_derivatives=named)


def _susceptibilities(engine: Engine, model: Trigonometric, probe: int) -> NDArray[Any]:
    still = jax.tree.map(np.zeros_like, model)

    def response(name: str) -> Any:
        point = (engine.lattice, model, replace(still, **{name: np.ones_like(getattr(model, name))}), probe)
        gradients = gradient_response(engine, *jax.device_get(_table_response(*point)))
        return jax.device_get(_parameter_response(*point, *jax.device_get(gradients)))

    to_lam, to_theta = response("lam"), response("theta")
    return np.array([[to_lam.lam.sum(), to_lam.theta, to_theta.theta]])


@partial(jax.jit, static_argnums=0)
def _table_response(lattice: Lattice, model: Trigonometric, direction: Trigonometric, probe: int) -> Any:
    return jax.jvp(lambda model: weight_table(lattice, model, probe)[0], (model,), (direction,))


@partial(jax.jit, static_argnums=0)
def _parameter_response(
    lattice: Lattice, model: Trigonometric, direction: Trigonometric, probe: int, gradient: Table, change: Table
) -> Any:
    return jax.jvp(partial(parameter_gradient, lattice, probe=probe), (model, gradient), (direction, change))[1]
