"""From any model to one that the methods take. A plain `Model` is recorded as a `Custom` is, and so checked alike."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from sosjax.errors import InputError, SosjaxError
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import Face
from sosjax.models.custom import Custom, Recording
from sosjax.models.model import Model, check_model, values_of
from sosjax.models.parameter import parameters_of
from sosjax.models.tabulated import Point, TabulatedModel, rules_of
from sosjax.numerics.arrays import promoted
from sosjax.numerics.reading import common_arrays


def check_pair(model: object, lattice: object) -> None:
    checked = check_model(model)
    if not isinstance(lattice, Lattice):
        raise InputError(f"The lattice must be a Lattice, such as Lattice.domain_wall(12), not {lattice!r}.")
    rules_of(type(checked)).check_lattice(lattice)


def point_of(model: Model, lattice: Lattice) -> Point:
    """Return the model with every parameter read on the host, or say what is wrong with it."""
    return _point(model, lattice, {})


def points_of(models: Iterable[Model], lattice: Lattice) -> Iterator[Point | SosjaxError]:
    """Yield the `point_of` each model, or its refusal. Those of one class and shape are recorded once."""
    recordings: dict[Any, Recording] = {}
    for model in models:
        try:
            yield _point(model, lattice, recordings)
        except SosjaxError as error:
            yield error


def traceable(model: Model, rows: int, columns: int) -> TabulatedModel:
    """Return the model for a traced program: with arrays of 64 bits, and reading nothing but its own leaves."""
    if not isinstance(model, TabulatedModel):
        pairs = zip(parameters_of(model), values_of(model), strict=True)
        arrays = [each.shaped(promoted(value)[0], rows, columns) for each, value in pairs]
        model = _as_custom(type(model)(*arrays), rows, columns)
    return model.freeze_closure().shaped(rows, columns)


def recording_of(model: type[Model], rows: int, columns: int) -> Recording:
    """Return what the weights of a plain model compute now, for any real parameters that a config can give."""
    ones = (np.ones(each.full_shape(rows, columns) if each.is_list else ()) for each in parameters_of(model))
    return _as_custom(model(*ones), rows, columns).recorded_on_host()


def _point(model: Model, lattice: Lattice, recordings: dict[Any, Recording]) -> Point:
    check_pair(model, lattice)
    if isinstance(model, TabulatedModel):
        return model.checked(lattice)
    numbers, arrays = [], []
    for each, value in zip(parameters_of(model), values_of(model), strict=True):
        read, shape = each.read(value, lattice)
        array = common_arrays(read)[0].reshape(shape)
        numbers.append(read)
        # The weights may need complex arithmetic even where the imaginary part is zero.
        arrays.append(array.astype(complex) if np.iscomplexobj(value) else array)
    form = type(model), *((array.shape, array.dtype) for array in arrays)
    if form not in recordings:
        recordings[form] = _as_custom(type(model)(*arrays), lattice.rows, lattice.columns).recorded_on_host()
    recording = replace(recordings[form], parameters=tuple(arrays))
    return Point(recording, recording.has_complex_weights(), tuple(numbers))


def _as_custom(model: Model, rows: int, columns: int) -> Custom:
    return Custom(partial(_weight, (rows, columns)), model)


def _weight(shape: tuple[int, int], model: Model, face: Face) -> Any:
    pairs = zip(parameters_of(model), values_of(model), strict=True)
    full = (jnp.broadcast_to(value, shape) if each.per == "face" else value for each, value in pairs)
    return type(model)(*full).face_weights(face)
