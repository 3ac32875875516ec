"""The elliptic SOS model: the trigonometric weights, with the odd theta function s in place of sinh."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from sosjax.errors import PoleError
from sosjax.formulas import elliptic
from sosjax.formulas.elliptic.point import Boundary, check_poles
from sosjax.formulas.formula import Formula
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import Face
from sosjax.lattice.layout import Layout
from sosjax.models.gauge import b_equaliser
from sosjax.models.parameter import column_parameters, parameter
from sosjax.models.subscripts import minus_plus, side_by_side
from sosjax.models.tabulated import Phases, Point, TabulatedModel
from sosjax.numerics.arrays import array_module
from sosjax.numerics.rounding import Rounding
from sosjax.numerics.scaled import Scaled, pick, quotient
from sosjax.numerics.theta import Theta, check_nome, in_periods, is_singular, singular_heights

NOME = "The nome p of the theta function, with |p| < 1."


class EllipticFaces(TabulatedModel):
    """What the models with elliptic faces share. A subclass gives the λ of each row of faces."""

    lam: Any = parameter("λ of each row", per="row")
    mu: Any = column_parameters()
    gamma: Any = parameter("γ, the step between heights.")
    theta: Any = parameter("θ, the dynamical parameter.")

    if TYPE_CHECKING:
        # A field here would come before the ζ of a reflecting end.
        @property
        def nome(self) -> Any: ...

    @property
    def row_parameters(self) -> Inexact[Array, " rows"]:
        return jnp.asarray(self.lam)

    def pole_heights(self, lattice: Lattice) -> Sequence[int]:
        """The k for which Z has a pole where s(θ + kγ) = 0."""
        return lattice.saddle_heights

    def face_weights(self, face: Face) -> Inexact[Array, "..."]:
        s, u, letter = Theta(self.nome), self._u[face.row, face.column], face.kind // 2
        height = self.theta + face.top_left * self.gamma
        beside = jnp.where(
            letter == 1, (face.top_right - face.top_left) * self.gamma, (face.top_left - face.bottom_left) * u
        )
        first = s(jnp.where(letter == 0, u + self.gamma, jnp.where(letter == 1, u, self.gamma)))
        return jnp.where(letter == 0, first.value(), first.times(quotient(s(height + beside), s(height))).value())

    def table(self, layout: Layout, rounded: Rounding) -> Scaled:
        """Return the weights.

        Each s(θ + kγ) is rounded once for all faces, so that the poles of single weights cancel in a probe too.
        """
        s, gamma, theta = Theta(self.nome, rounded), self.gamma, self.theta
        rises = gamma * (layout.heights[0] + jnp.arange(-1, len(layout.heights) + 1))
        level = jnp.minimum(layout.top_left, layout.heights[-1]) - layout.heights[0]
        u = rounded(self._u)[:, :, None, None]
        at_heights, at_a, at_b, at_gamma, at_c = s.at_each(
            rounded(theta, rises), rounded(u, gamma), u, gamma, rounded(theta, rises[level + 1, None], minus_plus(u))
        )
        divisors, ratios = self._divisors_and_ratios(layout, at_heights)
        if layout.has_domain_walls:
            ratios = ratios.times(b_equaliser(ratios))
        return side_by_side(
            at_a, at_b.times(pick(ratios, level)), at_gamma.times(quotient(at_c, pick(divisors, level)))
        )

    def checked(self, lattice: Lattice) -> Point:
        point = super().checked(lattice)
        check_nome(complex(point.numbers[-1]))
        return point

    def check_weights(self, lattice: Lattice) -> None:
        super().check_weights(lattice)
        if singular := singular_heights(self.gamma, self.theta, self.nome, self.pole_heights(lattice)):
            raise PoleError(f"theta is on a pole: s(theta + k*gamma) is zero at k = {singular[0]}. Move theta off it.")

    def has_pole_on_way_to(self, other: Self, lattice: Lattice) -> bool:
        """Where a height keeps to a line of zeros of s, as real and imaginary ones do, and passes one of them."""
        k = np.array(self.pole_heights(lattice))
        first, last = (
            np.array(in_periods(complex(each.theta) + k * complex(each.gamma), complex(each.nome)))
            for each in (self, other)
        )
        is_on_line = np.maximum(np.abs(first - first.round()), np.abs(last - first.round())) < 1e-12
        return bool((is_on_line[::-1] & (np.floor(first) != np.floor(last))).any())

    def has_real_table(self, lattice: Lattice) -> Any:
        """Where the nome is real and all else is imaginary."""
        *others, nome = jax.tree.leaves(self)
        xp = array_module(*others, nome)
        if not xp.iscomplexobj(nome):
            return False
        return (xp.concatenate([xp.ravel(each).real for each in others]) == 0).all() & (nome.imag == 0)

    def phases(self, layout: Layout) -> Phases:
        """Return the phases. Every weight is i times a real number."""
        return Phases(jnp.full((1, 1, 1, 1), -1j), jnp.pi / 2 * (layout.rows * layout.columns % 4).astype(float))

    @property
    def _u(self) -> Inexact[Array, "rows columns"]:
        return jnp.asarray(self.row_parameters[:, None] - self.mu[None, ::-1])

    def _divisors_and_ratios(self, layout: Layout, at_heights: Scaled) -> tuple[Scaled, Scaled]:
        """s(height), and s(height ∓ γ) / s(height), from a list of s with one more at each end."""
        # On a pole, rounding would leave a huge weight that passes for a number.
        poles = jnp.where(layout.is_saddle & is_singular(self.gamma, self.theta, self.nome, layout.heights), jnp.nan, 1)
        # s may vanish at a height where no b or c is reached.
        mantissa, exponent = pick(at_heights, np.s_[1:-1])
        divisors = pick(Scaled(jnp.where(layout.is_saddle, mantissa * poles, 1), exponent), np.s_[:, None])
        beside = Scaled(*(jnp.stack([part[:-2], part[2:]], axis=1) for part in at_heights))
        return divisors, quotient(beside, divisors)


class Elliptic(EllipticFaces):
    """The elliptic SOS model, for a complex nome with |nome| < 1. At nome 0 it is `Trigonometric`.

    `lam` has the shape (rows,) and `mu` (columns,), or either is one number. Row r from the top has `lam[r]`, and
    column c from the right has `mu[c]`. `gamma`, `theta` and `nome` are single finite numbers.

    >>> model = sosjax.Elliptic(lam=[0.6, 0.8], mu=0, gamma=0.35, theta=1.5, nome=0)
    >>> result = sosjax.evaluate_model(model, sosjax.Lattice.domain_wall(2))
    >>> abs(result.log_z - sosjax.evaluate([0.6, 0.8], 0, 0.35, 1.5).log_z) < 1e-12
    True
    """

    name = "elliptic"

    nome: Any = parameter(NOME)

    def formulas(self, lattice: Lattice) -> Mapping[str, Formula]:
        return {"determinant": elliptic.DOMAIN_WALL} if lattice.is_domain_wall else {}

    def check_weights(self, lattice: Lattice) -> None:
        if lattice.is_domain_wall:
            check_poles(Boundary.DOMAIN_WALL, lattice.rows, self.gamma, self.theta, self.nome)
        super().check_weights(lattice)
