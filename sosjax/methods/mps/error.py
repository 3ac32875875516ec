"""How far the log Z of a sweep may be from the true one, by what the sweeps themselves can see.

It takes NumPy or JAX numbers, so that the loop on the host and the traced loop follow one rule.
"""

from typing import Any, NamedTuple

from sosjax.methods.mps.sweep import Report
from sosjax.numerics.arrays import array_module
from sosjax.numerics.probing import size_of_log_change

# No larger error counts as reached: the estimate is a sum of terms that must each be small.
LOOSEST_TOLERANCE = 0.3
_MILD_CANCELLATION = 2.0


class Error(NamedTuple):
    from_cuts: Any  # what a larger bond or a wider band would take off
    from_change: Any  # what more sweeps would
    cancels_mildly: Any

    @property
    def visible(self) -> Any:
        return self.from_cuts + self.from_change

    @property
    def is_converged(self) -> Any:
        return self.from_change <= self.from_cuts

    def may_leave_bond(self, goal: float, is_last_bond: Any) -> Any:
        """Say whether to leave this bond. At one that may be the last, more sweeps must take off next to nothing."""
        may_be_final = is_last_bond | (self.from_cuts < goal)
        return self.from_change <= self.from_cuts * array_module(may_be_final).where(may_be_final, 1 / 4, 4)

    def is_within(self, goal: float, is_late: Any) -> Any:
        """A pattern that is gaining weight shows first as a small change that does not die down."""
        is_quiet = (self.from_change <= 4 * self.from_cuts) | (self.from_change <= goal / 30)
        return (self.total <= goal) & (is_quiet | is_late)

    @property
    def total(self) -> Any:
        """The whole error, which is infinite where its terms cannot be trusted."""
        is_plausible = (self.visible < 1) | (self.is_converged & self.cancels_mildly)
        return array_module(self.visible).where(is_plausible, self.visible, float("inf"))


class PreviousBond(NamedTuple):
    """log Z and the truncated weight at the bond dimension before the present one."""

    log_z: Any = 0j
    loss: Any = float("inf")


def estimate(report: Report, log_z_before: Any, previous: PreviousBond, observed_change: Any = 0.0) -> Error:
    """Return the error after a sweep.

    `observed_change` is the relative change, in this sweep, of what the caller takes from the gradient.
    """
    maximum = array_module(report.loss).maximum
    # The last rise of the bond showed how much error goes with a given loss.
    error_per_loss = size_of_log_change(report.log_z - previous.log_z) / previous.loss
    # log Z is stationary in the states and the gradient is not, so the cut spoils that more.
    from_change = 2 * size_of_log_change(report.log_z - log_z_before) + maximum(
        2 * report.residual, 8 * observed_change
    )
    return Error(2 * maximum(error_per_loss, 1) * report.loss, from_change, report.cancellation < _MILD_CANCELLATION)
