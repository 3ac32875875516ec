"""log Z as a pure JAX function."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from sosjax.contraction.mps.traced import DEFAULT_TOLERANCE
from sosjax.errors import InputError, MethodError
from sosjax.evaluation.advice import advising, require_fit
from sosjax.evaluation.choice import choose, first_exact
from sosjax.lattice.bounds import Lattice
from sosjax.methods.job import Job
from sosjax.methods.options import AUTO, read_options
from sosjax.models.model import Model, check_pair
from sosjax.models.trigonometric import Trigonometric
from sosjax.numerics.arrays import promoted
from sosjax.numerics.precision import require_float64

_KEYWORDS = ("method", "optimize", "max_bond", "tolerance", "memory", "devices")


def log_z(
    lam: Any, mu: Any, gamma: ArrayLike, theta: ArrayLike, *, method: str = "corner", **options: Any
) -> Complex[Array, ""]:
    """log Z of the L × L domain-wall lattice, where L is the length of `lam`. The imaginary part is the phase.

    `jit`, `vmap`, `grad`, `jacfwd` and `hessian` work in all four arguments. It gives no error estimate, so check
    a result with `evaluate` before you rely on it. The options are `optimize`, `max_bond`, `tolerance` (for mps),
    `memory` and `devices`.
    """
    require_float64()
    (lam,) = promoted(lam)
    if lam.ndim != 1 or not lam.size:
        raise InputError(f"lam has the shape {lam.shape}. Give one number for each row, such as [0.7] * 12.")
    return model_log_z(Trigonometric(lam, mu, gamma, theta), Lattice.domain_wall(len(lam)), method=method, **options)


def free_energy(
    lam: Any, mu: Any, gamma: ArrayLike, theta: ArrayLike, *, method: str = "corner", **options: Any
) -> Float[Array, ""]:
    """−log|Z| / L², as a pure function like `log_z`."""
    return -jnp.real(log_z(lam, mu, gamma, theta, method=method, **options)) / len(lam) ** 2


def model_log_z(model: Model, lattice: Lattice, *, method: str | None = None, **options: Any) -> Complex[Array, ""]:
    """`log_z` for any model on any lattice, differentiable in the model.

    The default method is `corner` with domain walls and `network` otherwise.
    """
    require_float64()
    check_pair(model, lattice)
    if method == AUTO:
        raise MethodError("A pure function cannot choose by the error. Name a method, or use sosjax.evaluate.")
    # Only a truncated method reads the tolerance. Its shapes are fixed beforehand, so that of `evaluate` would be slow.
    settings = read_options({"method": method or AUTO, "tolerance": DEFAULT_TOLERANCE, **options}, _KEYWORDS)
    model = model.shaped(lattice.rows, lattice.columns)
    complex_weights = any(map(jnp.iscomplexobj, jax.tree.leaves(model)))
    job = Job(lattice, settings, model.formulas(lattice), complex_weights, pure_function=True)
    with advising(job):
        found = choose(job) if method else first_exact(job)
        require_fit(found)
        return found.method.log_z(model, job, found.offer)
