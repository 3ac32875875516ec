"""The row transfer matrix, applied one face at a time by a loop with a single small body.

It does more arithmetic than the other engines, but it compiles in a fraction of their time at any size.

The state holds the sum over the faces done so far, for each path of heights along their edge. In the middle of a
row that path runs from the left side along the bottom of the row, up one step, and on along the top of the row:

                    +--+--+--      the steps still to be taken in, which lead the index
                    | <- the step down
    start +--+--+--+               the new steps, which end the index

A face takes in the leading step and puts its new step last, so every face meets a state of the same shape. A step
is a bit, with 1 for a step up in height, and `start` is the level of the height on the left side.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Inexact, Int

from sosjax.contraction.scaling import UNDERFLOW, rescaled, scaled_log
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import KIND_OFFSETS
from sosjax.lattice.layout import Table
from sosjax.machine.cost import Cost

State = Inexact[Array, "step_down start steps"]

# Mirrored in its diagonal, a face b+ is a face b−.
_MIRRORED_KINDS = np.array([0, 1, 3, 2, 4, 5])
_STEP_DOWN_RISES = (KIND_OFFSETS[:, 1] > 0)[None]
# Beyond this width the counts leave the float64 range; it is far past any memory.
_WIDEST = 900


@dataclass(frozen=True)
class TransferEngine:
    lattice: Lattice

    def contract(
        self, table: Table, *, gradient: bool, shortcuts: bool, probing: Bool[Array, ""] | None = None
    ) -> tuple[Complex[Array, ""], Table | None]:
        floor = 0.0 if probing is None else UNDERFLOW * probing
        if not gradient:
            return scaled_log(*self._partition_function(table, floor)), None
        mantissa, pull_back, exponent = jax.vjp(lambda t: self._partition_function(t, floor), table, has_aux=True)
        return scaled_log(mantissa, exponent), pull_back(1 / mantissa)[0]

    def cost(self, *, gradient: bool, complex_weights: bool) -> Cost:
        length, width = sorted((self.lattice.rows, self.lattice.columns), reverse=True)
        entries = 2 * self._starts << min(width, _WIDEST)
        # The gradient keeps the state and the weights that met it, for every face.
        held = entries * (8 + (3 * length * width if gradient else 0))
        operations = 4.0 * entries * length * width * (3 if gradient else 1)
        return Cost(operations * (4 if complex_weights else 1), held * (16 if complex_weights else 8))

    @property
    def _is_mirrored(self) -> bool:
        """The rows run along the shorter side."""
        return self.lattice.columns > self.lattice.rows

    @property
    def _starts(self) -> int:
        if self.lattice.has_fixed_sides:
            return 1
        spans = self.lattice.highest - self.lattice.lowest
        return int((spans[0] if self._is_mirrored else spans[:, 0]).max()) // 2 + 1

    def _partition_function(self, table: Table, floor: Array | float) -> tuple[Array, Int[Array, ""]]:
        lowest = self.lattice.lowest
        if self._is_mirrored:
            table, lowest = table.swapaxes(0, 1)[..., _MIRRORED_KINDS], lowest.T
        columns = table.shape[1]
        # The level of each face's top left, if the step down and all the new steps go down from the lowest start.
        offsets = (lowest[1:, :1] - np.arange(columns) + 1 - lowest[:-1, :-1]) // 2

        def absorb_row(edge: Array, row: tuple[Any, ...]) -> tuple[Array, Array]:
            weights, offsets, start_rises = row
            state = _first_step_down(edge, start_rises)
            faces = (weights, offsets, jnp.arange(columns, dtype=jnp.int32))
            state, _ = jax.lax.scan(lambda state, face: (_absorb_face(state, *face) + floor, None), state, faces)
            return rescaled(state.sum(0), None)

        # The table's zeros keep every side within its bounds.
        top = jnp.ones((self._starts, 2**columns), table.dtype)
        bottom, exponents = jax.lax.scan(absorb_row, top, (table, offsets.astype(np.int32), np.diff(lowest[:, 0]) > 0))
        return bottom.sum(), exponents.sum()


def _first_step_down(edge: Inexact[Array, "start steps"], start_rises: Bool[Array, ""]) -> State:
    """From the level on the left side above a row to that below it. `start_rises` says how the lowest one moves."""
    padded = jnp.pad(edge, ((1, 1), (0, 0)))
    return jnp.where(start_rises, jnp.stack([padded[2:], edge]), jnp.stack([edge, padded[:-2]]))


def _absorb_face(state: State, weights: Inexact[Array, "levels 6"], offset: Array, column: Array) -> State:
    _, starts, paths = state.shape
    # A name such as `fall_rise` gives the step down the left of the face, and then that along its top.
    (fall_fall, fall_rise), (rise_fall, rise_rise) = state.reshape(2, starts, 2, -1).swapaxes(1, 2)
    # Where the step down rises, the top left lies one level lower.
    by_level = jnp.where(_STEP_DOWN_RISES, jnp.pad(weights, ((1, 0), (0, 0))), jnp.pad(weights, ((0, 1), (0, 0))))
    a_plus, a_minus, b_plus, b_minus, c_plus, c_minus = _by_path(by_level.T, offset, column, starts, paths // 2)
    # By the step down the right of the face, and then that along its bottom.
    falling = jnp.stack([a_minus * fall_fall + c_plus * rise_rise, b_minus * fall_rise], axis=-1)
    rising = jnp.stack([b_plus * rise_fall, a_plus * rise_rise + c_minus * fall_fall], axis=-1)
    return jnp.stack([falling, rising]).reshape(state.shape)


def _by_path(
    by_level: Inexact[Array, "6 levels"], offset: Array, column: Array, starts: int, paths: int
) -> Inexact[Array, "6 start paths"]:
    """The weight that each path meets, at a level that rises with its start and with each of its new steps up.

    The leading and the trailing bits are looked up in turn, since the adjoint of one look-up for each path is slow.
    """
    trailing = 1 << paths.bit_length() // 2

    def steps_up(paths: np.ndarray) -> Array:
        return jax.lax.population_count(paths.astype(np.int32) & ((1 << column) - 1))

    def look_up(values: Array, levels: Array) -> Array:
        return values.at[:, levels].get(mode="fill", fill_value=0, wrap_negative_indices=False)

    lifts = np.arange(starts + (paths // trailing).bit_length() - 1, dtype=np.int32)
    by_lift = look_up(by_level, offset + lifts[:, None] + steps_up(np.arange(trailing))[None])
    leading = np.arange(starts, dtype=np.int32)[:, None] + steps_up(np.arange(0, paths, trailing))[None]
    return look_up(by_lift, leading).reshape(6, starts, paths)
