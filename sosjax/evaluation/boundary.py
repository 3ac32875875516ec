"""The boundary correlation function: where the top row has its c face."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import NDArray

from sosjax.display import notebook
from sosjax.evaluation.keywords import EvaluationKeywords, job_from, takes_settings
from sosjax.evaluation.pipeline import solve_one
from sosjax.evaluation.result import Result
from sosjax.lattice.bounds import Lattice
from sosjax.models.model import Model
from sosjax.models.preparing import check_pair
from sosjax.numerics.equality import ComparedByValue
from sosjax.quantities.top_row import TOP_ROW, TopRow, columns_of

if TYPE_CHECKING:
    from sosjax.display.page import Picture


@dataclass(frozen=True, repr=False, eq=False)
class BoundaryProbabilities(ComparedByValue):
    """Where the top row has its c face, as `boundary_probabilities` returns it.

    The arrays have the shape (columns,), counted from the left. `log_probabilities` also holds the tails in which
    `probabilities` underflow, and is complex unless those are all positive or zero. `log_errors` has the error of
    each logarithm, and one with no digit is NaN. `result` holds log Z.

    >>> top = sosjax.boundary_probabilities(sosjax.SixVertex(a=2, b=1, c=1), sosjax.Lattice.domain_wall(2))
    >>> print(top.probabilities.round(6), top.error < 1e-12)
    [0.2 0.8] True
    """

    probabilities: NDArray[Any]
    log_probabilities: NDArray[Any]
    log_errors: NDArray[np.float64]
    result: Result

    @property
    def error(self) -> float:
        """The estimated error of any probability, and of log Z."""
        return self.result.error

    def __repr__(self) -> str:
        lines = [f"{name:<17} {text}" for name, text in self._lines().items()] + repr(self.result).splitlines()
        return "BoundaryProbabilities(\n" + "".join(f"  {line}\n" for line in lines) + ")"

    def _repr_html_(self) -> str:
        ((_, figure),) = self._pictures()
        return notebook.image(figure, "The top row") + f"<br>{self.result._repr_html_()}"

    def _pictures(self) -> Iterator["Picture"]:
        from sosjax.evaluation.pictures import pictures_of

        arrays = self.probabilities, self.log_probabilities.real, self.log_errors
        values = {variable.name: array for variable, array in zip(TopRow.variables, arrays, strict=True)}
        return pictures_of(values, (1, len(self.probabilities)), self.result)

    def _lines(self) -> dict[str, str]:
        names = "probabilities", "log_probabilities"
        style: dict[str, Any] = {"precision": 4, "threshold": 6, "edgeitems": 2, "max_line_width": 200}
        return {name: np.array2string(getattr(self, name), **style) for name in names}


@takes_settings(TOP_ROW)
def boundary_probabilities(
    model: Model, lattice: Lattice, **settings: Unpack[EvaluationKeywords]
) -> BoundaryProbabilities:
    """Compute the probability that the top row has its c face in each column, as arrays of the shape (columns,).

    The keywords are those of `evaluate`. Uniform trigonometric and six-vertex weights with domain walls have a closed
    formula, and all else is contracted.

    Of the 42 alternating sign matrices of size 4, so many have the 1 of their first row in each column:

    >>> top = sosjax.boundary_probabilities(sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(4))
    >>> (42 * top.probabilities).round(6).tolist()
    [7.0, 14.0, 14.0, 7.0]
    """
    check_pair(model, lattice)
    solved = solve_one(model, job_from(lattice, {**settings, TopRow.setting.name: True}))
    probabilities, log_sizes, phases, log_errors = columns_of(solved.answer)
    is_positive = np.isrealobj(phases) and (phases[np.isfinite(log_sizes)] > 0).all()
    logarithms = log_sizes if is_positive else log_sizes + 1j * np.angle(phases)
    return BoundaryProbabilities(probabilities, logarithms, log_errors, solved.result)
