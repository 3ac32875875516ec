"""The parameters of a model. Their checks, config keys and flags all follow from what is declared here."""

from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Literal, get_args

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from sosjax.display.uncertain import in_full
from sosjax.errors import InputError
from sosjax.lattice.bounds import Lattice
from sosjax.numerics.expressions import Expression
from sosjax.numerics.reading import common_arrays, read_array, read_number, read_numbers
from sosjax.settings import check_choice

Per = Literal["lattice", "row", "pair of rows", "column", "face"]


@dataclass(frozen=True)
class Parameter:
    """One number always serves. `per` says whether there may be one for each row, and so on, instead.

    `infinite` lets the real part be ±inf. `default` is the text that a config may leave out.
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
        """Return it at the size of a frame. The built-in models list columns from the right, as the paper does."""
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


def parameter(meaning: str, *, per: Per = "lattice", default: Any = None, infinite: bool = False) -> Any:
    """Declare a parameter of a `Model`. `meaning` is the help of its flag and its config key.

    By default it is one number. With `per="row"`, `"column"` or `"face"` it may be one for each of those, and
    `face_weights` gets it in the shape (rows,), (columns,) or (rows, columns) even if one number is given. A `default`
    holds in Python and in a config. With `infinite`, its real part may be ±inf.

    >>> import jax.numpy as jnp
    >>> class Gravity(sosjax.Model):
    ...     pull: float = sosjax.parameter("The pull in each row", per="row")
    ...     ground: float = sosjax.parameter("The height at which a face weighs 1", default=0)
    ...
    ...     def face_weights(self, face):
    ...         return jnp.exp(-self.pull[face.row] * (face.top_left - self.ground))
    >>> result = sosjax.evaluate_model(Gravity(0.1), sosjax.Lattice.domain_wall(3), gradient=True)
    >>> result.derivatives["pull"].shape
    (3,)
    """
    if not isinstance(meaning, str):
        raise InputError(f'A parameter starts with its meaning, as in parameter("The field", default={meaning!r}).')
    check_choice("value of per", per, get_args(Per))
    if default is None:
        return field(metadata={"parameter": (meaning, per, infinite, None)})
    number = read_number("The default of a parameter", default, infinite=infinite)
    text = number.text if isinstance(number, Expression) else repr(number) if number.imag else in_full(number.real)
    # The pure functions take no text.
    value = common_arrays(number)[0].item() if isinstance(default, str) else default
    return field(default=value, metadata={"parameter": (meaning, per, infinite, text)})


def column_parameters() -> Any:
    """Declare the μ of the SOS models, which a config may leave out though it comes before γ."""
    return field(metadata={"parameter": ("μ of each column", "column", False, "0")})


def parameters_of(model: Any) -> tuple[Parameter, ...]:
    """Return those of a model or its class, in the order of the fields."""
    return _declared(model if isinstance(model, type) else type(model))


@cache
def _declared(model: Any) -> tuple[Parameter, ...]:
    return tuple(Parameter(f.name, *f.metadata["parameter"]) for f in fields(model) if "parameter" in f.metadata)
