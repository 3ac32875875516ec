"""A part of Z with its derivatives, at a scale of its own, and the sum of two such."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

# The logarithm of a term that is not there.
ABSENT = -1e200


class Part(NamedTuple):
    """exp(`log_scale` + `drift`·δ) times a function of δ, whose value and derivatives at 0 are `taylor`.

    `noise` estimates the rounding error of that value.
    """

    log_scale: Complex[Array, ""]
    drift: Complex[Array, "3"]
    taylor: tuple[Complex[Array, "..."], ...]
    noise: Float[Array, ""]

    @property
    def order(self) -> int:
        return len(self.taylor) - 1

    def polynomial(self, step: Array) -> Array:
        value, *derivatives = self.taylor
        if derivatives:
            value += derivatives[0] @ step
        return value + step @ derivatives[1] @ step / 2 if len(derivatives) > 1 else value

    def logarithm(self, step: Array) -> Array:
        return self.log_scale + self.drift @ step + jnp.log(self.polynomial(step))


def nothing(order: int) -> Part:
    taylor = tuple(np.zeros((3,) * k, complex) for k in range(order + 1))
    fields: tuple[Any, ...] = np.array(ABSENT, complex), np.zeros(3, complex), taylor, np.zeros(())
    return Part(*fields)


def expansion(function: Callable[[Array], Array], count: int, order: int) -> tuple[Array, ...]:
    """The value and the derivatives at 0 of a holomorphic function of so many variables."""

    def with_one_more(lower: Callable[[Array], tuple[Array, ...]], step: Array) -> tuple[Array, ...]:
        highest, below = jax.jacfwd(lambda step: (lambda found: (found[-1], found))(lower(step)), has_aux=True)(step)
        return (*below, highest)

    found: Callable[[Array], tuple[Array, ...]] = lambda step: (function(step + 0j),)  # noqa: E731
    for _ in range(order):
        found = partial(with_one_more, found)
    return found(jnp.zeros(count))


def added(first: Part, second: Part) -> Part:
    is_larger = first.log_scale.real >= second.log_scale.real
    large, small = (jax.tree.map(partial(jnp.where, is_larger), *pair) for pair in ((first, second), (second, first)))

    def total(step: Array) -> Array:
        factor = jnp.exp(small.log_scale - large.log_scale + (small.drift - large.drift) @ step)
        return jnp.asarray(large.polynomial(step) + factor * small.polynomial(step))

    noise = large.noise + jnp.exp((small.log_scale - large.log_scale).real) * small.noise
    return Part(large.log_scale, large.drift, expansion(total, 3, first.order), noise)
