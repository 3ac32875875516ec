"""Truncated contraction by a boundary MPS."""

import math
from dataclasses import dataclass, replace
from typing import cast

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from sosjax.contraction.mps.band import Band
from sosjax.contraction.mps.sizes import COMPILE_SECONDS, OPERATIONS_A_SECOND, Sizes
from sosjax.contraction.mps.traced import Contracted, contracted
from sosjax.lattice.layout import Layout, Table, traced_layout
from sosjax.machine.cost import Cost
from sosjax.methods.job import Feature, Job
from sosjax.methods.method import Answer, Offer, PointwiseMethod, Reliability, Room
from sosjax.methods.tables.banded import sizes_of
from sosjax.methods.tables.sampling import Sampler, sampling_bytes
from sosjax.methods.tables.truncated import Truncation, first_order, with_rounding
from sosjax.models.model import Model, Point
from sosjax.models.table import weights_of
from sosjax.numerics.expansion import Demand, Expander, Expansion, linearised
from sosjax.numerics.precision import EPSILON

_START_SECONDS = 3 * COMPILE_SECONDS
_LARGEST_BOND = 1024


class Mps(PointwiseMethod):
    name = "mps"
    gives = frozenset({Feature.GRADIENT, Feature.OBSERVABLES, Feature.SAMPLES, Feature.PURE_FUNCTION})
    reliability = Reliability.TRUNCATED
    keywords = ("max_bond",)

    def least_seconds(self, job: Job) -> float:
        return _START_SECONDS

    def offer(self, job: Job, room: Room) -> Offer:
        """The memory is that of the largest bond that fits, and the time that of the bond that it is likely to need."""
        lattice, options = job.lattice, job.options
        sizes = replace(sizes_of(job), max_bond=options.max_bond and min(options.max_bond, _LARGEST_BOND))
        bond, needed = max(sizes.largest_bond(room.array_bytes - sampling_bytes(job)), 1), sizes.likely_bond
        seconds = sizes.operations(min(bond, needed)) / OPERATIONS_A_SECOND
        # Whoever sets the bond has settled for the error that goes with it.
        will_do = needed <= bond or options.max_bond is not None
        least_error = 4 * EPSILON * lattice.rows * lattice.columns if will_do else math.inf
        cost = Cost(sizes.operations(bond), sizes.peak_bytes(bond) + sampling_bytes(job), seconds, _START_SECONDS)
        return Offer(cost, least_error, bond if job.pure_function else None)

    def answer(self, point: Point, job: Job, room: Room) -> Answer:
        work = Truncation if job.samples is None else Sampler
        return work(point.model, job, room.array_bytes - sampling_bytes(job)).answer()

    def expander(self, job: Job, offer: Offer) -> Expander:
        return _Traced(sizes_of(job), _largest_bond(job, offer))


@dataclass(frozen=True)
class _Traced(Expander):
    sizes: Sizes
    largest_bond: int

    weakness = "The truncation leaves a larger error."

    def expand(self, point: Model, demand: Demand, needed: Array) -> Expansion:
        found, layout = _contracted(point, self.sizes, self.largest_bond)
        terms = [found.log_z]
        if demand.varied:
            _, pull_back = linearised(lambda model: (weights_of(model, layout).table, None), point, demand.varied[0])
            terms.append(pull_back(found.gradient))
        return Expansion(tuple(terms), jnp.full(len(terms), _log_z_error(point, found, layout) * demand.is_checked))


def _largest_bond(job: Job, offer: Offer) -> int:
    """Only a budget that is given lowers the bond. The free memory varies, and the programs must not."""
    return cast(int, offer.recipe) if job.options.memory else _LARGEST_BOND


def _contracted(model: Model, sizes: Sizes, largest_bond: int) -> tuple[Contracted, Layout]:
    """With the layout of the band that it ends in."""
    layout, fixed = traced_layout(sizes.lattice), jax.lax.stop_gradient(model)

    def tabulate(band: Band) -> tuple[Table, Array]:
        weights = weights_of(fixed, band.narrowing(layout))
        return weights.table, weights.log_scale

    found = contracted(tabulate, sizes, largest_bond)
    return found, found.band.narrowing(layout)


def _log_z_error(model: Model, found: Contracted, layout: Layout) -> Float[Array, ""]:
    weights, probed = (weights_of(model, layout, probe=probe) for probe in (None, 1))
    # A Z of zero has no gradient.
    rounding = jnp.where(
        found.error == 0, *(first_order(weights.table, probed.table, each) for each in (None, found.gradient))
    )
    return jnp.asarray(with_rounding(found.error, rounding, weights.log_scale.real))
