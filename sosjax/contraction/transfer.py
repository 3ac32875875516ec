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

from sosjax.contraction.scaling import UNDERFLOW, binary_exponent, power_of_two, scaled_log
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import Table
from sosjax.machine.cost import Cost

State = Inexact[Array, "step_down start steps"]

# Mirrored in its diagonal, a face b+ is a face b−.
_MIRRORED_KINDS = np.array([0, 1, 3, 2, 4, 5])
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
            state, exponents = jax.lax.scan(lambda state, face: _absorb_face(state, *face, floor), state, faces)
            return state.sum(0), exponents.sum()

        # The table's zeros keep every side within its bounds.
        top = jnp.ones((self._starts, 2**columns), table.dtype)
        bottom, exponents = jax.lax.scan(absorb_row, top, (table, offsets.astype(np.int32), np.diff(lowest[:, 0]) > 0))
        return bottom.sum(), exponents.sum()


def _first_step_down(edge: Inexact[Array, "start steps"], start_rises: Bool[Array, ""]) -> State:
    """From the level on the left side above a row to that below it. `start_rises` says how the lowest one moves."""
    padded = jnp.pad(edge, ((1, 1), (0, 0)))
    return jnp.where(start_rises, jnp.stack([padded[2:], edge]), jnp.stack([edge, padded[:-2]]))


def _absorb_face(
    state: State, weights: Inexact[Array, "levels 6"], offset: Array, column: Array, floor: Array | float
) -> tuple[State, Int[Array, ""]]:
    _, starts, paths = state.shape
    others = jnp.arange(paths // 2, dtype=jnp.int32)
    steps_up = jax.lax.population_count(others & ((1 << column) - 1))
    level = offset + jnp.arange(starts, dtype=jnp.int32)[:, None] + steps_up[None]

    def at(level: Array) -> Array:
        return jnp.moveaxis(weights.at[level].get(mode="fill", fill_value=0, wrap_negative_indices=False), -1, 0)

    # A name such as `fall_rise` gives the step down the left of the face, and then that along its top.
    (fall_fall, fall_rise), (rise_fall, rise_rise) = state.reshape(2, starts, 2, -1).swapaxes(1, 2)
    (_, a_minus, _, b_minus, _, c_minus), (a_plus, _, b_plus, _, c_plus, _) = at(level), at(level - 1)
    # By the step down the right of the face, and then that along its bottom.
    falling = jnp.stack([a_minus * fall_fall + c_plus * rise_rise, b_minus * fall_rise], axis=-1)
    rising = jnp.stack([b_plus * rise_fall, a_plus * rise_rise + c_minus * fall_fall], axis=-1)
    state = jnp.stack([falling, rising]).reshape(state.shape) + floor
    largest = jnp.abs(jax.lax.stop_gradient(state)).max()
    exponent = jnp.where(largest > 0, binary_exponent(largest), 0)
    return state * power_of_two(-exponent), exponent
