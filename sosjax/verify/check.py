"""One row of the report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """An identity with its relative residual.

    `holds` is None where the identity cannot be judged at the user's parameters. `note` then says why, and
    the residual may be NaN.

    >>> check = next(sosjax.verify.run_checks(size=2))
    >>> check.residual <= check.tolerance
    True
    """

    name: str
    residual: float
    tolerance: float
    holds: bool | None
    note: str = ""
