"""Z = Σ_k Tr(A_k B_k C_k D_k) from the two halves, and its gradient in the tiles."""

from collections.abc import Callable
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Inexact, Int

from sosjax.methods.corner.growth import Strips
from sosjax.methods.corner.halves import Division, Half, SectorSums, by_sector, contract_half, overlap
from sosjax.methods.corner.indexing import pick
from sosjax.methods.corner.passes import pull_back_halves
from sosjax.methods.corner.planar import join, split
from sosjax.methods.corner.strip import transpose
from sosjax.methods.corner.tiles import Tiles
from sosjax.numerics.fusion import unfused
from sosjax.numerics.rescaling import binary_exponent, power_of_two


def contract_ring(
    division: Division,
    tiles: Tiles,
    floor: ArrayLike | None,
    rotatable: Bool[Array, ""] | None,
    gradient: bool,
) -> tuple[Inexact[Array, ""], Int[Array, ""], Tiles | None]:
    """Z as a mantissa and a binary exponent, and ∂ log Z/∂tiles if asked.

    Where `rotatable` is true the bottom half is the top one turned round, and is not computed.
    """
    strips = Strips(*map(split, tiles))
    top = _half_program(division)(pick(strips, 0), np.array(0), floor, None)
    if not gradient:
        return *_sum_sectors(division, _sector_sums(division, strips, top, floor, rotatable), floor), None

    sums, cotangents, exponents = pull_back_halves(division, strips, top, floor, rotatable)
    mantissa, exponent = _sum_sectors(division, sums, floor)
    factors = power_of_two(exponents - exponent)
    both = [join(planes) * jnp.expand_dims(factors, range(1, planes[0].ndim)) / mantissa for planes in cotangents]
    if rotatable is not None:
        both = [jnp.where(rotatable, jnp.stack([each[1, :, ::-1], each[1]]), each) for each in both]
    return mantissa, exponent, Tiles(*both)


def _sector_sums(
    division: Division, strips: Strips, top: Half, floor: ArrayLike | None, rotatable: Bool[Array, ""] | None
) -> SectorSums:
    def with_bottom() -> Half:
        return _half_program(division)(pick(strips, 1), np.array(1), floor, top)

    def with_turned_top() -> Half:
        return Half([overlap(matrices, transpose(matrices)) for matrices in top.matrices], top.exponents)

    overlaps = with_bottom() if rotatable is None else jax.lax.cond(rotatable, with_turned_top, with_bottom)
    return SectorSums(by_sector(overlaps.matrices), (top.exponents + overlaps.exponents)[division.layout.sectors])


@cache
def _half_program(division: Division) -> Callable[..., Half]:
    """One call for each half, so that XLA runs them in turn and in the same memory."""
    return unfused(partial(contract_half, division))


def _sum_sectors(
    division: Division, sums: SectorSums, floor: ArrayLike | None
) -> tuple[Inexact[Array, ""], Int[Array, ""]]:
    traces, exponents = division.summed(join(sums.mantissas) + (0 if floor is None else floor)), sums.exponents
    exponent = jnp.where(traces != 0, exponents + binary_exponent(jnp.abs(traces)), exponents.min() - 1023).max()
    return (traces * power_of_two(exponents - exponent)).sum(), exponent
