"""The parameters of a model. Their checks, config keys and flags all follow from what is declared here."""

from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from sosjax.errors import InputError
from sosjax.lattice.bounds import Lattice
from sosjax.numerics.reading import read_array, read_number, read_numbers

Per = Literal["lattice", "row", "pair of rows", "column", "face"]


@dataclass(frozen=True)
class Parameter:
    """One number always serves. `per` says whether there may be one for each row, and so on, instead.

    Rows are listed from the top and, as in the paper, columns from the right. `infinite` lets the real part be ±inf.
    `default` is the text that a config may leave out.
    """

    name: str
    meaning: str
    per: Per
    infinite: bool
    default: str | None

    @property
    def is_list(self) -> bool:
        return self.per in ("row", "pair of rows", "column")

    def full_shape(self, rows: int, columns: int) -> tuple[int, ...]:
        lists = {"row": (rows,), "pair of rows": (rows // 2,), "column": (columns,)}
        return {"lattice": (), "face": (rows, columns), **lists}[self.per]

    def read(self, value: Any, lattice: Lattice) -> tuple[Any, tuple[int, ...]]:
        """A `Number` or a flat tuple of them, and their shape."""
        full = self.full_shape(lattice.rows, lattice.columns)
        if self.is_list:
            return read_numbers(self.name, value, *full), full
        if self.per == "lattice":
            return read_number(self.name, value, infinite=self.infinite), ()
        numbers, shape = read_array(self.name, value)
        self._check_shape(shape, full)
        return numbers, shape

    def shaped(self, array: Array, rows: int, columns: int) -> Array:
        self._check_shape(array.shape, full := self.full_shape(rows, columns))
        return jnp.broadcast_to(array, full) if self.is_list else array

    def padded(self, array: NDArray[Any], frame: Lattice) -> NDArray[Any]:
        full = self.full_shape(frame.rows, frame.columns)
        if array.shape in ((), full):
            return array
        missing = np.subtract(full, array.shape).tolist()
        return np.pad(array, [(count, 0) if self.per == "column" else (0, count) for count in missing], "edge")

    def unpadded(self, array: NDArray[Any], lattice: Lattice) -> NDArray[Any]:
        lengths = self.full_shape(lattice.rows, lattice.columns) if array.ndim else ()
        return np.array(array[tuple(np.s_[-n:] if self.per == "column" else np.s_[:n] for n in lengths)])

    def _check_shape(self, shape: tuple[int, ...], full: tuple[int, ...]) -> None:
        if shape not in ((), full):
            wanted = f"one number or an array of shape {full}" if full else "one number"
            raise InputError(f"{self.name} has the shape {shape}. Give {wanted}.")


def parameter(
    meaning: str, *, per: Per = "lattice", infinite: bool = False, default: str | None = None, optional: bool = False
) -> Any:
    """A field of a model. `meaning` is the help of its flag and key. An `optional` one is 0 in Python too."""
    return field(default=0.0 if optional else MISSING, metadata={"parameter": (meaning, per, infinite, default)})


def parameters_of(model: Any) -> tuple[Parameter, ...]:
    """Of a model or its class, in the order of the fields."""
    return _declared(model if isinstance(model, type) else type(model))


@cache
def _declared(model: Any) -> tuple[Parameter, ...]:
    return tuple(Parameter(f.name, *f.metadata["parameter"]) for f in fields(model) if "parameter" in f.metadata)
