"""log Z as a pure JAX function: one cooled run in traced loops, with shapes that are fixed beforehand."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Complex, Float, Int

from sosjax.contraction.mps import support, surface
from sosjax.contraction.mps.band import Band, about
from sosjax.contraction.mps.cooling import first_beta, tempered
from sosjax.contraction.mps.error import Rung, estimate
from sosjax.contraction.mps.run import ARRIVED, NARROW_HEIGHTS, NARROW_SWEEPS, SWEEPS_AT_A_BOND
from sosjax.contraction.mps.sizes import Sizes
from sosjax.contraction.mps.sweep import Boundaries, flat, grown, sweep
from sosjax.contraction.mps.sweeper import Tabulate
from sosjax.lattice.layout import Table

# The window cannot widen inside a traced loop, so it starts wider than the usual need.
_SPARE_HEIGHTS = 2
_COOLING_RATE = 1.25


class Contracted(NamedTuple):
    """The gradient is in the table of `band`. Unless the sweeps converge, it and log Z are NaN."""

    log_z: Complex[Array, ""]
    error: Float[Array, ""]
    band: Band
    gradient: Table


class _Course(NamedTuple):
    """Where the sweeps stand, and what the last one found."""

    boundaries: Boundaries
    log_z: Complex[Array, ""]
    loss: Float[Array, ""]
    error: Float[Array, ""]
    gradient: Table
    beta: Float[Array, ""]
    sweeps: Int[Array, ""]
    waits: Int[Array, ""]  # left for a travelling surface
    rests: Int[Array, ""]  # sweeps at β = 1 and at this bond, since the surface last travelled
    is_done: Bool[Array, ""]


def contracted(tabulate: Tabulate, sizes: Sizes, largest_bond: int) -> Contracted:
    """Nothing that `tabulate` reads may be differentiated: `differentiable` adds the derivative.

    With `max_bond`, any estimated error below 1 passes. Without, one up to 100 times the tolerance does.
    """
    bond = min(sizes.max_bond or sizes.likely_bond, sizes.wanted_bond, largest_bond)
    loops = _Loops(tabulate, sizes, jax.lax.optimization_barrier(Band.whole(sizes.lattice)))
    found = loops.finished(bond)
    band, largest_error = found.boundaries.band, 1.0 if sizes.max_bond else min(max(100 * sizes.tolerance, 1e-9), 1.0)
    has_converged, is_zero = found.error <= largest_error, support.is_barred(tabulate(band)[0], band, loops.whole)
    return Contracted(
        jnp.where(is_zero, -jnp.inf, jnp.where(has_converged, found.log_z, complex(jnp.nan, jnp.nan))),
        jnp.where(is_zero, 0, jnp.where(has_converged, found.error, jnp.inf)),
        band,
        jnp.where(has_converged, found.gradient, jnp.nan),
    )


class _Loops:
    def __init__(self, tabulate: Tabulate, sizes: Sizes, whole: Band) -> None:
        self.tabulate, self.sizes, self.whole = tabulate, sizes, whole
        self.window = min(sizes.window + _SPARE_HEIGHTS, whole.window)
        self.is_banded = self.window < whole.window

    def finished(self, bond: int) -> _Course:
        """With the gradient mended at the weights that vanish."""
        cooling_bond = min(self.sizes.cooling_bond, bond)
        course, rung = self._start(cooling_bond), Rung()
        # The states fill their room by doubling, and only then does a cut show all that it loses.
        unfilled = (bond - 1).bit_length()
        if cooling_bond < bond:
            course = jax.lax.while_loop(
                lambda course: course.rests < 2, partial(self._swept, Rung(), None, False), course
            )
            rung, unfilled = Rung(course.log_z, course.loss), math.ceil(math.log2(bond / cooling_bond))
            course = course._replace(boundaries=grown(course.boundaries, self.window, bond))

        # The second pass, for vanishing weights, is a turn of a loop so that the sweeps are compiled once.
        def one_pass(carried: tuple[_Course, Array, Array]) -> tuple[_Course, Array, Array]:
            first, is_lifted, _ = carried
            anew = first._replace(rests=jnp.array(0), is_done=jnp.array(False))
            found = jax.lax.while_loop(
                lambda course: ~course.is_done, partial(self._swept, rung, unfilled, is_lifted), anew
            )
            table, _ = self.tabulate(found.boundaries.band)
            where = support.vanishing(table, found.boundaries.band)
            mended = support.mended(table, where, first.gradient, found.gradient)
            found = found._replace(
                log_z=jnp.where(is_lifted, first.log_z, found.log_z),
                error=jnp.where(is_lifted, first.error, found.error),
                gradient=jnp.where(is_lifted, mended, found.gradient),
            )
            return found, jnp.array(True), where.any() & ~is_lifted

        return jax.lax.while_loop(lambda carried: carried[2], one_pass, (course, jnp.array(False), jnp.array(True)))[0]

    def _start(self, bond: int) -> _Course:
        rise = self.whole.span / 2
        band = about(rise, self.whole, self.window, self.window)
        table, _ = self.tabulate(band)
        beta = jnp.minimum(first_beta(table, band), 1)
        if self.is_banded:
            miniature = jax.lax.optimization_barrier(surface.miniature_of(self.sizes.lattice))
            weights = surface.mean_weights(miniature, table, band, beta)
            rise = surface.enlarged(miniature, surface.solved(miniature.whole, weights), self.whole)
        self._first_rise, unknown, none = rise, jnp.array(jnp.inf), jnp.array(0)
        waits = jnp.array(max(table.shape[:2]) * self.is_banded)
        boundaries = flat(band, rise, bond, table.dtype, False)
        return _Course(
            boundaries, jnp.array(0j), unknown, unknown, 0 * table, beta, none, waits, none, jnp.array(False)
        )

    def _swept(self, rung: Rung, unfilled: int | None, is_lifted: ArrayLike, course: _Course) -> _Course:
        """One sweep on. `unfilled` is None where it is not at the last bond."""
        old, band, narrow_sweeps = course.boundaries, self.whole, NARROW_SWEEPS * self.is_banded
        if self.is_banded:
            is_narrow = course.sweeps < narrow_sweeps
            rise, used = (
                jnp.where(is_narrow, self._first_rise, old.rise),
                jnp.where(is_narrow, NARROW_HEIGHTS, self.window),
            )
            band = jax.tree.map(partial(jnp.where, is_lifted), old.band, about(rise, self.whole, self.window, used))
        table, log_scale = self.tabulate(band)
        table = support.lifted(tempered(table, band, course.beta), support.vanishing(table, band) & is_lifted)
        boundaries, gradient, report = sweep(old, table, band, self.whole, unfilled is not None and course.beta == 1)
        report = report._replace(log_z=report.log_z + log_scale)
        error = estimate(report, course.log_z, rung)

        travels = (report.movement > ARRIVED * jnp.where(course.beta < 1, 2, 1)) & (course.waits > 0)
        stays = travels | (course.sweeps <= narrow_sweeps)
        rests, least = jnp.where(stays | (course.beta < 1), 0, course.rests + 1), max(unfilled or 0, 1)
        has_done_all = error.is_within(self.sizes.goal) | error.is_polished
        return _Course(
            boundaries,
            report.log_z,
            report.loss + error.from_change / 2,
            error.total,
            gradient,
            beta=jnp.where(stays, course.beta, jnp.minimum(course.beta * _COOLING_RATE, 1)),
            sweeps=course.sweeps + 1,
            waits=jnp.where(travels, course.waits - 1, course.waits),
            rests=rests,
            is_done=(rests > least) & (has_done_all | jnp.isnan(report.loss)) | (rests >= least + 2 * SWEEPS_AT_A_BOND),
        )
