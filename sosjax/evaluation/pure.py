"""log Z, the free energy and their error as pure JAX functions."""

from typing import Any

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from sosjax.errors import InputError
from sosjax.evaluation.keywords import checks_keywords, options_among
from sosjax.evaluation.tracing import traced_error, traced_log_z
from sosjax.lattice.bounds import Lattice
from sosjax.methods.options import AUTO, PURE_TOLERANCE
from sosjax.models.model import Model
from sosjax.models.trigonometric import Trigonometric
from sosjax.numerics.arrays import as_array
from sosjax.numerics.precision import require_float64


@checks_keywords
def log_z(
    lam: Any,
    mu: Any,
    gamma: ArrayLike,
    theta: ArrayLike,
    *,
    method: str = AUTO,
    tolerance: float = PURE_TOLERANCE,
    max_bond: int | None = None,
    optimize: Any = None,
    memory: float | str | None = None,
    devices: int = 1,
) -> Complex[Array, ""]:
    """Compute log Z of the L × L domain-wall lattice as a complex JAX scalar, whose imaginary part is the phase.

    `lam` has the shape (L,) and sets the size. `mu` has that shape or is one number. `gamma` and `theta` are single
    numbers. `jit`, `vmap`, `grad`, `jacfwd`, `hessian` and `shard_map` work in all four arguments.

    The value and each derivative are checked against `tolerance`, unless that is `math.inf`. By default a point that
    fails goes to a more reliable method. Where none serves it is NaN, or an error if nothing is traced.

    >>> value = sosjax.log_z([0.6, 0.8], 0, 0.35, 1.5)
    >>> print(abs(value - sosjax.evaluate([0.6, 0.8], 0, 0.35, 1.5).log_z) < 1e-12)
    True
    """
    return traced_log_z(*_domain_wall_problem(lam, mu, gamma, theta), options_among(locals()))


@checks_keywords
def free_energy(
    lam: Any,
    mu: Any,
    gamma: ArrayLike,
    theta: ArrayLike,
    *,
    method: str = AUTO,
    tolerance: float = PURE_TOLERANCE,
    max_bond: int | None = None,
    optimize: Any = None,
    memory: float | str | None = None,
    devices: int = 1,
) -> Float[Array, ""]:
    """Compute −log|Z| / L² of the L × L domain-wall lattice as a real JAX scalar.

    It is a pure function like `log_z`, and takes the same arguments: `lam` has the shape (L,), and `mu` has that shape
    or is one number. `tolerance` holds for log Z.

    >>> import jax
    >>> slope = jax.grad(sosjax.free_energy, argnums=3)([0.6, 0.8], 0, 0.35, 1.5)
    >>> d_theta = sosjax.evaluate([0.6, 0.8], 0, 0.35, 1.5, gradient=True).d_theta
    >>> print(abs(slope + d_theta / 4) < 1e-12)
    True
    """
    model, lattice = _domain_wall_problem(lam, mu, gamma, theta)
    return _for_each_face(traced_log_z(model, lattice, options_among(locals())), lattice)


@checks_keywords
def log_z_error(
    lam: Any,
    mu: Any,
    gamma: ArrayLike,
    theta: ArrayLike,
    *,
    method: str = AUTO,
    tolerance: float = PURE_TOLERANCE,
    max_bond: int | None = None,
    optimize: Any = None,
    memory: float | str | None = None,
    devices: int = 1,
) -> Float[Array, ""]:
    """Estimate the error of `log_z` with the same arguments, as a real JAX scalar.

    `lam` has the shape (L,), and `mu` has that shape or is one number. Where `log_z` misses the tolerance, this says
    by how much. It is infinite where no digit is left, and is never NaN. Its own derivative is zero.

    >>> print(sosjax.log_z_error([0.6, 0.8], 0, 0.35, 1.5) < 1e-12)
    True
    >>> print(sosjax.log_z_error([0.6, 0.8], 0, 0.35, -0.7 + 1e-10, method="corner") < 1e-12)  # a pole is at θ = −2γ
    False
    """
    return traced_error(*_domain_wall_problem(lam, mu, gamma, theta), options_among(locals()))


@checks_keywords
def model_log_z(
    model: Model,
    lattice: Lattice,
    *,
    method: str = AUTO,
    tolerance: float = PURE_TOLERANCE,
    max_bond: int | None = None,
    optimize: Any = None,
    memory: float | str | None = None,
    devices: int = 1,
) -> Complex[Array, ""]:
    """Compute log Z of any model on any lattice as a complex JAX scalar, which is differentiable in the model.

    It is a pure function like `log_z`, and is checked in the same way.

    >>> import math
    >>> value = sosjax.model_log_z(sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(3))
    >>> round(math.exp(value.real), 6)  # the 3 × 3 alternating sign matrices
    7.0
    """
    return traced_log_z(model, lattice, options_among(locals()))


@checks_keywords
def model_free_energy(
    model: Model,
    lattice: Lattice,
    *,
    method: str = AUTO,
    tolerance: float = PURE_TOLERANCE,
    max_bond: int | None = None,
    optimize: Any = None,
    memory: float | str | None = None,
    devices: int = 1,
) -> Float[Array, ""]:
    """Compute −log|Z| over the number of faces for any model on any lattice, as a real JAX scalar.

    It is a pure function like `model_log_z`.

    >>> import math
    >>> value = sosjax.model_free_energy(sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(3))
    >>> round(math.exp(-9 * value), 6)
    7.0
    """
    return _for_each_face(traced_log_z(model, lattice, options_among(locals())), lattice)


@checks_keywords
def model_log_z_error(
    model: Model,
    lattice: Lattice,
    *,
    method: str = AUTO,
    tolerance: float = PURE_TOLERANCE,
    max_bond: int | None = None,
    optimize: Any = None,
    memory: float | str | None = None,
    devices: int = 1,
) -> Float[Array, ""]:
    """Estimate the error of `model_log_z` with the same arguments, as a real JAX scalar like that of `log_z_error`.

    >>> print(sosjax.model_log_z_error(sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(3)) < 1e-12)
    True
    """
    return traced_error(model, lattice, options_among(locals()))


def _for_each_face(log_z: Complex[Array, ""], lattice: Lattice) -> Float[Array, ""]:
    return -jnp.real(log_z) / (lattice.rows * lattice.columns)


def _domain_wall_problem(lam: Any, mu: Any, gamma: Any, theta: Any) -> tuple[Trigonometric, Lattice]:
    require_float64()
    lam = as_array(lam)
    if lam.ndim != 1 or not lam.size:
        raise InputError(f"lam has the shape {lam.shape}. Give one number for each row, such as [0.7] * 12.")
    return Trigonometric(lam, mu, gamma, theta), Lattice.domain_wall(len(lam))
