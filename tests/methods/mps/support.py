import jax.numpy as jnp
import numpy as np

from sosjax.methods.mps.band import Band, restricted
from sosjax.methods.mps.search import Search
from sosjax.methods.mps.sizes import Sizes


def searched(table, lattice, tolerance=1e-9, max_bond=None, gradient=True, memory=10**9):
    """The engine on the host, for a table of all the heights."""
    whole = Band.whole(lattice)
    sizes = Sizes(lattice, tolerance, max_bond, gradient, np.iscomplexobj(table))
    return Search(lambda band: (restricted(table, whole, band), jnp.array(0j)), sizes, memory).found()


def face_kind(face):
    letter = (face.top_left == face.bottom_right) * (1 + (face.top_right == face.bottom_left))
    return 2 * letter + (face.bottom_left < face.top_left)


def by_kind(weights, face):
    return weights[face_kind(face)]


def from_table(table, face):
    """A `Custom` weight on a lattice with domain walls."""
    level = (face.top_left - jnp.abs(face.row - face.column) - 1) // 2
    return table[face.row, face.column, level, face_kind(face)]
