"""The point at which the paper's formulas are taken, kept as it was given so that it can be read at any precision."""

from dataclasses import dataclass
from typing import Any, SupportsComplex

from numpy.typing import NDArray

from sosjax.errors import InputError, MethodError, PoleError
from sosjax.numerics.hyperbolic import singular_heights
from sosjax.numerics.nesting import is_list
from sosjax.numerics.reading import Number, common_arrays, read_number, read_numbers


@dataclass(frozen=True)
class Parameters:
    """λ, μ, γ and θ of an L × L domain-wall lattice."""

    lam: tuple[Number, ...]
    mu: tuple[Number, ...]
    gamma: Number
    theta: Number

    @classmethod
    def read(cls, lam: Any, mu: Any, gamma: Any, theta: Any) -> "Parameters":
        """Check the shapes, and that all is finite but θ = ±inf. Poles are left to `check_poles`."""
        if not is_list(lam):
            raise InputError("lam must be a list of L numbers, which sets the size: for instance [0.7] * 12.")
        lam = read_numbers("lam", lam)
        if not lam:
            raise InputError("lam is empty. Give one number for each row.")
        mu = read_numbers("mu", mu, len(lam))
        return cls(lam, mu, read_number("gamma", gamma), read_number("theta", theta, infinite=True))

    @property
    def size(self) -> int:
        return len(self.lam)

    @property
    def is_complex(self) -> bool:
        return bool(self.arrays()[0].dtype.kind == "c")

    def arrays(self) -> list[NDArray[Any]]:
        """λ, μ, γ and θ in float64, or in complex128 if any of them is complex."""
        return common_arrays(self.lam, self.mu, self.gamma, self.theta)

    def check_poles(self) -> list[int]:
        """Raise PoleError on a pole of Z. Return the k at which single weights are infinite and Z is not."""
        return removable_poles(self.gamma, self.theta, self.size)


def removable_poles(gamma: SupportsComplex, theta: SupportsComplex, size: int) -> list[int]:
    """Return the heights k at which single weights have a pole and Z has none.

    The poles of Z are at θ + kγ ∈ iπℤ for k = 1 … L, unless k = L + 1 is among them too.
    """
    singular = singular_heights(gamma, theta, range(1, size + 2))
    if size + 1 in singular:
        # γ is then a root of unity, or no other height is singular: either way Z is regular.
        return singular[:-1]
    if singular:
        raise pole_error(singular[0])
    return []


def require_finite_weights(gamma: SupportsComplex, theta: SupportsComplex, size: int) -> None:
    if singular := removable_poles(gamma, theta, size):
        raise MethodError(
            f"Z is finite here, but the weights at height k = {singular[0]} are infinite, because gamma is a "
            "root of unity. Move theta for anything that needs single weights."
        )


def pole_error(k: int) -> PoleError:
    return PoleError(f"theta is on a pole of Z: theta + k*gamma is a multiple of i*pi at k = {k}. Move theta off it.")
