"""Growing the two corners of a half strip by strip, and taking their cotangent back to the tiles."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool

from sosjax.methods.corner.indexing import concatenate, pick
from sosjax.methods.corner.layout import NO_SIDE_PATH, CornerLayout, Packing
from sosjax.methods.corner.packing import Corners, Rescaling, move_columns, rescaling
from sosjax.methods.corner.planar import Planes
from sosjax.methods.corner.strip import apply_strip, strip_adjoint
from sosjax.methods.corner.tiles import SIDE_PATHS
from sosjax.numerics.meshes import varying_like

_NEGLIGIBLE_EXPONENT = -(2**30)


class Strips(NamedTuple):
    """The tiles of one half, or their cotangents, with the strip as the first axis."""

    head: Planes
    body: Planes


class Trace(NamedTuple):
    """What the adjoint of one strip needs."""

    scale: Rescaling
    tile_inputs: list[Planes]


def grow_trunk(
    plan: CornerLayout, strips: Strips, rising: Bool[Array, " side"], floor: ArrayLike | None
) -> tuple[Corners, list[Trace]]:
    corners = varying_like(_boundary(plan, len(strips.head), rising), strips)
    if not plan.trunk:
        return corners, []
    looped = len(plan.trunk[0].rows_done)
    corners, first = jax.lax.scan(
        lambda corners, each: _advance(corners, *each, rising, floor),
        corners,
        (plan.trunk[0], pick(strips, slice(looped))),
    )
    corners, others = _grow(corners, plan.trunk[1:], pick(strips, slice(looped, None)), rising, floor)
    return corners, [first, *others]


def grow_branch(
    plan: CornerLayout,
    strips: Strips,
    rising: Bool[Array, " side"],
    trunk: Corners,
    share: ArrayLike,
    floor: ArrayLike | None,
) -> tuple[Planes, Rescaling, list[Trace]]:
    """One slice of the finished corners, and the scale for their blocks."""
    corners, traces = _grow(trunk, *_branch(plan, strips, share), rising, floor)
    scale = rescaling(corners, plan.last.rows_done, rising, floor)
    # With more devices than columns a slice may have none. Its scale must not swamp those of the others.
    is_empty = (plan.branch[0].pack.side_paths == NO_SIDE_PATH).all((1, 2))
    if is_empty.any():
        scale = scale._replace(exponents=jnp.where(pick(is_empty, share), _NEGLIGIBLE_EXPONENT, scale.exponents))
    return corners.planes, scale, traces


def branch_adjoint(
    plan: CornerLayout, strips: Strips, share: ArrayLike, traces: list[Trace], cotangent: Planes
) -> tuple[Planes, Strips]:
    """The cotangents of the trunk and of the branch's strips."""
    cotangent, each = _shrink(cotangent, *_branch(plan, strips, share), traces)
    return cotangent, concatenate(each)


def trunk_adjoint(plan: CornerLayout, strips: Strips, traces: list[Trace], cotangent: Planes, branch: Strips) -> Strips:
    """The cotangents of all the strips."""
    if not plan.trunk:
        return branch
    looped = len(plan.trunk[0].rows_done)
    cotangent, others = _shrink(cotangent, plan.trunk[1:], pick(strips, slice(looped, None)), traces[1:])
    _, first = jax.lax.scan(
        lambda cotangent, each: _retreat(cotangent, *each),
        cotangent,
        (plan.trunk[0], pick(strips, slice(looped)), traces[0]),
        reverse=True,
    )
    return concatenate([first, *others, branch])


def _boundary(plan: CornerLayout, plane_count: int, rising: Bool[Array, " side"]) -> Corners:
    """The corner with no rows: the boundary's path, in the first column of the side path that gains nothing."""
    paths, columns = 2**plan.side, (plan.trunk or plan.branch)[0].unpack.columns.shape[-1]
    row = jax.nn.one_hot(jnp.where(rising, paths - 1, 0), paths)
    real = row[:, :, None] * jax.nn.one_hot(columns - columns // SIDE_PATHS, columns)[None, None]
    return Corners((real, jnp.zeros_like(real))[:plane_count], jnp.zeros((2, plan.side + 2), int))


def _branch(plan: CornerLayout, strips: Strips, share: ArrayLike) -> tuple[list[Packing], Strips]:
    return [pick(plan.branch[0], share), *plan.branch[1:]], pick(strips, slice(-len(plan.branch), None))


def _grow(
    corners: Corners,
    packings: list[Packing],
    strips: Strips,
    rising: Bool[Array, " side"],
    floor: ArrayLike | None,
) -> tuple[Corners, list[Trace]]:
    traces = []
    for index, packing in enumerate(packings):
        corners, trace = _advance(corners, packing, pick(strips, index), rising, floor)
        traces.append(trace)
    return corners, traces


def _shrink(
    cotangent: Planes, packings: list[Packing], strips: Strips, traces: list[Trace]
) -> tuple[Planes, list[Strips]]:
    each: list[Strips] = []
    for index in reversed(range(len(packings))):
        cotangent, strip = _retreat(cotangent, packings[index], pick(strips, index), traces[index])
        each.insert(0, pick(strip, None))
    return cotangent, each


@jax.jit
def _advance(
    corners: Corners, packing: Packing, strip: Strips, rising: Bool[Array, " side"], floor: ArrayLike | None
) -> tuple[Corners, Trace]:
    scale = rescaling(corners, packing.rows_done, rising, floor)
    planes, tile_inputs = apply_strip(*strip, move_columns(corners.planes, packing.pack, scale, floor))
    return Corners(planes, scale.exponents), Trace(scale, tile_inputs)


@jax.jit
def _retreat(cotangent: Planes, packing: Packing, strip: Strips, trace: Trace) -> tuple[Planes, Strips]:
    head, body, cotangent = strip_adjoint(*strip, trace.tile_inputs, cotangent)
    return move_columns(cotangent, packing.unpack, trace.scale, None), Strips(head, body)
