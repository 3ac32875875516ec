"""A tensor as its real planes: (real,) or (real, imaginary).

XLA's complex kernels are several times slower on a CPU than the four real ones that replace them.
"""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array

Planes: TypeAlias = tuple[Array, ...]


def split(array: Array) -> Planes:
    return (array.real, array.imag) if jnp.iscomplexobj(array) else (array,)


def join(planes: Planes) -> Array:
    return jax.lax.complex(*planes) if len(planes) == 2 else planes[0]


def linear(operation: Callable[..., Array], *tensors: Planes) -> Planes:
    """Apply a real-linear operation."""
    return tuple(map(operation, *tensors))


def bilinear(operation: Callable[[Array, Array], Array], first: Planes, second: Planes) -> Planes:
    """Apply a product that is linear in each of its two arguments."""
    if len(first) == 1:
        return (operation(first[0], second[0]),)
    (a, b), (c, d) = first, second
    return operation(a, c) - operation(b, d), operation(a, d) + operation(b, c)


def paired(sum_of_products: Callable[[Planes, Planes], Array], first: Planes, second: Planes) -> Planes:
    """`bilinear` for a large result: the operation adds the products of its planes itself, so none is stored."""
    if len(first) == 1:
        return (sum_of_products(first, second),)
    (a, b), (c, d) = first, second
    return sum_of_products((a, -b), (c, d)), sum_of_products((a, b), (d, c))
