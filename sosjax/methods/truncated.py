"""The truncated engine, from a model to an estimate."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from sosjax.contraction import mps
from sosjax.contraction.engine import Table
from sosjax.lattice.bounds import Lattice
from sosjax.methods.options import Options
from sosjax.methods.tables import Contracted, check_table, named_derivatives, parameter_gradient, weight_table
from sosjax.models.weights import Model
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rounding import NO_DIGIT_LEFT


def truncate_point(model: Model, lattice: Lattice, options: Options, memory: int, *, tables: bool) -> Contracted:
    """The engine takes the table as exact, so the rounding of the weights is added to its error here."""
    table, log_scale = weight_table(lattice, model, 0)
    check_table(table)
    rounding = _rounding_error(model, lattice, table, None)
    # Where that rough estimate is large, only the gradient can tell whether the uncertain weights matter.
    needs_gradient = options.gradient or tables or not rounding < min(options.tolerance, 1e-6) / 10
    found = mps.converge(
        table, lattice, tolerance=options.tolerance, max_bond=options.max_bond, gradient=needs_gradient, memory=memory
    )
    log_z = found.log_z + float(log_scale)
    if needs_gradient and math.isfinite(log_z.real):
        rounding = _rounding_error(model, lattice, table, found.table_gradient)
    error = found.error + rounding + EPSILON * abs(float(log_scale))
    note = found.note or ("Rounding in the weights limits the accuracy." if error > options.tolerance else "")
    derivatives = parameter_gradient(lattice, model, found.table_gradient, 0) if options.gradient else None
    estimate = Estimate(
        log_z, error if rounding < NO_DIGIT_LEFT else math.inf, named_derivatives(derivatives), note=note
    )
    return Contracted(estimate, *((np.asarray(table), np.asarray(found.table_gradient)) if tables else (None, None)))


def _rounding_error(model: Model, lattice: Lattice, table: Table, gradient: Table | None) -> float:
    """To first order. Without the gradient, each face counts with its least certain weight."""
    return float(_first_order(table, weight_table(lattice, model, 1)[0], gradient))


@jax.jit
def _first_order(table: Table, probed: Table, gradient: Table | None) -> jax.Array:
    # Each face has a scale of its own, which does not matter.
    sizes = [jnp.abs(each).sum((2, 3), keepdims=True) for each in (table, probed)]
    change = jnp.abs(probed * jnp.where(sizes[1] > 0, sizes[0] / sizes[1], 1) - table)
    if gradient is None:
        return jnp.where(change > 0, change / jnp.abs(table), 0).max((2, 3)).sum()
    return (change * jnp.abs(gradient)).sum()
