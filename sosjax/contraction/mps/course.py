"""What the sweeps aim for, and where they stand."""

import math
from enum import IntEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int

# No larger error counts as reached: the estimate is a sum of terms that must each be small.
LOOSEST_TOLERANCE = 0.3


class Status(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    LARGEST_BOND = 2
    ROUNDING = 3
    NARROW_WINDOW = 4
    ORDERED = 5
    UNSETTLED = 6
    ZERO = 7


class Goal(NamedTuple):
    tolerance: float
    largest_bond: int
    side: int  # the longer side of the lattice, in faces
    gradient: bool

    @property
    def largest_error(self) -> Float[Array, ""]:
        return jnp.minimum(self.tolerance, LOOSEST_TOLERANCE)


class Course(NamedTuple):
    """Where the sweeps stand. A loss is the share of Z that one sweep's cuts and rounding touched."""

    status: Int[Array, ""]
    bond: Int[Array, ""]  # for the next sweep
    sweeps: Int[Array, ""]  # made at this bond; negative while a wider window fills
    log_z: Complex[Array, ""]
    error: Float[Array, ""]
    outgrown: Bool[Array, ""]  # the window loses more than the bond does
    earlier_log_z: Complex[Array, ""]  # at the bond before
    earlier_loss: Float[Array, ""]
    least_loss: Float[Array, ""]
    bonds_without_gain: Int[Array, ""]

    @property
    def measured(self) -> Bool[Array, ""]:
        """The first sweep at a bond is cut against states that cannot show all that it loses."""
        return self.sweeps >= 2

    def at_last_bond(self, goal: Goal) -> Bool[Array, ""]:
        return self.bond >= goal.largest_bond


def first_course() -> Course:
    values = (0, 1, 0, 0j, math.inf, False, 0j, math.inf, math.inf, 0)
    return Course(*jax.device_put([np.array(value) for value in values]))
