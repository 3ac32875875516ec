"""log Z as a pure JAX function."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Complex, Float

from sosjax.contraction import mps
from sosjax.contraction.engine import Engine, differentiable_log_z
from sosjax.contraction.scaling import normalised
from sosjax.errors import InputError, MethodError
from sosjax.evaluation.planning import FORMULAS, Job, fitting_plan, formula
from sosjax.lattice.bounds import Lattice
from sosjax.methods.checks import check_pair
from sosjax.methods.options import read_options
from sosjax.models.weights import Model, Trigonometric, face_weights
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
    settings = read_options(
        {"method": method or ("corner" if lattice.is_domain_wall else "network"), **options}, _KEYWORDS
    )
    if settings.method == "auto":
        raise MethodError("A pure function cannot choose by the error. Name a method, or use sosjax.evaluate.")
    if isinstance(model, Trigonometric):
        model = Trigonometric(*model.arrays(lattice.rows, lattice.columns))
    integrable = isinstance(model, Trigonometric) and lattice.is_domain_wall
    complex_weights = any(map(jnp.iscomplexobj, jax.tree.leaves(model)))
    found = fitting_plan(Job(lattice, settings, complex_weights, integrable))
    if settings.method in FORMULAS:
        return formula(settings.method).log_z(*jax.tree.leaves(model))  # type: ignore[no-any-return]
    if found._engine is None:
        return _truncated(model, lattice, options.get("tolerance"), settings.max_bond)  # type: ignore[no-any-return]
    return _exact(found._engine, model)  # type: ignore[no-any-return]


@partial(jax.jit, static_argnums=0)
def _exact(engine: Engine, model: Model) -> Complex[Array, ""]:
    table, log_scale = normalised(face_weights(model, engine.lattice))
    return differentiable_log_z(engine, table) + log_scale


@partial(jax.jit, static_argnums=(1, 2, 3))
def _truncated(model: Model, lattice: Lattice, tolerance: float | None, max_bond: int | None) -> Complex[Array, ""]:
    table, log_scale = normalised(face_weights(model, lattice))
    return mps.log_z(table, lattice, tolerance=tolerance, max_bond=max_bond) + log_scale
