"""Z = Σ_k p_k c_k and the derivatives of log Z, at one precision. Only the c_k depend on θ."""

from typing import NamedTuple

from cachetools import LRUCache
from flint import acb

from sosjax.formulas.determinant.noise import Noise
from sosjax.formulas.determinant.pencil import Pencil
from sosjax.formulas.determinant.point import ExactPoint, survey
from sosjax.numerics.balls.arithmetic import Ball, dot, powers, working_precision
from sosjax.numerics.exact import to_ball
from sosjax.progress import Bar

_CACHED_BYTES = 2**26
# Counting a short list as this long keeps the cache to 64 of them, each with its key.
_LEAST_BYTES = _CACHED_BYTES // 64


class _Cached(NamedTuple):
    coefficients: list[Ball]
    bytes: int


# The precision's lock guards it.
CACHE: LRUCache[object, _Cached] = LRUCache(_CACHED_BYTES, getsizeof=lambda entry: entry.bytes)


class Precision(NamedTuple):
    """The p_k are entire, so λ is moved by about 2^−shift, off any removable pole.

    `guard` is the number of further bits, for those that cancel.
    """

    shift: int
    guard: int

    @property
    def bits(self) -> int:
        return self.shift + self.guard


class Derivatives(NamedTuple):
    """Which derivatives of log Z a run is to find. `hessian` has the inputs whose rows are wanted."""

    gradient: bool = False
    susceptibilities: bool = False
    hessian: tuple[int, ...] = ()

    def steps(self, size: int) -> int:
        """How often one run moves the progress bar."""
        gradients = len(self.hessian) + 1 if self.hessian else self.gradient
        return 2 * size * (max(1, 2 * gradients) + 2 * self.susceptibilities)


class Values(NamedTuple):
    """The gradient and each row of the Hessian are in the order λ, μ, γ, θ."""

    z: Ball
    gradient: list[Ball]
    susceptibilities: list[Ball]  # λλ, λθ, θθ
    hessian: list[Ball]

    @property
    def derivatives(self) -> list[Ball]:
        return self.gradient + self.susceptibilities + self.hessian


class _Weights(NamedTuple):
    """c_k = e^(−kγ) sinh(θ + (L+1)γ) / sinh(θ + (L+1−k)γ), and its derivatives."""

    value: list[Ball]
    d_gamma: list[Ball]
    d_theta: list[Ball]
    d2_theta: list[Ball]


def run(point: ExactPoint, precision: Precision, derivatives: Derivatives, bar: Bar) -> Values:
    with working_precision(precision.bits):
        return _Run(point, precision, bar).values(derivatives)


