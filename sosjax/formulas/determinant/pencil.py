"""The polynomial F(t) = Σ p_k t^k, which holds all of Z that does not depend on θ."""

from collections.abc import Sequence

from sosjax.formulas.determinant import hessenberg, minors
from sosjax.formulas.determinant.kernel import ZERO_COTANGENT, Gradient, Kernel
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
        self._noise, self._bar = noise, bar
        if crossed:
            self._kernel = Kernel(lam, [value - gamma for value in mu], -gamma, noise)
            self._scale = self._kernel.prefactor * (-gamma.exp()) ** len(lam)
        else:
            self._kernel = Kernel(lam, mu, gamma, noise)
            self._scale = self._kernel.prefactor
        self._form = hessenberg.reduce(self._kernel.act, len(lam), noise, bar)
        self._minors = minors.expand(self._form, noise, bar)
        # det(1 − tK) is the last minor, det(x − K), with its coefficients reversed.
        self.coefficients = [self._scale * term for term in self._minors[-1][:: -self._order]]

    def gradient(self, weights: Sequence[Ball]) -> Gradient:
        """The derivatives of Σ weights[k] · p_k at fixed weights."""
        z, noise, bar = dot(weights, self.coefficients), self._noise, self._bar
        d_last_minor = [self._scale * weight for weight in weights[:: -self._order]]
        d_columns = minors.pull_back(self._form, self._minors, d_last_minor, noise, bar)
        sums = hessenberg.pull_back(self._form, d_columns, self._kernel.transposed, ZERO_COTANGENT, noise, bar)
        found = self._kernel.gradient(z, sums)
        if self._crossed:
            return found._replace(gamma=len(found.lam) * z - found.gamma - sum(found.mu))
        return found
