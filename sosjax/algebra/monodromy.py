"""The dynamical monodromy matrix, and the operators A, B, C, D, H and K.

A state is a vector of 2^L amplitudes. Site 1 is the highest bit of the index, and a set bit is a down spin.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from sosjax.errors import InputError
from sosjax.formulas.operator import LARGEST_STATE, height_shifts, sweep
from sosjax.models.trigonometric import vertex_weights
from sosjax.numerics.arguments import compiled
from sosjax.numerics.arrays import as_array, promoted
from sosjax.numerics.precision import require_float64, standard_promotion
from sosjax.numerics.reading import whole_number
from sosjax.numerics.scaled import Scaled, factor, normalised

LARGEST_MATRIX = 10

_ENTRIES = {"A": (0, 0), "B": (0, 1), "C": (1, 0), "D": (1, 1)}


def all_up(size: int) -> Float[Array, " states"]:
    """Return the state |0⟩ with all L = `size` spins up, of the shape (2^L,) (`states1`).

    In the index of a state, site 1 is the highest bit, and a set bit is a down spin.

    >>> sosjax.paper.all_up(2).tolist()
    [1.0, 0.0, 0.0, 0.0]
    """
    require_float64()
    return jnp.zeros(2 ** whole_number("size", size, 1, LARGEST_STATE)).at[0].set(1)


def all_down(size: int) -> Float[Array, " states"]:
    """Return the state |0̄⟩ with all L = `size` spins down, of the shape (2^L,) (`states1`).

    >>> sosjax.paper.all_down(2).tolist()
    [0.0, 0.0, 0.0, 1.0]
    """
    return all_up(size)[::-1]


@compiled(lam="", mu="L", gamma="", theta="", largest=LARGEST_MATRIX)
def monodromy(lam: Array, mu: Array, gamma: Array, theta: Array) -> Inexact[Array, "2 2 states states"]:
    """Return the monodromy matrix [[A, B], [C, D]] at (λ, θ), of the shape (2, 2, 2^L, 2^L) (`dmono`, `abcd`).

    `lam` is one number, and `mu` has the shape (L,), with one entry for each site.

    On one site it is the R-matrix at λ − μ:

    >>> import numpy as np
    >>> blocks = sosjax.paper.monodromy(0.7, [0.1], 0.35, 1.5)
    >>> np.allclose(blocks.transpose(0, 2, 1, 3).reshape(4, 4), sosjax.paper.r_matrix(0.6, 0.35, 1.5))
    True
    """
    states = 2 ** len(mu)
    basis = jnp.eye(2 * states, dtype=lam.dtype).reshape(-1, 2, states)
    columns = jax.lax.map(lambda column: _act(lam, mu, gamma, theta, column), basis, batch_size=128)
    return jnp.transpose(columns.reshape(2, states, 2, states), (2, 0, 3, 1))


def operator_matrix(name: str, lam: Any, mu: Any, gamma: Any, theta: Any) -> Inexact[Array, "n n"]:
    """Return the matrix of "A", "B", "C" or "D" at (λ, θ), or of the total spin "H" or "K" = exp(γH).

    `lam` is one number, and `mu` has the shape (L,). The matrix has the shape (2^L, 2^L).

    >>> sosjax.paper.operator_matrix("H", 0.7, [0.0, 0.1], 0.35, 1.5).diagonal().tolist()
    [2.0, 0.0, 0.0, -2.0]
    """
    if _checked_name(name) in _ENTRIES:
        return monodromy(lam, mu, gamma, theta)[_ENTRIES[name]]
    sites = whole_number("The length of mu", as_array(mu).size, 1, LARGEST_MATRIX)
    return jnp.diag(apply_operator(name, lam, mu, gamma, theta, jnp.ones(2**sites)))


def apply_operator(name: str, lam: Any, mu: Any, gamma: Any, theta: Any, state: Any) -> Inexact[Array, " states"]:
    """Return `operator_matrix(name, ...) @ state`, in O(L 2^L) operations and without the matrix.

    `lam` is one number, and `mu` has the shape (L,). `state` and the result have the shape (2^L,).

    B turns one spin down:

    >>> state = sosjax.paper.apply_operator("B", 0.7, [0.0, 0.1], 0.35, 1.5, sosjax.paper.all_up(2))
    >>> (state != 0).tolist()
    [False, True, True, False]
    """
    if _checked_name(name) not in _ENTRIES:
        return _apply_cartan(name, mu, gamma, state)
    outgoing, incoming = _ENTRIES[name]
    return _apply_column(lam, mu, gamma, theta, state, np.eye(2)[incoming])[outgoing]


@standard_promotion()
def bethe_state(lam: Any, mu: Any, gamma: Any, theta: Any) -> Inexact[Array, " states"]:
    """Return the state B(λ_1, θ) B(λ_2, θ+γ) … |0⟩, of the shape (2^L,) (`cbb`, `h0`).

    `lam` has the shape (n,) for any number n of operators, and `mu` has the shape (L,).

    With n = L and θ + γ in place of θ, the amplitude with all spins down is Z:

    >>> import numpy as np
    >>> state = sosjax.paper.bethe_state([0.7, 0.3], [0.0, 0.1], 0.35, 1.5 + 0.35)
    >>> np.allclose(state[-1], np.exp(sosjax.evaluate([0.7, 0.3], [0.0, 0.1], 0.35, 1.5).log_z))
    True
    """
    require_float64()
    lam, mu, gamma, theta = promoted(lam, mu, gamma, theta)
    if lam.ndim != 1:
        raise InputError("lam must be a list, with one number for each operator B.")
    state = all_up(mu.size)
    for index in reversed(range(len(lam))):
        state = apply_operator("B", lam[index], mu, gamma, theta + index * gamma, state)
    return state


def _act(lam: Array, mu: Array, gamma: Array, theta: Array, state: Array) -> Inexact[Array, "2 states"]:
    weights = factor(vertex_weights((lam - mu)[::-1, None], gamma, theta, height_shifts(len(mu))))
    return sweep(weights, normalised(Scaled(state, jnp.zeros(state.shape)))).value()


@compiled(lam="", mu="L", gamma="", theta="", state="S", auxiliary="...", largest=LARGEST_STATE)
def _apply_column(lam: Array, mu: Array, gamma: Array, theta: Array, state: Array, auxiliary: Array) -> Array:
    _check_state(state, len(mu))
    return _act(lam, mu, gamma, theta, jnp.outer(auxiliary, state))


@compiled(mu="L", gamma="", state="S", largest=LARGEST_STATE)
def _apply_cartan(name: str, mu: Array, gamma: Array, state: Array) -> Array:
    _check_state(state, len(mu))
    spin = len(mu) - 2 * jax.lax.population_count(jnp.arange(len(state)))
    return state * (spin if name == "H" else jnp.exp(gamma * spin))


def _check_state(state: Array, size: int) -> None:
    if len(state) != 2**size:
        raise InputError(f"state has {len(state)} amplitudes, and {size} sites need {2**size}.")


def _checked_name(name: str) -> str:
    if name not in ("A", "B", "C", "D", "H", "K"):
        raise InputError(f"Unknown operator {name!r}. Choose from A, B, C, D, H, K.")
    return name
