"""The parameters as exact numbers, and their poles."""

from dataclasses import dataclass
from enum import Enum
from typing import Any, SupportsComplex

from sosjax.errors import MethodError, PoleError
from sosjax.numerics.reading import Number
from sosjax.numerics.theta import check_nome, singular_heights

# The precision and the terms of the series both grow as 1 / (1 − |nome|).
LARGEST_NOME = 0.998
LARGEST_REAL_PART = 1e6


class Boundary(Enum):
    """Each has the names of its parameters after λ and μ."""

    DOMAIN_WALL = ("gamma", "theta", "nome")
    REFLECTING = ("gamma", "theta", "zeta", "nome")


@dataclass(frozen=True)
class EllipticPoint:
    boundary: Boundary
    lam: tuple[Number, ...]
    mu: tuple[Number, ...]
    scalars: tuple[Number, ...]

    @classmethod
    def read(cls, boundary: Boundary, numbers: tuple[Any, ...]) -> "EllipticPoint":
        """Refuse a pole, and parameters past the limits."""
        lam, mu, *scalars = numbers
        check_nome(complex(scalars[-1]))
        if abs(complex(scalars[-1])) > LARGEST_NOME:
            raise MethodError(f"The determinant takes a nome of modulus up to {LARGEST_NOME}. Lower it.")
        if max(abs(complex(number).real) for number in (*lam, *mu, *scalars)) > LARGEST_REAL_PART:
            raise MethodError(f"The determinant takes real parts up to {LARGEST_REAL_PART:g}. Shift them by periods.")
        check_poles(boundary, len(lam), scalars[0], scalars[1], scalars[-1])
        return cls(boundary, lam, mu, tuple(scalars))

    @property
    def size(self) -> int:
        return len(self.lam)

    @property
    def numbers(self) -> tuple[Number, ...]:
        return (*self.lam, *self.mu, *self.scalars)


def check_poles(
    boundary: Boundary, size: int, gamma: SupportsComplex, theta: SupportsComplex, nome: SupportsComplex
) -> None:
    """Refuse a pole.

    Z has its poles where s(θ + kγ) = 0: for k = 0 with a reflecting end, and for k = 1 … L with domain walls.
    """
    singular = singular_heights(gamma, theta, nome, [0] if boundary is Boundary.REFLECTING else range(1, size + 2))
    if singular == [size + 1] or not singular:
        return
    if size + 1 in singular:
        raise MethodError(
            f"Z is finite here, but the weights at height k = {singular[0]} are infinite, because a multiple of gamma "
            "is a period. Move theta a little."
        )
    raise PoleError(f"theta is on a pole of Z: s(theta + k*gamma) is zero at k = {singular[0]}. Move theta off it.")
