"""Programs between a model and its table, compiled apart from the engines so that models share those."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from numpy.typing import NDArray

from sosjax.contraction.engine import Table
from sosjax.contraction.scaling import normalised
from sosjax.errors import InputError
from sosjax.lattice.bounds import Lattice
from sosjax.models.weights import Custom, Model, face_weights
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.rounding import Jitter


class Contracted(NamedTuple):
    """What an engine found at one point, with its table and ∂ log Z/∂table if they were asked for."""

    estimate: Estimate
    table: NDArray[Any] | None
    table_gradient: NDArray[Any] | None


@partial(jax.jit, static_argnums=0)
def weight_table(lattice: Lattice, model: Model, probe: ArrayLike = 0) -> tuple[Table, Float[Array, ""]]:
    """The table and its log scale. From probe 1 on, every rounding goes another way."""
    table, log_scale = normalised(face_weights(model, lattice, Jitter(jnp.asarray(probe))))
    # Products of weights next to 1 round alike however their last bits move. A common factor breaks that.
    shift = 0.2 * jnp.sqrt(jnp.asarray(probe, float))
    return table * jnp.exp(-shift), log_scale + shift * lattice.rows * lattice.columns


@partial(jax.jit, static_argnums=0)
def support_table(lattice: Lattice, model: Model) -> Table:
    """1 where a weight is not zero, or is zero only as the rounding falls."""
    mantissa = face_weights(model, lattice, Jitter(1)).mantissa
    return (mantissa != 0).astype(mantissa.dtype)


@partial(jax.jit, static_argnums=0)
def parameter_gradient(lattice: Lattice, model: Model, table_gradient: Table, probe: ArrayLike = 0) -> Model:
    """The holomorphic derivatives of log Z, in the shape of the model."""
    _, pull_back, _ = jax.vjp(lambda model: weight_table(lattice, model, probe), model, has_aux=True)
    (gradient,) = pull_back(table_gradient)
    if jnp.iscomplexobj(table_gradient) and not all(map(jnp.iscomplexobj, jax.tree.leaves(model))):
        # A real parameter got only the real part.
        (imaginary,) = pull_back(-1j * table_gradient)
        gradient = jax.tree.map(lambda a, b: a if jnp.iscomplexobj(a) else a + 1j * b, gradient, imaginary)
    return gradient  # type: ignore[no-any-return]


def check_table(table: Any) -> None:
    if not np.isfinite(table).all():
        raise InputError("A face weight is infinite or NaN. Make every weight that a configuration has finite.")


def named_derivatives(gradient: Model | None) -> dict[str, NDArray[Any]]:
    tree = gradient.parameters if isinstance(gradient, Custom) else gradient
    return {
        jax.tree_util.keystr(path, simple=True, separator=".") or "parameters": np.array(leaf)
        for path, leaf in jax.tree.leaves_with_path(tree)
    }
