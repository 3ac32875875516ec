"""The polynomial F(t) = Σ p_k t^k, which holds all of Z that does not depend on θ."""

from collections.abc import Sequence

from sosjax.formulas.determinant.hessenberg import Hessenberg
from sosjax.formulas.determinant.kernel import Gradient, Kernel
from sosjax.formulas.determinant.noise import Noise
from sosjax.numerics.balls.arithmetic import Ball, dot
from sosjax.progress import Bar


class Pencil:
    """K divides by the weights a. Where the b are safer, `crossed` works at (μ − γ, −γ), which swaps the two.

    That inverts K, and so reverses F.
    """

    def __init__(
        self, lam: Sequence[Ball], mu: Sequence[Ball], gamma: Ball, noise: Noise, bar: Bar, *, crossed: bool
    ) -> None:
        self._crossed, self._order = crossed, -1 if crossed else 1
        if crossed:
            self._kernel = Kernel(lam, [value - gamma for value in mu], -gamma, noise)
            self._scale = self._kernel.prefactor * (-gamma.exp()) ** len(lam)
        else:
            self._kernel = Kernel(lam, mu, gamma, noise)
            self._scale = self._kernel.prefactor
        self._reduced = Hessenberg(self._kernel.act, len(lam), noise, bar)
        self.coefficients = [self._scale * term for term in self._reduced.coefficients[:: self._order]]

    def gradient(self, weights: Sequence[Ball]) -> Gradient:
        """The derivatives of Σ weights[k] · p_k at fixed weights. Call it once."""
        z, scaled = dot(weights, self.coefficients), [self._scale * weight for weight in weights]
        self._reduced.pull_back(scaled[:: self._order], self._kernel.transposed)
        found = self._kernel.gradient(z)
        if self._crossed:
            return found._replace(gamma=len(found.lam) * z - found.gamma - sum(found.mu))
        return found
