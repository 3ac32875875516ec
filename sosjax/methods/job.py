"""What is asked of a method: all that decides whether it serves and what it costs, apart from the values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from sosjax.formulas.formula import Formula
from sosjax.lattice.bounds import Lattice
from sosjax.methods.options import Options

_FEW_POINTS = 256


class Feature(Enum):
    """What a method may give beside log Z, with its name in a sentence."""

    GRADIENT = "derivatives"
    SUSCEPTIBILITIES = "second derivatives"
    HIGHER_DERIVATIVES = "derivatives past the second"
    OBSERVABLES = "observables"
    CORRELATION = "correlations, which are second derivatives"
    SAMPLES = "samples"
    DIGITS = "digits past float64"
    SHARDING = "sharding over several devices"
    PURE_FUNCTION = "pure JAX function"


@dataclass(frozen=True)
class Sampling:
    count: int
    seed: int


@dataclass(frozen=True)
class Job:
    """`formulas` are those that the model has on this lattice, by the name of their method.

    `real_table` says that complex weights become real once the model's phases are taken out. `Model`
    says what `extra_bits_for_a_row` is. `pure_order` is the highest derivative that JAX takes of a pure function.
    """

    lattice: Lattice
    options: Options
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    complex_weights: bool = False
    real_table: bool = False
    extra_bits_for_a_row: int = 0
    observables: bool = False
    correlate: tuple[int, int] | None = None
    samples: Sampling | None = None
    pure_order: int | None = None

    @property
    def pure_function(self) -> bool:
        return self.pure_order is not None

    @property
    def features(self) -> list[Feature]:
        asked = {
            Feature.GRADIENT: self.options.gradient,
            Feature.SUSCEPTIBILITIES: self.options.susceptibilities or (self.pure_order or 0) > 1,
            Feature.HIGHER_DERIVATIVES: (self.pure_order or 0) > 2,
            Feature.OBSERVABLES: self.observables,
            Feature.CORRELATION: self.correlate is not None,
            Feature.SAMPLES: self.samples is not None,
            Feature.DIGITS: self.options.digits is not None,
            Feature.SHARDING: self.options.devices > 1,
            Feature.PURE_FUNCTION: self.pure_function,
        }
        return [feature for feature, is_asked in asked.items() if is_asked]

    @property
    def has_few_points(self) -> bool:
        """Whether compiling is likely to take longer than running, on a small lattice."""
        return self.options.points <= _FEW_POINTS

    @property
    def order(self) -> int:
        """The highest derivative in the weights that the job needs, or 2 if that is higher."""
        if {Feature.SUSCEPTIBILITIES, Feature.CORRELATION}.intersection(self.features):
            return 2
        return int(bool(self.options.gradient or self.observables))
