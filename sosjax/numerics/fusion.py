"""Telling XLA what not to fuse, and in which order to run."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import jax
from jax.experimental.xla_metadata import set_xla_metadata

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def unfused(kernel: Kernel) -> Kernel:
    """Make the arguments and the result of a function real arrays.

    XLA would otherwise fuse a gather into one that follows it, and compute each entry once for every use. On a CPU
    it drops optimisation barriers before it fuses, but it leaves a call that is not to be inlined.
    """
    compiled = jax.jit(kernel)

    def as_call(*arguments: Any) -> Any:
        return set_xla_metadata(compiled(*arguments), inlineable="false")

    def before_barrier(*arguments: Any) -> Any:
        return jax.lax.optimization_barrier(compiled(*arguments))

    @jax.jit
    @wraps(kernel)
    def separate(*arguments: Any) -> Any:
        # This also stops XLA from folding constant indices into arrays the size of a corner.
        arguments = jax.lax.optimization_barrier(arguments)
        return jax.lax.platform_dependent(*arguments, cpu=as_call, default=before_barrier)

    return cast(Kernel, separate)


def after(earlier: jax.Array | None, value: jax.Array) -> jax.Array:
    """`value`, but not before `earlier` is ready. XLA would start every large product at once, and hold them all."""
    return value if earlier is None else value + 0 * jax.lax.stop_gradient(earlier[(0,) * earlier.ndim])
