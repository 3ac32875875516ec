"""The dynamical R-matrix and the weights of single faces."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from sosjax.errors import InputError
from sosjax.lattice.faces import KIND_OFFSETS
from sosjax.models.trigonometric import vertex_weights
from sosjax.numerics.arguments import compiled


@compiled(lam="", gamma="", theta="")
def r_matrix(lam: Array, gamma: Array, theta: Array) -> Inexact[Array, "4 4"]:
    """Return the dynamical R-matrix R(λ, θ), of the shape (4, 4) (`rmat`). Each argument is one number.

    The basis is ++, +−, −+, −−, with the auxiliary space first and the rows outgoing.

    At λ = 0 it is sinh(γ) times the swap of the two spins:

    >>> import numpy as np
    >>> np.allclose(sosjax.paper.r_matrix(0, 0.35, 1.5), np.sinh(0.35) * np.eye(4)[[0, 2, 1, 3]])
    True
    """
    weights = vertex_weights(lam, gamma, theta, jnp.array(0)).value()
    return jnp.zeros((4, 4), weights.dtype).at[(0, 3, 1, 2, 1, 2), (0, 3, 1, 2, 2, 1)].set(weights)


@compiled(gamma="", theta="")
def r_matrix_parts(gamma: Array, theta: Array) -> tuple[Inexact[Array, "4 4"], Inexact[Array, "4 4"]]:
    """Return U and V of R = (x U + V) / (8 q √x), where x = exp(2λ) and q = exp(γ) (`bax`, `UV`).

    `gamma` and `theta` are single numbers, and both matrices have the shape (4, 4).

    >>> import numpy as np
    >>> u, v = sosjax.paper.r_matrix_parts(0.35, 1.5)
    >>> np.allclose((4 * u + v) / (16 * np.exp(0.35)), sosjax.paper.r_matrix(np.log(2), 0.35, 1.5))  # x = 4
    True
    """
    one, cartan, raising = np.eye(2), np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [0.0, 0.0]])
    coth = 1 / jnp.tanh(theta)  # (t² + 1) / (t² − 1)
    q2, gap = jnp.exp(2 * gamma), jnp.expm1(2 * gamma)
    even, odd = np.kron(cartan, cartan), np.kron(one, cartan) - np.kron(cartan, one)
    flip = np.kron(raising, raising.T)
    small, large = 2 * gap * (1 - coth), 2 * gap * (1 + coth)
    u = (3 * q2 + 1) * np.eye(4) + gap * (even + coth * odd) + small * flip + large * flip.T
    v = -(3 + q2) * np.eye(4) + gap * (even - coth * odd) + large * flip + small * flip.T
    return u, v


@compiled(lam="", gamma="", theta="", heights="...")
def face_weight(lam: Array, gamma: Array, theta: Array, heights: Array) -> Inexact[Array, "..."]:
    """Return the weight of a face with the spectral parameter `lam`, or zero if its heights are not allowed.

    `heights` is [[top left, top right], [bottom left, bottom right]], the integers k of θ + kγ. Leading axes give many
    faces: heights of the shape (..., 2, 2) have weights of the shape (...). The other arguments are single numbers.

    >>> import numpy as np
    >>> np.allclose(sosjax.paper.face_weight(0.7, 0.35, 1.5, [[1, 2], [2, 3]]), np.sinh(0.7 + 0.35))  # a₊
    True
    """
    if heights.shape[-2:] != (2, 2):
        raise InputError(f"heights has the shape {heights.shape}. Give 2 × 2 heights for each face.")
    corners = heights.real.reshape(-1, 4)
    offsets = (corners[:, 1:] - corners[:, :1])[:, None]
    is_kind = (offsets == KIND_OFFSETS[None]).all(-1)
    weights = vertex_weights(lam, gamma, theta, corners[:, 0]).value()
    return jnp.where(is_kind, weights, 0).sum(-1).reshape(heights.shape[:-2])
