"""The SOS model with a reflecting end on its left side, elliptic or trigonometric."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from sosjax.errors import InputError, MethodError
from sosjax.formulas import elliptic
from sosjax.formulas.formula import Formula
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import Layout
from sosjax.models.elliptic import NOME, EllipticFaces
from sosjax.models.parameter import parameter
from sosjax.models.subscripts import minus_plus
from sosjax.numerics.rounding import Rounding, unchanged
from sosjax.numerics.scaled import Scaled, quotient
from sosjax.numerics.theta import Theta, singular_heights


class ReflectingEnd(EllipticFaces):
    """The SOS model with a reflecting end, on `Lattice.reflecting(L)`. It is elliptic, and at nome 0 trigonometric.

    `lam` and `mu` have the shape (L,), or either is one number. Rows 2i and 2i + 1 from the top have `lam[i]` and
    `−lam[i] − gamma`, and column c from the right has `mu[c]`. `gamma`, `theta`, `nome` and `zeta`, which is the
    parameter of the end, are single finite numbers.

    Z is symmetric in the λ:

    >>> models = [sosjax.ReflectingEnd(lam, 0, gamma=0.2, theta=1.1, zeta=0.9) for lam in ([0.5, 0.6], [0.6, 0.5])]
    >>> one, other = (sosjax.evaluate_model(model, sosjax.Lattice.reflecting(2)) for model in models)
    >>> abs(one.log_z - other.log_z) < 1e-12
    True
    """

    name = "reflecting-end"
    usual_lattice = "reflecting"

    lam: Any = parameter("λ of each pair of rows", per="pair of rows")
    zeta: Any = parameter("ζ, the parameter of the reflecting end.")
    nome: Any = parameter(NOME, default=0.0)

    @property
    def row_parameters(self) -> Inexact[Array, " rows"]:
        return jnp.stack([self.lam, -self.lam - self.gamma], axis=1).ravel()

    def boundary_weights(self, rounded: Rounding = unchanged) -> Scaled:
        """K± = ± s(ζ ∓ λ) s(θ + ζ ± λ) s(θ ± γ) / s(θ) of each pair of rows, with the sign along a last axis."""
        lam, gamma, theta, zeta = (
            minus_plus(self.lam[:, None]),
            minus_plus(self.gamma[None, None]),
            self.theta,
            self.zeta,
        )
        first, second, third, below = Theta(self.nome, rounded).at_each(
            rounded(zeta, lam), rounded(theta, zeta, -lam), rounded(theta, -gamma), theta
        )
        mantissa, exponent = quotient(first.times(second).times(third), below)
        return Scaled(mantissa * np.array([[1, -1]]), exponent)

    def table(self, layout: Layout, rounded: Rounding) -> Scaled:
        """Return the weights.

        The weight of a free site goes to the face above it and to its right, whose subscript is its height.
        """
        mantissa, exponent = super().table(layout, rounded)
        at_wall = (jnp.tile(part, 3)[:, None] for part in self.boundary_weights(rounded))
        return Scaled(
            mantissa.at[::2, 0].multiply(next(at_wall), unique_indices=True), exponent.at[::2, 0].add(next(at_wall))
        )

    @classmethod
    def check_lattice(cls, lattice: Lattice) -> None:
        if lattice.rows % 2 or set(lattice.left[::2]) != {0}:
            raise InputError(
                "A reflecting end needs an even number of rows, and the height 0 at every second site of the left "
                f"side. Use Lattice.reflecting({lattice.columns})."
            )

    def formulas(self, lattice: Lattice) -> Mapping[str, Formula]:
        return {"determinant": elliptic.REFLECTING} if lattice.is_reflecting else {}

    def pole_heights(self, lattice: Lattice) -> Sequence[int]:
        return [0] if lattice.is_reflecting else [0, *lattice.saddle_heights]

    def check_weights(self, lattice: Lattice) -> None:
        super().check_weights(lattice)
        if singular := singular_heights(self.gamma, self.theta, self.nome, lattice.saddle_heights):
            raise MethodError(
                f"Z is finite here, but the weights at height k = {singular[0]} are infinite. Move theta for "
                "anything that needs single weights."
            )
