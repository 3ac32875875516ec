"""A method in one file: Z as a sum over every configuration."""

import math

import numpy as np

from sosjax.errors import MethodError
from sosjax.lattice.faces import Face, at_corners
from sosjax.machine.cost import Cost
from sosjax.methods import register_method
from sosjax.methods.method import MethodPlan, PointwiseMethod
from sosjax.numerics.estimate import Estimate
from sosjax.paper import domain_wall_heights
from sosjax.quantities.quantity import Answer


@register_method
class Enumeration(PointwiseMethod):
    name = "enumeration"
    verified_size = 2

    def refusal(self, job):
        return super().refusal(job) if job.lattice.is_domain_wall else "The enumeration method needs domain walls."

    def plan(self, job, resources):
        if job.lattice.rows > 5:
            raise MethodError("The enumeration method takes L up to 5.")
        count = 2 ** math.comb(job.lattice.rows, 2)
        return MethodPlan(Cost(operations=count, peak_bytes=1000 * count, seconds=1e-4 * count))

    def answer(self, point, job, resources):
        size = job.lattice.rows
        corners = at_corners(np.moveaxis(domain_wall_heights(size), 0, -1))
        row, column, _ = np.indices(corners[0].shape)
        terms = np.prod(point.model.shaped(size, size).face_weights(Face(*corners, row, column)), axis=(0, 1))
        error = 1e-15 * size**2 * np.abs(terms).sum() / abs(terms.sum())
        return Answer(Estimate(complex(np.log(complex(terms.sum()))), float(error)))
