"""The face/vertex tensor network of any rectangle, contracted along an opt_einsum path.

Each face is a tensor with a bond on each edge. An edge across the direction of the sweep carries its two heights.
An edge along it carries only the step between them, which is what keeps a cut at 2^width. The first of
each line carries its heights as well, and so ties one line to the next even where the side is free.
"""

import math
import random
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import opt_einsum
from jaxtyping import Array, Bool, Complex, Int

from sosjax.errors import InputError, MethodError
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import CORNER_OFFSETS, is_reached
from sosjax.lattice.layout import Table
from sosjax.machine.cost import Cost
from sosjax.numerics.rescaling import UNDERFLOW, binary_exponent, power_of_two, scaled_log

MOST_FACES = 2500
# Each rescaling is a pass over the tensor. The weights are at most 1, so a few faces cannot overflow.
_FACES_BETWEEN_RESCALINGS = 6

Path = tuple[tuple[int, ...], ...]


class _Tensor(NamedTuple):
    """`places` points into the flat table, or just past it for a zero.

    Axes past those of the bonds belong to edges on a free side, and are summed over.
    """

    bonds: str
    places: Int[np.ndarray, "..."]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.places.shape[: len(self.bonds)])


class _Step(NamedTuple):
    operands: tuple[int, ...]
    subscripts: str
    entries: int
    multiplications: int


@dataclass(frozen=True)
class NetworkEngine:
    lattice: Lattice
    path: Path

    def contract(
        self, table: Table, *, gradient: bool, shortcuts: bool, probing: Bool[Array, ""] | None = None
    ) -> tuple[Complex[Array, ""], Table | None]:
        floor = None if probing is None else UNDERFLOW * probing
        if not gradient:
            return scaled_log(*self._partition_function(table, floor)), None
        mantissa, pull_back, exponent = jax.vjp(lambda t: self._partition_function(t, floor), table, has_aux=True)
        return scaled_log(mantissa, exponent), pull_back(1 / mantissa)[0]

    def cost(self, *, gradient: bool, complex_weights: bool) -> Cost:
        steps = _steps(self.lattice, self.path)
        entries = [step.entries for step in steps] or [1]
        # A step holds its input and output, a transposed copy of each and a rescaled one.
        # The gradient keeps every input as well.
        held = 5 * max(entries) + (sum(entries) if gradient else 0)
        operations = 2.0 * sum(step.multiplications for step in steps) * (3 if gradient else 1)
        return Cost(operations * (4 if complex_weights else 1), held * (16 if complex_weights else 8))

    def _partition_function(self, table: Table, floor: Array | None) -> tuple[Array, Int[Array, ""]]:
        tensors = face_tensors(self.lattice)
        entries = jnp.append(table, 0)[np.concatenate([tensor.places.ravel() for tensor in tensors])]
        pieces = jnp.split(entries, np.cumsum([tensor.places.size for tensor in tensors])[:-1])
        # Each operand goes with the number of faces that it has taken in since it was last rescaled.
        operands = [(_summed_to(t.shape, piece), 1) for piece, t in zip(pieces, tensors, strict=True)]
        exponents = [jnp.zeros((), int)]
        for step in _steps(self.lattice, self.path):
            arrays, faces = zip(*(operands.pop(index) for index in step.operands), strict=True)
            product, unscaled = opt_einsum.contract(step.subscripts, *arrays, backend="jax"), sum(faces)
            if unscaled > _FACES_BETWEEN_RESCALINGS or not operands:
                product, exponent = _rescaled(product, floor)
                exponents.append(exponent)
                unscaled = 1
            operands.append((product, unscaled))
        return operands[0][0], jnp.stack(exponents).sum()


def planned(lattice: Lattice, optimize: Any = None) -> NetworkEngine:
    """The engine on the path that `optimize` finds, which is anything that opt_einsum takes. None is row by row."""
    if lattice.rows * lattice.columns > MOST_FACES:
        raise MethodError(f"The network method takes at most {MOST_FACES} faces, not {lattice.rows * lattice.columns}.")
    if isinstance(optimize, list | tuple):
        optimize = tuple(tuple(step) if isinstance(step, list) else step for step in optimize)
    return NetworkEngine(lattice, _path(lattice, optimize))


def _summed_to(shape: tuple[int, ...], entries: Array) -> Array:
    return entries.reshape(shape) if entries.size == math.prod(shape) else entries.reshape(*shape, -1).sum(-1)


@jax.jit
def _rescaled(tensor: Array, floor: Array | None) -> tuple[Array, Int[Array, ""]]:
    """The tensor with its largest entry near 1, and the binary exponent that was taken out."""
    tensor = tensor if floor is None else tensor + floor
    largest = jnp.abs(jax.lax.stop_gradient(tensor)).max()
    exponent = jnp.where(largest > 0, binary_exponent(largest), 0)
    return tensor * power_of_two(-exponent), exponent


