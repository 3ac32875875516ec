"""The operations and the memory of the corner engine, and the number of slices that follows from them.

All of it is in closed form, so that a size far too large is refused at once.
"""

import math

from sosjax.machine.cost import Cost
from sosjax.methods.corner.halves import Division
from sosjax.methods.corner.tiles import SIDE_PATHS, STRIP_ROWS, TERMS, body_tiles, corner_side, head_width

# On a CPU narrow slices stay in the cache and touch less fresh memory, but each adds a pass over the half. The
# quickest width was measured near these multiples of the root of the widest block, without and with the gradient.
_CPU_WIDTH = {False: 4.4, True: 7.6}
# A GPU wants large products.
_GPU_COLUMNS = 2048
# Below this the centre block is too small for slices to repay their loop.
_FEWEST_SLICED_COLUMNS = 400
# The counts below follow XLA's buffers, among which it leaves gaps.
_FRAGMENTATION = 1.15
# For a GPU it schedules the gradient less predictably: its buffers have come to 1.18 times the figure for a CPU.
_GPU_GRADIENT = 1.2
# Beyond this side the counts leave the float64 range; it is far past any memory.
_LARGEST_SIDE = 150


def predict(division: Division, on_gpu: bool, gradient: bool, complex_weights: bool) -> Cost:
    side = min(corner_side(division.size), _LARGEST_SIDE)
    left = side - division.size % 2
    blocks = [(math.comb(left, k), math.comb(side, k)) for k in range(left + 1)]
    products = 4.0 * sum(rows * columns**2 for rows, columns in blocks)
    passes = (1 << head_width(side)) + TERMS * len(body_tiles(side))
    growth = 4.0 * passes * sum(_entries(side, strips_left, 1) for strips_left in range(side // STRIP_ROWS))
    operations = 3 * products + 4 * growth if gradient else products + growth

    shares = division.slices * division.devices
    half = sum(rows * columns for rows, columns in blocks) / division.devices
    block = max(rows * columns for rows, columns in blocks)
    state, trunk = _entries(side, 0, shares), _entries(side, 1 if shares == 1 else 2, 1)
    tiles, last_tiles = len(body_tiles(side)), 256 << side
    if gradient:
        entries = 2 * half + (tiles + 5) * trunk + (tiles + 3) * state + 3 * last_tiles
    else:
        entries = half + trunk + max(2.2 * state, state + 1.5 * block) + last_tiles / 2
    # Whole blocks pass between devices.
    entries += 2 * block * (division.devices > 1)
    entry_bytes = _FRAGMENTATION * (16 if complex_weights else 8) * (_GPU_GRADIENT if on_gpu and gradient else 1)
    return Cost(operations * (4 if complex_weights else 1), int(entries * entry_bytes))


def choose_slices(
    size: int, devices: int, on_gpu: bool, array_bytes: int, gradient: bool, complex_weights: bool
) -> int:
    """The quickest number of slices for each device, or more until the arrays fit."""
    side = min(corner_side(size), _LARGEST_SIDE)
    columns = _widest(side)
    width = _GPU_COLUMNS if on_gpu else _CPU_WIDTH[gradient] * math.sqrt(columns)
    slices = 1 if columns < _FEWEST_SLICED_COLUMNS else math.ceil(columns / (width * devices))
    # A slice needs a column of the trunk.
    most = max(1, _widest(side - 2 * STRIP_ROWS) // devices)
    while slices < most and (
        predict(Division(size, slices, devices), on_gpu, gradient, complex_weights).peak_bytes > array_bytes
        or _entries(side, 0, slices * devices) >= 2**31
    ):
        slices = min(2 * slices, most)
    return slices


def _entries(side: int, strips_left: int, shares: int) -> int:
    """Return the entries of both corners of a half, when this many strips are still to come."""
    columns = _widest(side - STRIP_ROWS * (strips_left + 1))
    return (2 << side) * SIDE_PATHS * -(-columns // shares)


def _widest(rows: int) -> int:
    return math.comb(max(rows, 0), max(rows, 0) // 2)
