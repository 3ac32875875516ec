"""The method as a pure function, with first and second derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from sosjax.formulas.orthogonal.lanczos import first_polynomials, more_polynomials
from sosjax.formulas.orthogonal.limits import stages_for
from sosjax.formulas.orthogonal.part import Part, nothing
from sosjax.formulas.orthogonal.regime import Reduction, from_trigonometric
from sosjax.formulas.orthogonal.result import Found, found_from, relative_errors
from sosjax.formulas.orthogonal.spectrum import spectrum_of
from sosjax.formulas.orthogonal.sums import with_run
from sosjax.formulas.orthogonal.terms import schedule_for
from sosjax.numerics.expansion import Demand, Expander, Expansion, Probe, Vector, probed
from sosjax.numerics.hyperbolic import has_infinite_weight


@dataclass(frozen=True)
class Traced(Expander):
    """Each leaf of a point is one number, or a list that must hold one number throughout.

    Z is symmetric, so the entries of a list have equal shares in a derivative. The third of the terms has one row and
    one column for each varied leaf. Without a `size`, the first leaf is a list that tells it.
    """

    reduction: Reduction
    size: int | None = None

    weakness = (
        "The orthogonal method needs a uniform lattice with real weights, none of them zero, and it loses digits at "
        "small gamma and next to a pole."
    )

    def expand(self, point: Any, demand: Demand, needed: Bool[Array, ""]) -> Expansion:
        arguments = jax.tree.leaves(point)
        size, sizes = self.size or len(arguments[0]), np.array([each.size for each in arguments])
        if self.reduction is from_trigonometric:
            needed &= ~has_infinite_weight(arguments[2], arguments[3], size)

        def run(probe: Probe, _: Array) -> tuple[Expansion, bool]:
            found = _found(
                self.reduction, size, demand.order, arguments, jnp.asarray(0) if probe is None else probe, needed
            )
            log_z, *derivatives = found.taylor
            if derivatives:
                rows = np.array(demand.varied[0])
                derivatives[0] = (derivatives[0] / sizes)[np.repeat(rows, sizes[rows])]
            if derivatives[1:]:
                derivatives[1] = (derivatives[1] / sizes[:, None])[np.ix_(*demand.varied)]
            terms = (each if jnp.iscomplexobj(arguments[0]) else each.real for each in derivatives)
            return Expansion((log_z, *terms), relative_errors(found.errors, found.taylor[1:])), False

        return probed(run, demand, fewest=1 + demand.reports_error)

    def has_whole_hessian(self, point: Any, demand: Demand) -> bool:
        leaves = jax.tree.leaves(point)
        return not all(any(leaves[place].size > 1 for place in places) for places in demand.varied)

    def hessian_times(self, hessian: Array, point: Any, demand: Demand, step: Vector) -> Vector:
        """Return the product of the Hessian with a step.

        Between two lists, Z's symmetry gives the second derivative only where they move as wholes.
        """
        rows, columns = ([jax.tree.leaves(point)[place].size for place in places] for places in demand.varied)
        steps, changes = jnp.split(step, np.cumsum(columns[:-1], dtype=int)), []
        for entries, size in zip(hessian, rows, strict=True):
            lists = [k for k, each in enumerate(columns) if size > 1 and each > 1]
            plain = [k for k in range(len(columns)) if k not in lists]
            change = [jnp.full(size, entries[k] * steps[k].mean()) for k in plain]
            for k in lists:
                whole = entries[k] * _guarded(steps[k], forward=True).mean()
                change.append(_guarded(jnp.full(size, whole), forward=False))
            changes.append(sum(change[1:], change[0]))
        return jnp.concatenate(changes)


def _found(reduction: Reduction, size: int, order: int, arguments: list[Array], probe: Array, needed: Array) -> Found:
    parameters, length = jnp.stack([each.ravel()[0] for each in arguments]).astype(complex), jnp.asarray(size)
    reduced = reduction(parameters, length, probe)
    is_uniform = jnp.stack([_is_uniform(each) for each in arguments]).all()
    reduced = reduced._replace(is_served=reduced.is_served & is_uniform & needed)
    uniform, stages = reduced.uniform, [*stages_for(size)[:-1], size]
    schedule = schedule_for(uniform, reduced.place[2], length, size)

    def add_run(number: Array, so_far: Part) -> Part:
        run = schedule.run(number)
        polynomials = first_polynomials(uniform, run.weight, stages[0])
        for degree in stages[1:]:
            polynomials = more_polynomials(polynomials, uniform, degree)
        spectrum = spectrum_of(polynomials, uniform, run.weight, length, order)
        return with_run(so_far, spectrum, reduced, run, length, probe)

    part = jax.lax.fori_loop(0, jnp.where(reduced.is_served, schedule.runs, 0), add_run, nothing(order))
    return found_from(reduction, parameters, length, probe, reduced, part)


def _is_uniform(array: Array) -> Array:
    return (array == array.ravel()[0]).all()


def _guarded(vector: Array, *, forward: bool) -> Array:
    """The identity, except that an unequal tangent, or else an unequal cotangent, becomes NaN.

    A linear solve is the one linear operation that JAX lets do something else in its transpose.
    """

    def guard(_: Any, vector: Array) -> Array:
        return jnp.where(_is_uniform(vector), vector, vector * jnp.nan)

    solves: list[Callable[[Any, Array], Array]] = [guard, lambda _, vector: vector]
    return jnp.asarray(jax.lax.custom_linear_solve(lambda x: x, vector, *(solves if forward else solves[::-1])))
