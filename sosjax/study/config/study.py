"""A config once it is read and checked."""

import math
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property
from typing import Any, TypeAlias, cast

from sosjax.models.model import Model
from sosjax.numerics.expressions import Expression
from sosjax.study.config.boundary import LatticeRequest
from sosjax.study.config.keys import lattice_request, model_class, parameter_keys
from sosjax.study.config.kinds import PlaceRequest
from sosjax.study.config.ranges import Range
from sosjax.study.config.scaling import SizeDependent
from sosjax.study.config.weights import WEIGHTS, Weights

Axis: TypeAlias = Range | tuple[Any, ...]

GOALS = ("minimum", "maximum", "stationary")
# With fewer, an extrapolation has no two fits to compare.
FEWEST_SIZES = 5


@dataclass(frozen=True)
class Search:
    """What `optimise:` asks for. Each parameter moves on the line between its two bounds."""

    find: str
    over: dict[str, tuple[Expression, Expression]]
    tolerance: float = 1e-7
    max_steps: int = 200


@dataclass(frozen=True)
class Study:
    """`settings` holds the keys that stay fixed, with their defaults, and `axes` those that are swept."""

    name: str
    settings: dict[str, Any]
    axes: dict[str, Axis] = field(default_factory=dict)
    search: Search | None = None

    @property
    def model(self) -> type[Model]:
        return model_class(self.settings)

    @property
    def weights(self) -> Weights | None:
        """Those of a plain `Model`."""
        return self.settings.get(WEIGHTS)

    @property
    def parameter_keys(self) -> tuple[str, ...]:
        return tuple(parameter_keys(self.model))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @cached_property
    def strides(self) -> dict[str, int]:
        """How far the index of a point moves with one step along each axis."""
        return {key: math.prod(self.shape[axis + 1 :]) for axis, key in enumerate(self.axes)}

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def is_single_point(self) -> bool:
        return not self.axes and self.search is None

    @property
    def is_path(self) -> bool:
        """Whether its points are the steps of one optimisation. In a sweep, each point is a whole one."""
        return self.search is not None and not self.axes

    @property
    def sizes(self) -> tuple[int, ...]:
        return cast(tuple[int, ...], self.values_of("size"))

    @property
    def has_plain_walls(self) -> bool:
        """Whether every lattice is `Lattice.domain_wall` of its size."""
        return lattice_request(self.settings) == LatticeRequest("domain-wall")

    def rows_at(self, size: int) -> int:
        return lattice_request(self.settings).rows_at(size)

    def values_of(self, key: str) -> Axis:
        """Every value that a key takes in the grid."""
        if key in self.axes:
            return self.axes[key]
        return (self.settings[key],) if key in self.settings else ()

    def resolved(self, *, as_written: bool = True) -> dict[str, Any]:
        """A config that gives this study and needs no other file.

        Unless `as_written`, numbers are spelled in one way, so that equal studies compare equal.
        """
        config = self.settings | {WEIGHTS: None, "sweep": self.axes or None, "optimise": self.search}
        return dict(plain(config, as_written or bool(self.values_of("digits"))))


def plain(value: Any, as_written: bool = True) -> Any:
    """A value in the types of YAML and JSON, with its numbers as text."""
    if isinstance(value, Expression):
        # Stored folders hold digests of this spelling, so it must never change.
        return value.text if as_written or isinstance(value, SizeDependent) else repr(value.in_floats + 0)
    if isinstance(value, PlaceRequest):
        return [value.row, value.column]
    if is_dataclass(value):
        value = {name: getattr(value, name) for name in value.__dataclass_fields__}
    if isinstance(value, dict):
        return {key: plain(item, as_written) for key, item in value.items() if item is not None}
    return [plain(item, as_written) for item in value] if isinstance(value, tuple) else value


def holds_single_numbers(values: Axis) -> bool:
    """Return whether the values are numbers, and not lists with one for each row or column."""
    return isinstance(values, Range) or all(isinstance(value, Expression) for value in values)
