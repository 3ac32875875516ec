"""What a model hands over for each closed formula that it has."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex

from sosjax.machine.cost import Cost
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.expansion import Expander


@dataclass(frozen=True, kw_only=True)
class Request:
    """What is wanted of a formula at one point. `memory` is the bytes that its arrays may take."""

    gradient: bool = False
    susceptibilities: bool = False
    tolerance: float = 1e-9
    digits: int | None = None
    memory: float = math.inf
    # A rough hint for the cost, where the values need more than the usual precision.
    extra_bits_for_a_row: int = 0


class TopRow(NamedTuple):
    """log Z, if it was found on the way; the logarithm of the chance of the c face in each column; and their error."""

    estimate: Estimate | None
    logarithms: Complex[np.ndarray, " column"]
    error: float


@dataclass(frozen=True, kw_only=True)
class Formula:
    """Z of one model on an L × L lattice. Parameters come in the order of the model's fields.

    `cost(size, request, complex_weights)` raises a MethodError past the formula's limits.
    `estimate(numbers, request)` gets each parameter as a `Number` or a tuple of them, just as the user gave it.
    `expander` gets a point whose leaves have one 64-bit type and their full shapes.
    `top_row` takes what `estimate` does.
    """

    cost: Callable[[int, Request, bool], Cost]
    estimate: Callable[[tuple[Any, ...], Request], Estimate]
    expander: Expander
    top_row: Callable[[tuple[Any, ...], Request], TopRow] | None = None
