"""Second derivatives on the exact engines: how the gradient in the table answers when the table moves."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int
from numpy.typing import NDArray

from sosjax.contraction.engine import Engine
from sosjax.lattice.faces import KINDS
from sosjax.lattice.layout import Layout, Table
from sosjax.methods.tables.programs import Calls, Probe, make_table, pull_back
from sosjax.models.model import Model
from sosjax.models.table import entries_of, scaled_down
from sosjax.numerics.estimate import SECOND_DERIVATIVES, SUSCEPTIBLE, Estimate
from sosjax.numerics.probing import probed_error, relative_change
from sosjax.numerics.rounding import Jitter

Scales = Float[Array, "rows columns"]

_ONE_POINT = Calls(width=None)


def with_susceptibilities(estimate: Estimate, engine: Engine, layout: Layout, model: Model) -> Estimate:
    """Add the second derivatives, and let the error cover them."""
    first = _susceptibilities(engine, layout, model, 0)
    error = estimate.error
    if 0 < error < math.inf:
        with np.errstate(all="ignore"):
            error = probed_error(
                lambda probe: relative_change([first], [_susceptibilities(engine, layout, model, probe)]),
                np.array([error]),
            ).item()
    named = dict(zip(SECOND_DERIVATIVES, first[0].tolist(), strict=True))
    return replace(estimate, error=error, second_derivatives=named)


def correlation(
    engine: Engine, layout: Layout, model: Model, face: tuple[int, int]
) -> Inexact[np.ndarray, "6 rows columns 6"]:
    """How each probability answers to the logarithm of each weight of one face."""
    table = _ONE_POINT(make_table, (False,), layout, jax.device_put(model), _ONE_POINT.each(0))[0].table
    responses = []
    for kind in range(len(KINDS)):
        change = _only(table, jax.device_put(np.array([*face, kind])))
        responses.append(_change_in_probabilities(table, change, *_gradient_response(engine, table, change)))
    return np.stack(jax.device_get(responses))


def _susceptibilities(engine: Engine, layout: Layout, model: Model, probe: int) -> Inexact[np.ndarray, "1 3"]:
    still = jax.tree.map(np.zeros_like, model)
    directions = {name: replace(still, **{name: np.ones_like(getattr(model, name))}) for name in SUSCEPTIBLE}
    model, directions, run = jax.device_put((model, directions, np.array(probe)))
    table, scales, _ = _ONE_POINT(make_table, (False,), layout, model, run)[0]
    responses: dict[str, Any] = {}
    for name, direction in directions.items():
        point = (layout, model, direction, scales, run)
        responses[name] = _parameter_response(*point, *_gradient_response(engine, table, _table_response(*point)))
    responses = jax.device_get(responses)
    found: NDArray[Any] = np.array([getattr(responses[one], other).sum() for one, other in SECOND_DERIVATIVES.values()])
    return found[None]


@partial(jax.jit, static_argnums=0)
def _gradient_response(engine: Engine, table: Table, change: Table) -> tuple[Table, Table]:
    """∂ log Z/∂table, and how it moves when the table does."""
    return jax.jvp(lambda t: engine.contract(t, gradient=True, shortcuts=False)[1], (table,), (change,))


@jax.jit
def _table_response(layout: Layout, model: Model, direction: Model, scales: Scales, probe: Probe) -> Any:
    return jax.jvp(lambda m: scaled_down(entries_of(m, layout, Jitter(probe)), scales, layout), (model,), (direction,))[
        1
    ]


@jax.jit
def _parameter_response(
    layout: Layout, model: Model, direction: Model, scales: Scales, probe: Probe, gradient: Table, change: Table
) -> Any:
    def derivatives(model: Model, gradient: Table) -> Model:
        return pull_back(False, layout, model, gradient, scales, probe, jnp.zeros(()))

    return jax.jvp(derivatives, (model, gradient), (direction, change))[1]


@jax.jit
def _only(table: Table, place: Int[Array, " 3"]) -> Table:
    row, column, kind = place
    return jnp.zeros_like(table).at[row, column, :, kind].set(table[row, column, :, kind])


@jax.jit
def _change_in_probabilities(table: Table, change: Table, gradient: Table, response: Table) -> Array:
    return (change * gradient + table * response).sum(2)
