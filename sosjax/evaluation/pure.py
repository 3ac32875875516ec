"""log Z and its error as pure JAX functions."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from sosjax.contraction.mps.traced import DEFAULT_TOLERANCE
from sosjax.errors import InputError, MethodError
from sosjax.evaluation.advice import advising, require_fit
from sosjax.evaluation.choice import choose, first_exact
from sosjax.evaluation.keywords import warn_of_idle_keywords
from sosjax.lattice.bounds import Lattice
from sosjax.machine.mappings import make_room_for_programs
from sosjax.methods.job import Job
from sosjax.methods.options import AUTO, read_options
from sosjax.models.model import Model, check_pair
from sosjax.models.trigonometric import Trigonometric
from sosjax.numerics.arrays import as_array
from sosjax.numerics.precision import require_float64, standard_promotion

_KEYWORDS = ("method", "optimize", "max_bond", "tolerance", "memory", "devices")


def log_z(
    lam: Any, mu: Any, gamma: ArrayLike, theta: ArrayLike, *, method: str = "corner", **options: Any
) -> Complex[Array, ""]:
    """Compute log Z of the L × L domain-wall lattice as a complex JAX scalar, whose imaginary part is the phase.

    `lam` has the shape (L,) and sets the size. `mu` has that shape or is one number. `gamma` and `theta` are single
    numbers. `jit`, `vmap`, `grad`, `jacfwd` and `hessian` work in all four arguments. It does not check its value, so
    see `log_z_error` before you rely on it. The options are `optimize`, `max_bond`, `tolerance` (for mps), `memory` and
    `devices`.

    >>> value = sosjax.log_z([0.6, 0.8], 0, 0.35, 1.5)
    >>> print(abs(value - sosjax.evaluate([0.6, 0.8], 0, 0.35, 1.5).log_z) < 1e-12)
    True
    """
    return _computed(*_domain_wall_problem(lam, mu, gamma, theta), method, options)


def log_z_error(
    lam: Any, mu: Any, gamma: ArrayLike, theta: ArrayLike, *, method: str = "corner", **options: Any
) -> Float[Array, ""]:
    """Estimate |log Z − true log Z| for `log_z` with the same arguments, as a real JAX scalar.

    `lam` has the shape (L,), and `mu` has that shape or is one number. The estimate is infinite where no digit is left,
    and is never NaN. It works under `jit`, `vmap` and `grad`, and its own derivative is zero.

    >>> print(sosjax.log_z_error([0.6, 0.8], 0, 0.35, 1.5) < 1e-12)
    True
    >>> print(sosjax.log_z_error([0.6, 0.8], 0, 0.35, -0.7 + 1e-10) < 1e-12)  # next to the pole at θ = −2γ
    False
    """
    return _computed(*_domain_wall_problem(lam, mu, gamma, theta), method, options, error=True)


def free_energy(
    lam: Any, mu: Any, gamma: ArrayLike, theta: ArrayLike, *, method: str = "corner", **options: Any
) -> Float[Array, ""]:
    """Compute −log|Z| / L² of the L × L domain-wall lattice as a real JAX scalar.

    It is a pure function like `log_z`, and takes the same arguments: `lam` has the shape (L,), and `mu` has that shape
    or is one number.

    >>> import jax
    >>> slope = jax.grad(sosjax.free_energy, argnums=3)([0.6, 0.8], 0, 0.35, 1.5)
    >>> d_theta = sosjax.evaluate([0.6, 0.8], 0, 0.35, 1.5, gradient=True).d_theta
    >>> print(abs(slope + d_theta / 4) < 1e-12)
    True
    """
    model, lattice = _domain_wall_problem(lam, mu, gamma, theta)
    return -jnp.real(_computed(model, lattice, method, options)) / lattice.rows**2


def model_log_z(model: Model, lattice: Lattice, *, method: str | None = None, **options: Any) -> Complex[Array, ""]:
    """Compute log Z of any model on any lattice as a complex JAX scalar, which is differentiable in the model.

    It is a pure function like `log_z`, with the same options. The default method is `corner` with domain walls and
    `network` otherwise.

    >>> import math
    >>> value = sosjax.model_log_z(sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(3))
    >>> round(math.exp(value.real), 6)  # the 3 × 3 alternating sign matrices
    7.0
    """
    return _computed(model, lattice, method, options)


def model_log_z_error(model: Model, lattice: Lattice, *, method: str | None = None, **options: Any) -> Float[Array, ""]:
    """Estimate the error of `model_log_z` with the same arguments, as a real JAX scalar like that of `log_z_error`.

    >>> print(sosjax.model_log_z_error(sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(3)) < 1e-12)
    True
    """
    return _computed(model, lattice, method, options, error=True)


def _domain_wall_problem(lam: Any, mu: Any, gamma: Any, theta: Any) -> tuple[Trigonometric, Lattice]:
    require_float64()
    lam = as_array(lam)
    if lam.ndim != 1 or not lam.size:
        raise InputError(f"lam has the shape {lam.shape}. Give one number for each row, such as [0.7] * 12.")
    return Trigonometric(lam, mu, gamma, theta), Lattice.domain_wall(len(lam))


def _computed(
    model: Model, lattice: Lattice, method: str | None, options: dict[str, Any], error: bool = False
) -> Array:
    require_float64()
    check_pair(model, lattice)
    if method == AUTO:
        raise MethodError("A pure function cannot choose by the error. Name a method, or use sosjax.evaluate.")
    # Only a truncated method reads the tolerance. Its shapes are fixed beforehand, so that of `evaluate` would be slow.
    settings = read_options({"method": method or AUTO, "tolerance": DEFAULT_TOLERANCE, **options}, _KEYWORDS)
    make_room_for_programs()
    with standard_promotion():
        model = model.as_of_now().shaped(lattice.rows, lattice.columns)
        job = Job(lattice, settings, model.formulas(lattice), model.has_complex_weights(), pure_function=True)
        with advising(job):
            found = choose(job) if method else first_exact(job)
            require_fit(found)
            warn_of_idle_keywords(found.method, job, has_tolerance="tolerance" in options)
            if error:
                return found.method.log_z_error(jax.lax.stop_gradient(model), job, found.offer)
            return found.method.log_z(model, job, found.offer)
