"""One strip of tiles applied to the two corners of a half, and the adjoint of that."""

from functools import partial, reduce
from operator import add

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from sosjax.methods.corner.indexing import take
from sosjax.methods.corner.outer import body_cotangent, is_sparse, tile_products
from sosjax.methods.corner.planar import Planes, bilinear, linear, paired
from sosjax.methods.corner.tiles import (
    BODY_PATHS,
    IS_PARTNER,
    PARTNER_RANK,
    PARTNERS,
    TERMS,
    body_tiles,
    step_counts,
)
from sosjax.numerics.fusion import unfused


def apply_strip(head: Planes, body: Planes, corners: Planes) -> tuple[Planes, list[Planes]]:
    """The corners with four times the columns, and what went into each tile."""
    paths = corners[0].shape[1]
    inputs = [_reshaped(corners, head[0].shape[2])]
    corners = paired(_apply_head, head, inputs[0])
    for column, place in body_tiles(paths.bit_length() - 1):
        inputs.append(_reshaped(corners, 2**column, BODY_PATHS))
        corners = paired(partial(_apply_tile, place + step_counts(column)), body, inputs[-1])
    return _reshaped(corners, paths), inputs


def strip_adjoint(head: Planes, body: Planes, inputs: list[Planes], cotangent: Planes) -> tuple[Planes, Planes, Planes]:
    """The cotangents of the head, the body and the corners."""
    _, paths, columns = cotangent[0].shape
    sparse = is_sparse(paths, columns)
    transposed = _transposed_tiles(body)
    by_tile: list[Planes] = []
    for (column, place), entering in zip(body_tiles(paths.bit_length() - 1)[::-1], inputs[:0:-1], strict=True):
        cotangent = _reshaped(cotangent, 2**column, BODY_PATHS)
        by_tile.insert(0, tile_products(cotangent, entering, sparse=sparse, last=not by_tile))
        cotangent = paired(partial(_apply_tile, place + step_counts(column)), transposed, cotangent)
    cotangent = _reshaped(cotangent, head[0].shape[1])
    of_corners = _reshaped(bilinear(jnp.matmul, transpose(head), cotangent), paths)
    # A narrow corner has no body tiles, and then its body is an empty array.
    of_body = body_cotangent(by_tile, sparse=sparse) if by_tile else body
    return bilinear(lambda a, b: a @ b.mT, cotangent, inputs[0]), of_body, of_corners


@unfused
def transpose(matrices: Planes) -> Planes:
    """A real copy, because XLA multiplies at half speed on a CPU when the left factor is transposed."""
    return linear(jnp.matrix_transpose, matrices)


def _reshaped(corners: Planes, *leading: int) -> Planes:
    return linear(lambda plane: plane.reshape(2, *leading, -1), corners)


def _apply_head(head: Planes, corners: Planes) -> Array:
    return jnp.concatenate(head, axis=2) @ jnp.concatenate(corners, axis=1)


@unfused
def _apply_tile(places: Int[np.ndarray, " left"], body: Planes, corners: Planes) -> Float[Array, "side left path rest"]:
    """The path to a tile's left fixes its place. These sums of whole rows take half the time of dense products."""
    terms = (
        tiles[:, :, term, :, None] * take(rows, np.s_[:, :, PARTNERS[term]])
        for tiles, rows in zip(linear(lambda plane: take(plane, np.s_[:, places]), body), corners, strict=True)
        for term in range(TERMS)
    )
    return reduce(add, terms)


@unfused
def _transposed_tiles(body: Planes) -> Planes:
    return linear(lambda plane: plane[:, :, PARTNER_RANK[None], PARTNERS] * IS_PARTNER[None, None], body)
