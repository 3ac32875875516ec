import jax

from sosjax.lattice.layout import layout_of
from sosjax.models.table import weights_of


def table_of(model, lattice):
    """The table, and what its scale adds to log Z."""
    weights = jax.jit(weights_of)(model, layout_of(lattice))
    return weights.table, weights.log_scale.real
