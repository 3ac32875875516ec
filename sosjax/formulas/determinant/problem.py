"""The trigonometric determinant at one point, in the form that `converge` takes."""

from dataclasses import dataclass

from sosjax.formulas.determinant.adaptive_precision import Scales
from sosjax.formulas.determinant.formula import Derivatives, Precision, Values, run
from sosjax.formulas.determinant.point import ExactPoint, survey
from sosjax.progress import Bar


@dataclass(frozen=True)
class TrigonometricProblem:
    point: ExactPoint

    @property
    def size(self) -> int:
        return self.point.size

    def run(self, precision: Precision, derivatives: Derivatives, bar: Bar) -> Values:
        return run(self.point, precision, derivatives, bar)

    def scales(self) -> Scales:
        found = survey(self.point.without_theta())
        return Scales(found.smallest, found.largest)

    def thinned(self, size: int) -> "TrigonometricProblem":
        return TrigonometricProblem(self.point.thinned(size))

    def evident_zero(self) -> bool:
        return self.point.evident_zero()

    def zero_bits(self) -> float:
        return self.point.zero_bits()
