"""The face monodromy matrix, the transfer matrix of closed rows, and Z on a torus.

Heights are unbounded, so a finite matrix needs one of two choices. `heights` lists the values that the
left-most height of a row may take. `period` counts heights modulo n, for weights that repeat after n.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Inexact, Int

from sosjax.errors import InputError, MethodError
from sosjax.lattice.bounds import LARGEST_SIDE
from sosjax.lattice.faces import Face
from sosjax.models.model import Model, check_model
from sosjax.models.preparing import traceable
from sosjax.numerics.arguments import warn_if_out_of_range
from sosjax.numerics.precision import require_float64, standard_promotion
from sosjax.numerics.reading import whole_number
from sosjax.numerics.scaled import Scaled, factor, grouped_total, logarithm, only, pick, product

LARGEST_COLUMNS = 10
LARGEST_STATES = 4096

_PERIODIC_WITHIN = 1e-9
# Below this a plain product may have lost terms to underflow.
_SAFELY_SMALL = 1e-250
_LOG_RANGE = np.log([np.finfo(float).tiny, np.finfo(float).max])
# Of a scaled product, in memory at once.
_MOST_TERMS = 2**20


class RowMatrix(NamedTuple):
    """`matrix[i, j]` weighs the row of faces between the heights `states[i]` above and `states[j]` below."""

    matrix: Inexact[Array, "states states"]
    states: Int[np.ndarray, "states columns+1"]


class _Rows(NamedTuple):
    """Every allowed row of faces: the states above and below it, and the number of each face in `faces`."""

    above: Int[np.ndarray, " pairs"]
    below: Int[np.ndarray, " pairs"]
    numbers: Int[np.ndarray, "pairs columns"]
    faces: Int[np.ndarray, "faces 5"]  # four heights, in the order of `Face`, and the column


class _Torus(NamedTuple):
    layout: _Rows
    rows: int
    states: int
    traced: Int[np.ndarray, " traced"]  # the states that the trace runs over


def face_monodromy(
    model: Model, columns: int, *, heights: Iterable[int] | None = None, period: int | None = None
) -> RowMatrix:
    """Return the product of the weights along one open row of faces, as the pair `(matrix, states)` (`mono`).

    Give either `heights`, the values that the left-most height may take, or a `period` to count heights modulo.
    `matrix[i, j]` weighs the row between the heights `states[i]` above and `states[j]` below. The shapes are (n, n) and
    (n, columns + 1), where n is 2^columns times the number of left-most heights.

    >>> matrix, states = sosjax.paper.face_monodromy(sosjax.ThreeColouring(1, 1, 1), 2, period=3)
    >>> states.shape, round(float((matrix @ matrix).sum()))  # the three-colourings of a 3 × 3 grid
    ((12, 3), 246)
    """
    states, rows = _layout(columns, heights, period, closed=False)
    warn_if_out_of_range(matrix := _product(model, rows, 1, len(states), period))
    return RowMatrix(matrix, states)


def transfer_matrix(
    model: Model, columns: int, *, heights: Iterable[int] | None = None, period: int | None = None
) -> RowMatrix:
    """Return T, the face monodromy matrix on rows whose last height is their first (`transfer`).

    The keywords and the pair `(matrix, states)` are as for `face_monodromy`. The shapes are (n, n) and
    (n, columns + 1), where n is the number of rows of heights that close. Under `period` a row closes modulo the
    period. `period=1` leaves only the arrows periodic, with any winding.

    >>> matrix, states = sosjax.paper.transfer_matrix(sosjax.SixVertex(1, 1, 1), 2, period=1)
    >>> matrix.shape, round(float((matrix @ matrix).trace()))  # ice on the 2 × 2 torus
    ((4, 4), 18)
    """
    states, rows = _layout(columns, heights, period, closed=True)
    warn_if_out_of_range(matrix := _product(model, rows, 1, len(states), period))
    return RowMatrix(matrix, states)


@standard_promotion()
def torus_z(
    model: Model, rows: int, columns: int, *, corner: int | None = None, period: int | None = None
) -> Inexact[Array, ""]:
    """Return Tr T^N on N = `rows` rows, which is Z on a torus, as a scalar (`pf_trace`).

    Give either a `period` to count heights modulo, or the top-left height as `corner`. Without either the trace
    diverges. Each row may have its own λ. Past the float64 range use `torus_log_z`.

    >>> round(float(sosjax.paper.torus_z(sosjax.SixVertex(1, 1, 1), 4, 4, period=1)))  # ice on the 4 × 4 torus
    2970
    """
    torus = _torus(rows, columns, corner, period)
    value = jnp.diag(_product(model, torus.layout, torus.rows, torus.states, period))[torus.traced].sum()
    if isinstance(value, jax.core.Tracer) or _SAFELY_SMALL < np.abs(np.asarray(value)) < np.inf:
        return value
    trace = _trace(model, torus, period)
    if not np.isfinite(trace.mantissa) or trace.mantissa == 0:
        return trace.mantissa
    size = float(logarithm(trace).real)
    if not _LOG_RANGE[0] < size < _LOG_RANGE[1]:
        raise MethodError(f"|Tr T^N| is exp({size:.6g}), which is outside the float64 range. Use paper.torus_log_z.")
    return jnp.sign(trace.mantissa) * math.exp(size)


@standard_promotion()
def torus_log_z(
    model: Model, rows: int, columns: int, *, corner: int | None = None, period: int | None = None
) -> Complex[Array, ""]:
    """Return the logarithm of `torus_z` for any number of rows, as a complex scalar whose imaginary part is the phase.

    >>> import math
    >>> value = sosjax.paper.torus_log_z(sosjax.SixVertex(1, 1, 1), 2, 2, period=1)
    >>> round(math.exp(value.real), 6)  # ice on the 2 × 2 torus
    18.0
    """
    return logarithm(_trace(model, _torus(rows, columns, corner, period), period))


def _torus(rows: int, columns: int, corner: int | None, period: int | None) -> _Torus:
    rows = whole_number("rows", rows, 1, LARGEST_SIDE)
    if (corner is None) == (period is None):
        raise InputError("Tr T^N over all heights diverges. Give either corner or period.")
    heights = None
    if corner is not None:
        corner = whole_number("corner", corner, -(10**9), 10**9)
        heights = range(corner - rows // 2, corner + rows // 2 + 1)
    states, layout = _layout(columns, heights, period, closed=True)
    return _Torus(layout, rows, len(states), np.flatnonzero((states[:, 0] == corner) | (corner is None)))


def _layout(
    columns: int, heights: Iterable[int] | None, period: int | None, *, closed: bool
) -> tuple[Int[np.ndarray, "states columns+1"], _Rows]:
    columns = whole_number("columns", columns, 1, LARGEST_COLUMNS)
    firsts = _first_heights(heights, period, LARGEST_STATES >> columns)

    def reduced(values: Int[np.ndarray, "..."]) -> Int[np.ndarray, "..."]:
        return values % period if period else values

    paths = np.cumsum([(0, *steps) for steps in itertools.product((1, -1), repeat=columns)], axis=1)
    paths = paths[reduced(paths[:, -1]) == 0] if closed else paths
    if not len(paths):
        raise InputError(f"No row of {columns} faces closes. Give an even number of columns, or a period.")
    pieces = []
    for drop in (1, -1):
        gaps = paths[None].astype(np.int8) + drop - paths[:, None].astype(np.int8)
        upper, lower = np.nonzero((np.abs(gaps) == 1).all(-1) & ((gaps[..., -1] == drop) | (not closed)))
        for i, j in zip(*np.nonzero(reduced(firsts[:, None] + drop) == firsts[None]), strict=True):
            top, bottom = firsts[i] + paths[upper], firsts[i] + drop + paths[lower]
            pieces.append((i * len(paths) + upper, j * len(paths) + lower, top, bottom))
    if not pieces:
        raise InputError("No two of these heights are neighbours, so the matrix is zero. Give a wider range.")
    above, below, top, bottom = (np.concatenate(part) for part in zip(*pieces, strict=True))
    column = np.broadcast_to(np.arange(columns), top[:, 1:].shape)
    faces = np.stack([top[:, :-1], top[:, 1:], bottom[:, :-1], bottom[:, 1:], column], axis=-1).reshape(-1, 5)
    # One whole number for each face, so that every distinct face is weighed only once.
    codes = ((faces[:, 1:4] - faces[:, :1]) @ [1, 5, 25] + 200 * faces[:, 0]) * columns + faces[:, 4]
    _, distinct, numbers = np.unique(codes, return_index=True, return_inverse=True)
    states = (firsts[:, None, None] + paths[None]).reshape(-1, columns + 1)
    return states, _Rows(above, below, numbers.reshape(column.shape), faces[distinct])


def _first_heights(heights: Iterable[int] | None, period: int | None, most: int) -> Int[np.ndarray, " n"]:
    if (heights is None) == (period is None):
        raise InputError("Heights are unbounded. Give either heights, such as range(1, 6), or period.")
    try:
        given = range(whole_number("period", period, 1, 10**9)) if heights is None else heights
        firsts = [operator.index(height) for height in itertools.islice(given, most + 1)]
    except TypeError:
        raise InputError(f"heights must be whole numbers, such as range(1, 6), not {heights!r}.") from None
    if len(firsts) > most:
        raise InputError(
            f"The matrix would pass {LARGEST_STATES} states: at this width the left-most height may take "
            f"{most} values. Use fewer heights or columns."
        )
    return np.unique(np.array(firsts, int))


def _product(model: Model, layout: _Rows, rows: int, states: int, period: int | None) -> Array:
    return _if_periodic(_compiled_product, model, period, layout, rows, states)  # type: ignore[no-any-return]


def _trace(model: Model, torus: _Torus, period: int | None) -> Scaled:
    return _if_periodic(_compiled_trace, model, period, torus.layout, torus.rows, torus.states, torus.traced)  # type: ignore[no-any-return]


@standard_promotion()
def _if_periodic(program: Callable[..., Any], model: Model, period: int | None, *arguments: Any) -> Any:
    require_float64()
    check_model(model)
    layout, rows, *_ = arguments
    found, is_periodic = program(traceable(model, rows, layout.numbers.shape[1]), period or 0, *arguments)
    if not isinstance(is_periodic, jax.core.Tracer) and not is_periodic:
        raise InputError(
            f"The weights do not repeat when every height rises by {period}. The trigonometric ones need "
            f"gamma = i*pi*r/{period}; otherwise fix heights or corner."
        )
    return found


@partial(jax.jit, static_argnums=(3, 4))
def _compiled_product(model: Model, period: int, layout: _Rows, rows: int, states: int) -> tuple[Array, Array]:
    """The product over all rows, NaN unless the weights have the period, and whether they do."""
    weights, is_periodic = _weights(model, period, layout, rows)

    def matrix(row: Array) -> Array:
        entries = row[layout.numbers].prod(-1)
        return jnp.zeros((states, states), row.dtype).at[layout.above, layout.below].add(entries)

    whole, _ = jax.lax.scan(lambda so_far, row: (so_far @ matrix(row), None), matrix(weights[0]), weights[1:])
    return whole * jnp.where(is_periodic, 1, jnp.nan), is_periodic


@partial(jax.jit, static_argnums=(3, 4))
def _compiled_trace(
    model: Model, period: int, layout: _Rows, rows: int, states: int, traced: Int[Array, " traced"]
) -> tuple[Scaled, Array]:
    """Return the trace over the states, and whether the weights are periodic.

    Every amplitude keeps an exponent of its own, since the way back to a state may be far below all others.
    """
    weights, is_periodic = _weights(model, period, layout, rows)

    def from_state(start: Array) -> Scaled:
        @jax.checkpoint
        def advance(above: Scaled, row: Array) -> tuple[Scaled, None]:
            entries = product(pick(factor(Scaled(row, jnp.zeros(row.shape))), layout.numbers), -1)
            return grouped_total(pick(above, layout.above).times(entries), layout.below, states), None

        first = only(jnp.arange(states) == start, Scaled(jnp.ones((), weights.dtype), jnp.zeros(())))
        return pick(jax.lax.scan(advance, first, weights)[0], start)

    diagonal = jax.lax.map(from_state, traced, batch_size=max(1, _MOST_TERMS // len(layout.above)))
    trace = pick(grouped_total(diagonal, jnp.zeros_like(traced), 1), 0)
    return Scaled(trace.mantissa * jnp.where(is_periodic, 1, jnp.nan), trace.exponent), is_periodic


def _weights(model: Model, period: int, layout: _Rows, rows: int) -> tuple[Inexact[Array, "rows faces"], Array]:
    """Those of every distinct face in every row, and whether they have the period."""
    *heights, column = layout.faces.T

    def weights_at(rise: Array) -> Inexact[Array, "rows faces"]:
        def of_row(row: Array) -> Array:
            faces = Face._make([*(height + rise for height in heights), jnp.full_like(column, row), column])
            return jnp.asarray(model.face_weights(faces))

        return jax.vmap(of_row)(jnp.arange(rows))

    weights, raised = jax.vmap(weights_at)(jnp.array([0, period]))
    return weights, ~(jnp.abs(raised - weights) > _PERIODIC_WITHIN * jnp.abs(weights).max()).any()