class _Run:
    """A list of `inputs` holds λ, μ, γ and θ in a row."""

    def __init__(self, point: ExactPoint, precision: Precision, bar: Bar) -> None:
        self.point, self.precision, self.bar, self.size = point, precision, bar, point.size
        theta = 0j if point.theta_side else point.theta
        self.survey = survey(point.without_theta())
        with working_precision(precision.bits + self.survey.length):
            read = {number: to_ball(number) for number in {*point.lam, *point.mu, point.gamma, theta}}
            # Z depends on differences alone, and a shared offset would only cost bits.
            centred = [read[number] - read[point.lam[0]] for number in (*point.lam, *point.mu)]
        self.inputs = [*centred, read[point.gamma], read[theta]]

    def values(self, derivatives: Derivatives) -> Values:
        weights, gradient = self._weights(self.inputs), list[Ball]()
        if derivatives.gradient or derivatives.hessian:
            coefficients, gradient = self._gradient(self.inputs)
        else:
            coefficients = self._coefficients(0)
        values = Values(
            dot(coefficients, weights.value),
            gradient,
            self._susceptibilities(coefficients, weights) if derivatives.susceptibilities else [],
            self._hessian(gradient, derivatives.hessian),
        )
        noise = Noise(-self.precision.bits)
        return Values(noise.sample(values.z), *map(noise.samples, values[1:]))

    def _pencil(self, inputs: list[Ball]) -> Pencil:
        # Irrational ratios, so that no sum of the moves vanishes. At a root of unity Z may vanish for
        # every common move of λ, so γ has to move too.
        shift = acb(2) ** -self.precision.shift
        lam = [value + shift / acb(3).sqrt() for value in inputs[: self.size]]
        gamma = inputs[-2] + shift / acb(7).sqrt() if self.survey.root_of_unity else inputs[-2]
        noise = Noise(self.precision.bits)
        return Pencil(lam, inputs[self.size : -2], gamma, noise, self.bar, crossed=self.survey.b_is_safer)

    def _weights(self, inputs: list[Ball]) -> _Weights:
        gamma, theta = inputs[-2:]
        tau = acb(0) if self.point.theta_side else (2 * (theta + (self.size + 1) * gamma)).exp()
        rows = []
        for k, power in enumerate(powers((2 * gamma).exp(), self.size + 1)):
            if k == 0 or self.point.theta_side > 0 or (self.point.period and k % self.point.period == 0):
                rows.append((acb(1), acb(0), acb(0), acb(0)))
                continue
            gap = tau - power
            value, d_theta = (tau - 1) / gap, 2 * tau * (1 - power) / gap**2
            d_gamma = (self.size + 1) * d_theta + 2 * k * power * value / gap
            rows.append((value, d_gamma, d_theta, -2 * d_theta * (tau + power) / gap))
        return _Weights(*map(list, zip(*rows, strict=True)))

    def _gradient(self, inputs: list[Ball]) -> tuple[list[Ball], list[Ball]]:
        pencil, weights = self._pencil(inputs), self._weights(inputs)
        coefficients, found = pencil.coefficients, pencil.gradient(weights.value)
        d_gamma = found.gamma + dot(coefficients, weights.d_gamma)
        z = dot(coefficients, weights.value)
        return coefficients, [d / z for d in (*found.lam, *found.mu, d_gamma, dot(coefficients, weights.d_theta))]

    @property
    def _lam_step(self) -> Ball:
        """The step at which central differences are as good as the perturbation."""
        return acb(2) ** -(self.precision.shift // 2)

    def _coefficients(self, steps: int) -> list[Ball]:
        """The p_k with every λ moved by so many steps. A sweep over θ finds them in the cache."""
        key = (self.point.without_theta(), self.precision, steps)
        if (cached := CACHE.get(key)) is not None:
            self.bar.update(2 * self.size)
            return cached.coefficients
        lam = [value + steps * self._lam_step for value in self.inputs[: self.size]]
        coefficients = self._pencil(lam + self.inputs[self.size :]).coefficients
        entry = _Cached(coefficients, max(_LEAST_BYTES, (self.size + 1) * (self.precision.bits // 4 + 256)))
        if entry.bytes <= CACHE.maxsize:  # The cache raises an error for a larger one.
            CACHE[key] = entry
        return coefficients

    def _susceptibilities(self, coefficients: list[Ball], weights: _Weights) -> list[Ball]:
        above, below, step = self._coefficients(1), self._coefficients(-1), self._lam_step
        slope = [(up - down) / (2 * step) for up, down in zip(above, below, strict=True)]
        bend = [(up - 2 * p + down) / step**2 for up, p, down in zip(above, coefficients, below, strict=True)]
        z = dot(coefficients, weights.value)
        d_lam, d_theta = dot(slope, weights.value) / z, dot(coefficients, weights.d_theta) / z
        return [
            dot(bend, weights.value) / z - d_lam**2,
            dot(slope, weights.d_theta) / z - d_lam * d_theta,
            dot(coefficients, weights.d2_theta) / z - d_theta**2,
        ]

    def _hessian(self, gradient: list[Ball], rows: tuple[int, ...]) -> list[Ball]:
        step, entries = acb(2) ** -self.precision.shift, list[Ball]()
        for row in rows:
            _, moved = self._gradient([*self.inputs[:row], self.inputs[row] + step, *self.inputs[row + 1 :]])
            entries += [(after - before) / step for after, before in zip(moved, gradient, strict=True)]
        return entries
