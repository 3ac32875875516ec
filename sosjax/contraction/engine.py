"""What the exact engines have in common."""

from functools import partial
from typing import Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Inexact

from sosjax.lattice.bounds import Lattice
from sosjax.machine.cost import Cost

Table = Inexact[Array, "rows columns levels 6"]


class Engine(Protocol):
    """A hashable recipe for one lattice, fixed before tracing."""

    @property
    def lattice(self) -> Lattice: ...

    def contract(
        self, table: Table, *, gradient: bool, shortcuts: bool, probing: Bool[Array, ""] | None = None
    ) -> tuple[Complex[Array, ""], Table | None]:
        """log Z, and ∂ log Z/∂table if asked.

        `shortcuts` lets it skip work that the values make needless; the answer must then not be differentiated.
        While `probing`, it adds `UNDERFLOW` wherever it rescales.
        """
        ...

    def cost(self, *, gradient: bool, complex_weights: bool) -> Cost: ...


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable_log_z(engine: Engine, table: Table) -> Complex[Array, ""]:
    """log Z, with every first derivative from one gradient, forward or reverse, and higher ones through that."""
    return engine.contract(table, gradient=False, shortcuts=True)[0]


@differentiable_log_z.defjvp
def _tangent(engine: Engine, primals: tuple[Table], tangents: tuple[Table]) -> tuple[Array, Array]:
    log_z, gradient = engine.contract(primals[0], gradient=True, shortcuts=False)
    assert gradient is not None
    return log_z, jnp.sum(gradient * tangents[0]).astype(log_z.dtype)
