"""From a model to the table that an engine contracts."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from sosjax.lattice.layout import Layout, Table
from sosjax.models.tabulated import TabulatedModel
from sosjax.numerics.rounding import Jitter, Rounding, unchanged
from sosjax.numerics.scaled import Scaled

_LARGEST_EXPONENT = 700
_SCALE_STEPS = 1024


class Weights(NamedTuple):
    """A table whose largest weight on each face is about 1.

    `scales` holds the logarithm of what each face was divided by. log Z is that of the table, plus `log_scale`.
    """

    table: Table
    scales: Float[Array, "rows columns"]
    log_scale: Complex[Array, ""]


def weights_of(
    model: TabulatedModel, layout: Layout, *, probe: ArrayLike | None = None, real_gauge: Any = False
) -> Weights:
    """Return the scaled table.

    From `probe` 1 on, every rounding goes another way. In the `real_gauge` the model's phases are taken out.
    """
    weights = entries_of(model, layout, unchanged if probe is None else Jitter(jnp.asarray(probe)), real_gauge)
    mantissa, exponent = jax.lax.stop_gradient(weights)
    largest = jnp.max(jnp.log(jnp.abs(mantissa)) + exponent, axis=(2, 3))
    scales = jnp.where(jnp.isfinite(largest), largest, 0)
    if probe is not None:
        # Products of weights next to 1 round alike however their last bits move. A common factor breaks that.
        scales += 0.2 * jnp.sqrt(jnp.asarray(probe, float))
    # On this grid they add up without rounding. Equal scales would otherwise all round one way.
    scales = jnp.ceil(scales * _SCALE_STEPS) / _SCALE_STEPS
    phase = 0.0 if real_gauge is False else jnp.where(real_gauge, model.shaped(*layout.shape).phases(layout).lost, 0)
    log_scale = jax.lax.complex(jnp.where(layout.is_inside, scales, 0).sum(), jnp.asarray(phase, float))
    return Weights(scaled_down(weights, scales, layout), scales, log_scale)


def entries_of(model: TabulatedModel, layout: Layout, rounded: Rounding, real_gauge: Any = False) -> Scaled:
    """The model's weights, and 0 where no configuration reaches."""
    model, reached = model.shaped(*layout.shape), layout.reached
    mantissa, exponent = model.table(layout, rounded)
    if real_gauge is not False:
        mantissa = jnp.where(real_gauge, mantissa * model.phases(layout).factors, mantissa)
    return Scaled(rounded(jnp.where(reached, mantissa, 0)), jnp.where(reached, exponent, 0))


def scaled_down(weights: Scaled, scales: Float[Array, "rows columns"], layout: Layout) -> Table:
    exponent = jnp.minimum(weights.exponent - scales[..., None, None], _LARGEST_EXPONENT)
    return layout.framed(weights.mantissa * jnp.exp(exponent))
