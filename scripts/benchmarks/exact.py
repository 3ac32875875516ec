"""The measurements of the exact contraction. Each is meant for a process of its own."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import sosjax
from scripts.benchmarks.isolation import peak_bytes
from scripts.benchmarks.peers import PEERS
from scripts.benchmarks.timing import best_seconds, timed
from sosjax.lattice.layout import layout_of
from sosjax.models.table import weights_of


@dataclass(frozen=True)
class Measured:
    seconds: float
    first_seconds: float
    unit_seconds: float
    peak_bytes: int

    @property
    def units(self) -> float:
        return self.seconds / self.unit_seconds


def parameters(size: int, uniform: bool = False) -> tuple[Any, ...]:
    """Real, and distinct unless `uniform`."""
    spread = np.random.default_rng(size).random((2, size)) * (not uniform)
    return 0.6 + 0.2 * spread[0], 0.1 * spread[1], 0.35, 1.5


def measure(method: str, size: int, gradient: bool = False, uniform: bool = False, **options: Any) -> Measured:
    """Time one method or peer, and check its answer against the determinant."""
    given = parameters(size, uniform)
    work = _peer(method, size, given) if method in PEERS else _own(method, gradient, given, options)
    (value, *derivatives), first = timed(work)
    # Past half a minute one run is enough, and its compilation is lost in it.
    seconds = first if size > 28 and first > 30 else best_seconds(work, 15 if size <= 24 and method == "corner" else 2)
    peak = peak_bytes()

    exact = sosjax.evaluate(*given, method="determinant", gradient=gradient)
    np.testing.assert_allclose(value, exact.log_z.real, rtol=1e-11, atol=1e-11)
    if gradient:
        expected = np.hstack(list(exact.derivatives.values()))
        np.testing.assert_allclose(np.hstack(derivatives), expected, rtol=0, atol=1e-11 * np.abs(expected).max())
    return Measured(seconds, first, _unit_seconds(), peak)


def evaluation_peak(size: int, gradient: bool, options: dict[str, Any]) -> tuple[int, int]:
    """The planned and the measured peak of `evaluate`."""
    planned = sosjax.plan(size, method="corner", gradient=gradient, **options)
    sosjax.evaluate(*parameters(size), method="corner", gradient=gradient, **options)
    return planned.peak_bytes, peak_bytes()


def bytes_on_each_device(size: int, gradient: bool, devices: int) -> int:
    """As the compiler assigns them."""
    function = jax.grad(sosjax.free_energy) if gradient else sosjax.free_energy
    program = jax.jit(partial(function, method="corner", tolerance=np.inf, devices=devices))
    return program.lower(*parameters(size)).compile().memory_analysis().temp_size_in_bytes


def _own(method: str, gradient: bool, given: tuple[Any, ...], options: dict[str, Any]) -> Any:
    def value(*given: Any) -> jax.Array:
        return sosjax.log_z(*given, method=method, tolerance=np.inf, **options).real

    program = jax.jit(jax.value_and_grad(value, (0, 1, 2, 3)) if gradient else value)
    return lambda: jax.tree.leaves(program(*given))


def _peer(name: str, size: int, given: tuple[Any, ...]) -> Any:
    """A peer is handed the table of weights, and does not rescale."""
    table, _, log_scale = jax.jit(weights_of)(sosjax.Trigonometric(*given), layout_of(sosjax.Lattice.domain_wall(size)))
    contract = PEERS[name](size)
    return lambda: [np.log(contract(table)) + float(log_scale.real)]


def _unit_seconds() -> float:
    matrix = jnp.asarray(np.random.default_rng(0).random((2000, 2000)))
    return best_seconds(lambda: jnp.matmul(matrix, matrix), 12)
