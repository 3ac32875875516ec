"""The methods that run a closed formula. Each model brings its own, under the method's name."""

import jax
from jaxtyping import Array, Complex

from sosjax.formulas.formula import Request
from sosjax.methods.job import Feature, Job
from sosjax.methods.method import Answer, Offer, PointwiseMethod, Reliability, Room
from sosjax.models.model import Model, Point


class FormulaMethod(PointwiseMethod):
    gives = frozenset({Feature.GRADIENT, Feature.SUSCEPTIBILITIES, Feature.PURE_FUNCTION})

    def refusal(self, job: Job) -> str | None:
        no_formula = f"The {self.name} method has no formula for these weights on this lattice."
        return super().refusal(job) or (None if self.name in job.formulas else no_formula)

    def offer(self, job: Job, room: Room) -> Offer:
        return Offer(job.formulas[self.name].cost(job.lattice.rows, _request(job, room), job.complex_weights))

    def answer(self, point: Point, job: Job, room: Room) -> Answer:
        return Answer(job.formulas[self.name].estimate(point.numbers, _request(job, room)))

    def log_z(self, model: Model, job: Job, offer: Offer) -> Complex[Array, ""]:
        return job.formulas[self.name].log_z(*jax.tree.leaves(model))


class Determinant(FormulaMethod):
    name = "determinant"
    gives = FormulaMethod.gives | {Feature.DIGITS}
    reliability = Reliability.MULTIPLE_PRECISION
    compiles = False
    verified_size = 10

    def check(self, point: Point, job: Job) -> None:
        """It needs no single weight, and finds the poles of Z itself, at its own precision."""


class Operator(FormulaMethod):
    name = "operator"
    automatic = False


class Permutations(FormulaMethod):
    name = "permutations"
    automatic = False
    verified_size = 10
    verified_apart = ("lam",)


class Contour(FormulaMethod):
    name = "contour"
    automatic = False
    verified_size = 5


def _request(job: Job, room: Room) -> Request:
    options = job.options
    return Request(
        gradient=bool(options.gradient),
        susceptibilities=bool(options.susceptibilities),
        tolerance=options.tolerance,
        digits=options.digits,
        memory=room.array_bytes,
        extra_bits_for_a_row=job.extra_bits_for_a_row,
    )
