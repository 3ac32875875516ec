"""The gradient, in three passes over the halves: top, bottom, top.

Each half is the cotangent of the other. So the first pass only multiplies out the top half. The second multiplies
out the bottom half and, from the same corners, pulls the top half back to the bottom's tiles. The third only pulls
the bottom half back to the top's tiles; growing those corners again is quicker than storing them. The last two
passes are one loop, so that the adjoint is compiled once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Int

from sosjax.methods.corner.growth import Strips, branch_adjoint, grow_branch, grow_trunk, trunk_adjoint
from sosjax.methods.corner.halves import (
    EMPTY,
    Division,
    Half,
    SectorSums,
    add_products,
    empty_half,
    products_adjoint,
    rising_sides,
)
from sosjax.methods.corner.indexing import pick, put
from sosjax.methods.corner.packing import blocks_adjoint
from sosjax.methods.corner.planar import Planes, linear
from sosjax.numerics.meshes import varying_like
from sosjax.numerics.rescaling import power_of_two

# Z is not known until a pass ends, so the cotangents are scaled by the largest sector's bound on it, less these
# many bits. They then underflow only if Z lies so far below that bound that the floor shows in it.
_HEADROOM = 64


class Pulled(NamedTuple):
    """Z by sector, and ∂Z/∂strips as `cotangents` times 2 to the `exponent`."""

    sums: SectorSums
    cotangents: Strips
    exponent: Int[Array, "..."]


class _Slices(NamedTuple):
    """The same, summed over the slices so far, which reach back only to the trunk."""

    sums: SectorSums
    of_trunk: Planes
    of_branch: Strips


def pull_back_halves(
    division: Division, strips: Strips, top: Half, floor: ArrayLike | None, rotatable: Bool[Array, ""] | None
) -> Pulled:
    """The second and the third pass, with the half as the first axis of the cotangents and of their exponent.

    A `rotatable` lattice needs no bottom half, and gets only the bottom's cotangents.
    """
    passes = 2 if rotatable is None else jnp.where(rotatable, 1, 2)

    def next_pass(number: Array, state: tuple[Half, Pulled]) -> tuple[Half, Pulled]:
        other, both = state
        half = 1 - number
        made, own = _one_pass(division, pick(strips, half), half, floor, other, multiplies=number + 1 < passes)
        return made, Pulled(own.sums, *put((both.cotangents, both.exponent), half, (own.cotangents, own.exponent)))

    nothing = Pulled(_no_sums(division, len(strips.head)), jax.tree.map(jnp.zeros_like, strips), jnp.zeros(2, int))
    _, both = jax.lax.fori_loop(0, passes, next_pass, varying_like((top, nothing), strips))
    return Pulled(both.sums, division.summed(both.cotangents), both.exponent)


def _one_pass(
    division: Division,
    strips: Strips,
    half: Int[Array, ""],
    floor: ArrayLike | None,
    other: Half,
    *,
    multiplies: Bool[Array, ""],
) -> tuple[Half, Pulled]:
    """Return this half if it `multiplies`, and the `other` half pulled back to its strips."""
    plan, rising = division.layout, rising_sides(half)
    trunk, trunk_traces = grow_trunk(plan, strips, rising, floor)

    def add_slice(index: ArrayLike, totals: tuple[Half, _Slices]) -> tuple[Half, _Slices]:
        made, earlier = totals
        share = division.share(index)
        corners, scale, traces = grow_branch(plan, strips, rising, trunk, share, floor)
        made = jax.lax.cond(multiplies, lambda: add_products(division, corners, scale, floor, None, made), lambda: made)

        own = other.exponents + scale.exponents.sum(0)
        exponents = division.largest(jnp.maximum(own[plan.sectors], earlier.sums.exponents))
        blocks, overlaps = products_adjoint(division, corners, scale, floor, other)
        factors = scale.factors * power_of_two(own - _cotangent_exponent(exponents))[None, :, None]
        of_trunk, of_branch = branch_adjoint(plan, strips, share, traces, blocks_adjoint(blocks, plan, factors))
        latest = _Slices(SectorSums(overlaps, own[plan.sectors]), of_trunk, of_branch)
        return made, latest if division.slices * division.devices == 1 else _added(earlier, latest, exponents)

    planes = len(strips.head)
    zeros = jax.tree.map(jnp.zeros_like, (trunk.planes, pick(strips, slice(-len(plan.branch), None))))
    empty = empty_half(division, planes, overlaps=False), _Slices(_no_sums(division, planes), *zeros)
    made, total = division.fold(add_slice, varying_like(empty, strips))
    cotangents = trunk_adjoint(plan, strips, trunk_traces, total.of_trunk, total.of_branch)
    return made, Pulled(total.sums, cotangents, _cotangent_exponent(total.sums.exponents))


def _no_sums(division: Division, plane_count: int) -> SectorSums:
    blocks = len(division.layout.sectors)
    return SectorSums((jnp.zeros(blocks),) * plane_count, jnp.full(blocks, EMPTY, int))


def _cotangent_exponent(exponents: Int[Array, " block"]) -> Int[Array, ""]:
    return exponents.max() - _HEADROOM


def _added(earlier: _Slices, latest: _Slices, exponents: Int[Array, " block"]) -> _Slices:
    """The sum at the scale of `exponents`, which the cotangents of `latest` already have."""
    before, now = (power_of_two(each.sums.exponents - exponents) for each in (earlier, latest))
    sums = linear(lambda a, b: a * before + b * now, earlier.sums.mantissas, latest.sums.mantissas)
    factor = power_of_two(_cotangent_exponent(earlier.sums.exponents) - _cotangent_exponent(exponents))
    return _Slices(SectorSums(sums, exponents), *jax.tree.map(lambda a, b: a * factor + b, earlier[1:], latest[1:]))
