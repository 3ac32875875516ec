"""The methods that run a closed formula. Each model brings its own, under the method's name."""

from dataclasses import replace

import numpy as np

from sosjax.errors import MethodError
from sosjax.formulas import toda, top_row
from sosjax.formulas.formula import Request
from sosjax.methods.job import DIGITS, HIGHER_DERIVATIVES, PURE_FUNCTION, Job
from sosjax.methods.method import MethodPlan, PointwiseMethod, Reliability, Resources
from sosjax.models.tabulated import Point
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.expansion import Expander
from sosjax.numerics.foreign import CONSTANT_DIGITS, ForeignNumber
from sosjax.numerics.precision import EPSILON
from sosjax.quantities.derivatives import GRADIENT, SUSCEPTIBILITIES
from sosjax.quantities.quantity import LOG_Z, Answer
from sosjax.quantities.top_row import TOP_ROW, Columns


class FormulaMethod(PointwiseMethod):
    gives = frozenset({LOG_Z, GRADIENT, SUSCEPTIBILITIES, PURE_FUNCTION})

    def refusal(self, job: Job) -> str | None:
        no_formula = f"The {self.name} method has no formula for these weights on this lattice."
        return super().refusal(job) or (None if self.name in job.formulas else no_formula)

    def plan(self, job: Job, resources: Resources) -> MethodPlan:
        return MethodPlan(
            job.formulas[self.name].cost(job.lattice.columns, _request(job, resources), job.complex_weights)
        )

    def answer(self, point: Point, job: Job, resources: Resources) -> Answer:
        return Answer(job.formulas[self.name].estimate(point.numbers, _request(job, resources)))

    def expander(self, job: Job, plan: MethodPlan) -> Expander:
        return job.formulas[self.name].expander


class Determinant(FormulaMethod):
    name = "determinant"
    gives = FormulaMethod.gives | {DIGITS, TOP_ROW}
    reliability = Reliability.MULTIPLE_PRECISION
    compiles = False
    verified_size = 10

    def refusal(self, job: Job) -> str | None:
        if job.needs(TOP_ROW) and self.name in job.formulas and job.formulas[self.name].top_row is None:
            return "The determinant has boundary probabilities only for uniform trigonometric or six-vertex weights."
        return super().refusal(job)

    def plan(self, job: Job, resources: Resources) -> MethodPlan:
        if _needs_top_row_alone(job):
            return MethodPlan(top_row.cost(job.lattice.columns, job.complex_weights))
        return super().plan(job, resources)

    def check(self, point: Point, job: Job) -> None:
        """Refuse constants that are too short. Z needs no single weight, and the formula finds its poles itself."""
        if job.needs(TOP_ROW):
            point.model.check_weights(job.lattice)
        is_cut = any(isinstance(number, ForeignNumber) and number.is_cut for number in point.flat_numbers)
        if is_cut and (job.options.digits or 0) > CONSTANT_DIGITS:
            raise MethodError(
                f"A constant other than pi or a root is read to {CONSTANT_DIGITS} digits. Ask for fewer, or work "
                "it out to more digits first."
            )

    def answer(self, point: Point, job: Job, resources: Resources) -> Answer:
        of_top_row = job.formulas[self.name].top_row
        if not (of_top_row and job.needs(TOP_ROW)):
            return Answer(self._estimate(point, job, resources))
        estimate, logarithms, error = of_top_row(point.numbers, _request(job, resources))
        if estimate is None or not _needs_top_row_alone(job):
            estimate = self._estimate(point, job, resources)
        phases = np.exp(1j * logarithms.imag) if job.complex_weights else np.sign(np.cos(logarithms.imag))
        sizes = np.exp(logarithms.real)
        columns = Columns(sizes * phases, logarithms.real, phases, np.full(len(sizes), error))
        error = max(estimate.error, error * sizes.max(initial=1, where=np.isfinite(sizes)))
        return Answer(replace(estimate, error=error), {TOP_ROW: columns})

    def _estimate(self, point: Point, job: Job, resources: Resources) -> Estimate:
        found = super().answer(point, job, resources).estimate
        # Derivatives are rounded to float64, which is coarser than the last bit of a log Z near 0.
        is_coarser = job.order > 0 and job.options.digits is None and 0 < found.error < EPSILON
        return replace(found, error=EPSILON) if is_coarser else found


class Orthogonal(FormulaMethod):
    name = "orthogonal"
    reliability = Reliability.FLOAT64_SCALED_BY_HEIGHT
    is_speculative = True

    def refusal(self, job: Job) -> str | None:
        if self.name in job.formulas or Determinant.name not in job.formulas:
            return super().refusal(job)
        return (
            "The orthogonal method needs one lambda and one mu, with lambda - mu and gamma both imaginary or both "
            "real; or six-vertex weights with real ratios. No weight may be zero."
        )

    def plan(self, job: Job, resources: Resources) -> MethodPlan:
        """Return the plan. All sizes have one recipe, because they share the programs of their stages."""
        return replace(super().plan(job, resources), least_error=4 * EPSILON * job.lattice.rows**2, recipe=self.name)


class Toda(FormulaMethod):
    name = "toda"
    reliability = Reliability.FLOAT64_SCALED_BY_HEIGHT
    is_speculative = True
    covers = (Orthogonal.name,)

    def refusal(self, job: Job) -> str | None:
        return super().refusal(job) if self.name in job.formulas or not job.lattice.is_domain_wall else toda.NEEDS

    def plan(self, job: Job, resources: Resources) -> MethodPlan:
        """Return the plan. Sizes with one capacity share their programs."""
        size = job.lattice.rows
        recipe = self.name, toda.capacity_for(size)
        return replace(super().plan(job, resources), least_error=10 * EPSILON * size**2, recipe=recipe)


class PaperMethod(FormulaMethod):
    """A formula of the paper, which is there to be compared with the others."""

    gives = FormulaMethod.gives | {HIGHER_DERIVATIVES}
    automatic = False


class Operator(PaperMethod):
    name = "operator"


class Permutations(PaperMethod):
    name = "permutations"
    verified_size = 10
    verified_apart = ("lam",)


class Contour(PaperMethod):
    name = "contour"
    verified_size = 5


def _needs_top_row_alone(job: Job) -> bool:
    """Say whether the formula of the top row is enough, which finds log Z on its way and reaches further."""
    return set(job.features) == {TOP_ROW, LOG_Z}


def _request(job: Job, resources: Resources) -> Request:
    options = job.options
    return Request(
        gradient=job.needs(GRADIENT),
        susceptibilities=job.needs(SUSCEPTIBILITIES),
        tolerance=options.tolerance,
        digits=options.digits,
        memory=resources.array_bytes,
        extra_bits_for_a_row=job.extra_bits_for_a_row,
    )
