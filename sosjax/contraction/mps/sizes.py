"""How large a bond and a window a lattice needs, and what they cost."""

import math

from sosjax.contraction.mps.bonds import BONDS
from sosjax.contraction.mps.course import LOOSEST_TOLERANCE
from sosjax.lattice.bounds import Lattice

# With no max_bond, the bond stops where one sweep would take about a minute on one core.
_LONGEST_SWEEP = 1.2e12
_DEFAULT_BONDS = (8, 48)
# Over the sweeps that share a program, this much waste in each costs less than compiling another.
_SPARE_OPERATIONS = 4e10
_FINEST_TOLERANCE = 1e-13


def full_bond(lattice: Lattice) -> int:
    """A bond that loses nothing: the most paths of heights from one site to the nearest side."""
    half = min(lattice.rows, lattice.columns, 2 * BONDS[-1]) // 2
    return max(math.comb(half, half // 2), 2)


def default_bond(lattice: Lattice, complex_weights: bool) -> int:
    """The ceiling where the user sets none."""
    least, most = _DEFAULT_BONDS
    window = likely_window(lattice, 1e-6)
    affordable = [b for b in BONDS if sweep_operations(lattice, window, b, complex_weights) <= _LONGEST_SWEEP]
    return min(max([least, *affordable]), most)


def likely_bond(lattice: Lattice, tolerance: float) -> int:
    """The bond that reaches the tolerance in the disordered regime, where the most is needed."""
    # Fitted to the ice point from L = 16 to 128: the loss at a site falls as exp(−rate · √bond).
    side = max(min(lattice.rows, lattice.columns), 4)
    rate = 12.5 / math.sqrt(math.log(side))
    needed = ((_digits(lattice, tolerance) + 1) / rate) ** 2
    return next((bond for bond in BONDS[1:] if bond >= needed), BONDS[-1])


def likely_window(lattice: Lattice, tolerance: float, variance: float = 0) -> int:
    """How many heights hold all but the tolerance, if they spread at least as they do at the ice point."""
    at_ice_point = 0.42 * math.log(max(lattice.rows, lattice.columns, 2))
    # Fitted likewise. The tails are Gaussian, and a window that proves too narrow is widened.
    reach = math.sqrt(1.4 * max(variance, at_ice_point) * (_digits(lattice, tolerance) + 2))
    return min(math.ceil(reach), lattice.levels)


def _digits(lattice: Lattice, tolerance: float) -> float:
    """−log of the loss that each site may have."""
    return math.log(lattice.rows * lattice.columns / min(max(tolerance, _FINEST_TOLERANCE), LOOSEST_TOLERANCE))


def room_for(lattice: Lattice, bond: int, likely: int, window: int, complex_weights: bool) -> int:
    """The room to compile for: the bond, or where that is cheap, up to the one that it is likely to reach."""
    affordable = sweep_operations(lattice, window, bond, complex_weights) + _SPARE_OPERATIONS
    rooms = [min(room, likely) for room in BONDS if room % 4 == 0]
    return max([bond, *(r for r in rooms if sweep_operations(lattice, window, r, complex_weights) <= affordable)])


def sweep_operations(lattice: Lattice, window: int, room: int, complex_weights: bool) -> float:
    """Real operations: matrix products and an SVD for each site and height, and a floor for the calls."""
    side = 2 * room
    each = 50 * side**3 + 1500 * side**2 + 4000
    return float(lattice.rows * lattice.columns * (window + 1) * each * (2.5 if complex_weights else 1))


def peak_bytes(lattice: Lattice, window: int, room: int, gradient: bool, complex_weights: bool) -> int:
    """The table, the states twice over while they are resized, and the work on one row."""
    sites = (lattice.rows + 1) * (lattice.columns + 1)
    tables = (4 if gradient else 1) * sites * lattice.levels * 6
    first_states = sites * (8 * lattice.levels + 12)
    states = sites * (2 * window * room**2 + 6 * (window + 2))
    work = 40 * (lattice.columns + 1) * (window + 1) * (2 * room) ** 2
    return (tables + max(first_states, states) + states + work) * (16 if complex_weights else 8)


def cost(lattice: Lattice, *, max_bond: int | None, gradient: bool, complex_weights: bool) -> tuple[float, int]:
    """The operations and the peak bytes of a run that goes on to the largest bond."""
    largest = min(max_bond or default_bond(lattice, complex_weights), full_bond(lattice))
    window = likely_window(lattice, 1e-9)
    operations = 4 * sweep_operations(lattice, lattice.levels, 1, complex_weights)
    for bond in {min(bond, largest) for bond in BONDS[1:]}:
        operations += 3 * sweep_operations(lattice, window, bond, complex_weights)
    return operations, peak_bytes(lattice, window, largest, gradient, complex_weights)
