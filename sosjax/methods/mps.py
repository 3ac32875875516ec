"""Truncated contraction by a boundary MPS."""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from sosjax.contraction import mps
from sosjax.errors import InputError
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import Layout, Table, layout_of, traced_layout
from sosjax.machine.cost import Cost
from sosjax.methods.job import Feature, Job
from sosjax.methods.method import Answer, Offer, PointwiseMethod, Reliability, Room
from sosjax.methods.tables.programs import INFINITE_WEIGHT, Calls, make_table, pull_back
from sosjax.models.model import Model, Point
from sosjax.models.table import weights_of
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rounding import NO_DIGIT_LEFT

_COMPILE_SECONDS = 8.0
_OPERATIONS_A_SECOND = 2e10


class Mps(PointwiseMethod):
    name = "mps"
    gives = frozenset({Feature.GRADIENT, Feature.OBSERVABLES, Feature.PURE_FUNCTION})
    reliability = Reliability.TRUNCATED

    def refusal(self, job: Job) -> str | None:
        # With sites held inside it has missed log Z by far more than its error. The cause is not known.
        needs = "The mps method needs four fixed sides, and no other bound on the heights."
        return super().refusal(job) if job.lattice.is_bounded_by_sides_alone else needs

    def least_seconds(self, job: Job) -> float:
        return _COMPILE_SECONDS

    def offer(self, job: Job, room: Room) -> Offer:
        """The memory is that of the largest bond that fits, and the time that of the bond that it is likely to need."""
        lattice, options = job.lattice, job.options
        cost = partial(mps.cost, lattice, gradient=job.order > 0, complex_weights=job.complex_weights)
        ceiling = options.max_bond or mps.default_bond(lattice, job.complex_weights)
        bond = next((b for b in range(min(ceiling, 1024), 1, -1) if cost(max_bond=b)[1] <= room.array_bytes), 1)
        needed = mps.likely_bond(lattice, options.tolerance)
        seconds = cost(max_bond=min(bond, needed))[0] / _OPERATIONS_A_SECOND
        # Whoever sets the bond has settled for the error that goes with it.
        will_do = needed <= bond or options.max_bond is not None
        least_error = 4 * EPSILON * lattice.rows * lattice.columns if will_do else math.inf
        return Offer(Cost(*cost(max_bond=bond), seconds, _COMPILE_SECONDS), least_error)

    def answer(self, point: Point, job: Job, room: Room) -> Answer:
        """The engine takes the table as exact, so the rounding of the weights is added to its error here."""
        options, calls = job.options, Calls()
        layout, model = jax.device_put((layout_of(job.lattice), point.model))
        weights, is_finite = calls(make_table, (False,), layout, model, calls.each(0))
        if not jax.device_get(is_finite):
            raise InputError(INFINITE_WEIGHT)
        rounding = _rounding_error(calls, layout, model, weights.table, None)
        # Where that rough estimate is large, only the gradient can tell whether the uncertain weights matter.
        needs_gradient = job.order > 0 or not rounding < min(options.tolerance, 1e-6) / 10
        limits = {"max_bond": options.max_bond, "memory": room.array_bytes}
        found = mps.converge(weights.table, job.lattice, tolerance=options.tolerance, gradient=needs_gradient, **limits)  # type: ignore[arg-type]
        log_scale = jax.device_get(weights.log_scale).real.item()
        if needs_gradient and math.isfinite(found.log_z.real):
            rounding = _rounding_error(calls, layout, model, weights.table, found.table_gradient)
        error = found.error + rounding + EPSILON * abs(log_scale) if rounding < NO_DIGIT_LEFT else math.inf
        note = found.note or ("Rounding in the weights limits the accuracy." if error > options.tolerance else "")

        derivatives = {}
        if options.gradient:
            arguments = (model, found.table_gradient, weights.scales, calls.each(0), calls.each(0.0))
            derivatives = jax.device_get(calls(pull_back, (False,), layout, *arguments)).derivatives_by_name(
                job.lattice
            )
        probabilities = jax.device_get(weights.table * found.table_gradient) if job.observables else None
        return Answer(Estimate(found.log_z + log_scale, error, derivatives, note=note), probabilities)

    def log_z(self, model: Model, job: Job, offer: Offer) -> Complex[Array, ""]:
        return _log_z(model, job.lattice, job.options.tolerance, job.options.max_bond)  # type: ignore[no-any-return]


@partial(jax.jit, static_argnums=(1, 2, 3))
def _log_z(model: Model, lattice: Lattice, tolerance: float, max_bond: int | None) -> Complex[Array, ""]:
    weights = weights_of(model, traced_layout(lattice))
    return mps.log_z(weights.table, lattice, tolerance=tolerance, max_bond=max_bond) + weights.log_scale


def _rounding_error(calls: Calls, layout: Layout, model: Model, table: Table, gradient: Table | None) -> float:
    """To first order. Without the gradient, each face counts with its least certain weight."""
    probed, _ = calls(make_table, (False,), layout, model, calls.each(1))
    return float(jax.device_get(_first_order(table, probed.table, gradient)))


@jax.jit
def _first_order(table: Table, probed: Table, gradient: Table | None) -> Float[Array, ""]:
    # Each face has a scale of its own, which does not matter.
    sizes = [jnp.abs(each).sum((2, 3), keepdims=True) for each in (table, probed)]
    change = jnp.abs(probed * jnp.where(sizes[1] > 0, sizes[0] / sizes[1], 1) - table)
    if gradient is None:
        return jnp.where(change > 0, change / jnp.abs(table), 0).max((2, 3)).sum()
    return (change * jnp.abs(gradient)).sum()