@lru_cache(maxsize=64)
def _path(lattice: Lattice, optimize: Any) -> Path:
    tensors = face_tensors(lattice)
    if optimize is None:
        # opt_einsum puts each product last, where the next face finds it.
        return tuple((0, len(tensors) - done - 1 if done else 1) for done in range(len(tensors) - 1))
    subscripts = ",".join(tensor.bonds for tensor in tensors) + "->"
    # opt_einsum's random optimisers seed Python's own generator.
    users_state = random.getstate()
    try:
        if callable(optimize):
            # opt_einsum would pass a memory limit too, which some of cotengra's optimisers do not take.
            optimize = list(optimize([set(tensor.bonds) for tensor in tensors], set(), _bond_sizes(tensors)))
        path, _ = opt_einsum.contract_path(
            subscripts, *(tensor.shape for tensor in tensors), shapes=True, optimize=optimize
        )
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"opt_einsum cannot use the path optimiser {optimize!r} ({error}). Give a name such as "
            '"greedy", an optimiser object, or nothing for row by row.'
        ) from error
    finally:
        random.setstate(users_state)
    if sum(len(step) - 1 for step in path) != len(tensors) - 1:
        raise InputError(f"The path does not join all {len(tensors)} tensors into one. Give a whole path.")
    return tuple(map(tuple, path))


@lru_cache(maxsize=64)
def _steps(lattice: Lattice, path: Path) -> list[_Step]:
    tensors = face_tensors(lattice)
    sizes = _bond_sizes(tensors)
    open_bonds, steps = [tensor.bonds for tensor in tensors], []
    for positions in path:
        operands = tuple(sorted(positions, reverse=True))
        inputs = [open_bonds.pop(index) for index in operands]
        joined = "".join(inputs)
        output = "".join(bond for bond in joined if joined.count(bond) == 1)
        open_bonds.append(output)
        entries, multiplications = (math.prod(sizes[bond] for bond in set(bonds)) for bonds in (output, joined))
        steps.append(_Step(operands, f"{','.join(inputs)}->{output}", entries, multiplications))
    return steps


def _bond_sizes(tensors: list[_Tensor]) -> dict[str, int]:
    return {bond: size for t in tensors for bond, size in zip(t.bonds, t.shape, strict=True)}


@lru_cache(maxsize=64)
def face_tensors(lattice: Lattice) -> list[_Tensor]:
    """The faces in the order of the sweep, which runs along the shorter side."""
    by_rows = lattice.columns <= lattice.rows
    faces = [(row, column) for row in range(lattice.rows) for column in range(lattice.columns)]
    return [
        _face_tensor(lattice, *face, by_rows) for face in (faces if by_rows else sorted(faces, key=lambda f: f[::-1]))
    ]


def _face_tensor(lattice: Lattice, row: int, column: int, by_rows: bool) -> _Tensor:
    sites = [(row + down, column + across) for down, across in np.ndindex(2, 2)]
    lowest, highest = (np.array([bound[site] for site in sites]) for bound in (lattice.lowest, lattice.highest))
    top_left = lowest[0] + 2 * np.arange(lattice.levels)
    reached = is_reached(top_left, lowest[:, None], highest[:, None]).ravel()
    heights = (top_left[:, None, None] + CORNER_OFFSETS.T).reshape(-1, 4)[reached]
    starts_a_line = (column if by_rows else row) == 0

    bonds, states, loose_states = "", [], []
    on_rim = (column == 0, row == 0, column == lattice.columns - 1, row == lattice.rows - 1)
    for (start, end), is_loose in zip(((0, 2), (0, 1), (1, 3), (2, 3)), on_rim, strict=True):
        is_vertical = end - start == 2
        first, second = heights[:, start], heights[:, end]
        carries_heights = is_vertical == by_rows or starts_a_line
        # Both faces on an edge reach the same pairs of heights there, so they number them alike.
        values, state = np.unique(first + second if carries_heights else second - first, return_inverse=True)
        if len(values) > 1 and is_loose:
            loose_states.append(state)
        elif len(values) > 1:
            site_row, site_column = sites[start]
            bonds += opt_einsum.get_symbol(2 * (site_row * (lattice.columns + 1) + site_column) + is_vertical)
            states.append(state)
    states += loose_states
    face_size = lattice.levels * 6
    places = np.full([state.max() + 1 for state in states], lattice.rows * lattice.columns * face_size, np.int32)
    own = (row * lattice.columns + column) * face_size + np.nonzero(reached)[0]
    places[tuple(states)] = own if states else own[0]
    return _Tensor(bonds, places)
