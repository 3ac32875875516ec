"""The figures of observables and of samples that no study holds."""

from collections.abc import Iterator, Mapping
from typing import Any

from sosjax.display.lattices import Scene
from sosjax.display.page import Caption, Picture
from sosjax.evaluation.result import Result
from sosjax.quantities import QUANTITIES


def pictures_of(values: Mapping[str, Any], shape: tuple[int, int], result: Result) -> Iterator[Picture]:
    """Yield those of every quantity whose variables are among the values, on a lattice of this shape."""
    caption = Caption(notes=[] if result.accurate else [f"INACCURATE: the estimated error is {result.error:.1e}"])
    for quantity in QUANTITIES:
        if quantity.variables and all(variable.name in values for variable in quantity.variables):
            yield from quantity.pictures(Scene(values, result.error, shape, caption))
