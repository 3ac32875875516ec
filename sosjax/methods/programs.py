"""The programs round an engine. Each is compiled apart, so that models share the engine and sizes share the table.

Each takes its static arguments, then a `Layout`, then the arrays of one point.
"""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int

from sosjax.lattice.layout import Layout, Table
from sosjax.machine.programs import compile_in_background, repeatable_options, unoptimised_options
from sosjax.methods.engine import Engine
from sosjax.models.table import Weights, entries_of, scaled_down, weights_of
from sosjax.models.tabulated import TabulatedModel
from sosjax.numerics.arrays import array_module
from sosjax.numerics.rounding import Jitter

INFINITE_WEIGHT = "A face weight is infinite or NaN. Make every weight that a configuration has finite."
CANCELLED = "The terms of Z cancel, or span too many orders of magnitude, for float64."

Probe = Int[Array, ""]


@dataclass(frozen=True)
class Calls:
    """Runs the programs on one point, or on `width` points along a first axis. Their results stay on the device.

    `unoptimised` programs are quick to compile and slow to run.
    """

    width: int | None = None
    unoptimised: bool = False

    def __call__(
        self, program: Callable[..., Any], static: tuple[Any, ...], layout: Layout | None, *arrays: Any
    ) -> Any:
        return _compiled(program, self.width is not None, self.unoptimised)(static, layout, *arrays)

    def compile_ahead(self, program: Callable[..., Any], static: tuple[Any, ...], *arrays: Any) -> Future[None]:
        """Start on a program that takes no layout, while this thread does other work. `arrays` are (shape, dtype)."""
        leading = (self.width,) if self.width else ()
        shapes = (jax.ShapeDtypeStruct((*leading, *shape), dtype) for shape, dtype in arrays)
        return compile_in_background(
            _compiled(program, self.width is not None, self.unoptimised), static, None, *shapes
        )

    def each(self, value: Any) -> Array:
        """A number for every point, on the device."""
        return jax.device_put(np.broadcast_to(value, (self.width,)) if self.width else np.reshape(value, ()))  # type: ignore[no-any-return]

    def stacked(self, models: list[TabulatedModel]) -> TabulatedModel:
        """Return the models as one batch on the device. A short batch repeats its first point."""
        if self.width is None:
            return jax.device_put(models[0])  # type: ignore[no-any-return]
        padded = [*models, *[models[0]] * (self.width - len(models))]
        return jax.device_put(jax.tree.map(lambda *leaves: array_module(*leaves).stack(leaves), *padded))  # type: ignore[no-any-return]

    def fetched(self, results: Any) -> Any:
        """Return the results on the host, and always with the point as their first axis."""
        found = jax.device_get(results)
        return found if self.width else jax.tree.map(lambda leaf: np.asarray(leaf)[None], found)


@cache
def _compiled(program: Callable[..., Any], is_batched: bool, unoptimised: bool) -> Any:
    def call(static: tuple[Any, ...], layout: Layout | None, *arrays: Any) -> Any:
        of_a_point = partial(program, *static, layout)
        return (jax.vmap(of_a_point) if is_batched else of_a_point)(*arrays)

    call.__name__ = program.__name__
    return jax.jit(
        call, static_argnums=0, compiler_options=unoptimised_options() if unoptimised else repeatable_options()
    )


def make_table(
    real_gauge: bool, layout: Layout, model: TabulatedModel, probe: Probe
) -> tuple[Weights, Bool[Array, ""]]:
    """The weights, which are real in the `real_gauge`, and whether they are all finite."""
    weights = weights_of(model, layout, probe=probe, real_gauge=real_gauge)
    return weights._replace(table=weights.table.real) if real_gauge else weights, jnp.isfinite(weights.table).all()


def make_support(real_gauge: bool, layout: Layout, model: TabulatedModel) -> Table:
    """1 where a weight is not zero, or is zero only as the rounding falls."""
    mantissa = entries_of(model, layout, Jitter(1)).mantissa
    return layout.framed((mantissa != 0).astype(float if real_gauge else mantissa.dtype))


def contract(
    engine: Engine, gradient: bool, shortcuts: bool, layout: None, table: Table, probe: Probe
) -> tuple[Complex[Array, ""], Table | None]:
    return engine.contract(table, gradient=gradient, shortcuts=shortcuts, probing=probe > 0)


def probabilities_of(layout: None, table: Table, gradient: Table) -> Table:
    return table * gradient


def pull_back(
    real_gauge: bool,
    layout: Layout,
    model: TabulatedModel,
    gradient: Table,
    scales: Float[Array, "rows columns"],
    probe: Probe,
    uncertainty: Float[Array, ""],
) -> TabulatedModel:
    """The holomorphic derivatives of log Z, in the form of the `varied` model.

    `gradient` is ∂ log Z/∂table for a table with these `scales`. A probe moves it by the share `uncertainty`.
    """
    table, to_model = jax.vjp(
        lambda m: scaled_down(entries_of(model.with_varied(m), layout, Jitter(probe), real_gauge), scales, layout),
        model.varied(),
    )
    gradient = Jitter(probe).within(gradient, uncertainty).astype(table.dtype)
    (derivatives,) = to_model(gradient)
    if jnp.iscomplexobj(table) and not all(map(jnp.iscomplexobj, jax.tree.leaves(derivatives))):
        # A real parameter got only the real part.
        (imaginary,) = to_model(-1j * gradient)
        derivatives = jax.tree.map(lambda a, b: a if jnp.iscomplexobj(a) else a + 1j * b, derivatives, imaginary)
    return derivatives  # type: ignore[no-any-return]
