"""A method that draws samples and gives no log Z, with a keyword of its own."""

import math

import numpy as np

from sosjax.lattice.faces import Face, at_corners
from sosjax.machine.cost import Cost
from sosjax.methods import register_method
from sosjax.methods.method import MethodPlan, PointwiseMethod
from sosjax.numerics.estimate import Estimate
from sosjax.paper import domain_wall_heights
from sosjax.quantities.quantity import Answer
from sosjax.quantities.samples import SAMPLES
from sosjax.settings import Setting, Whole

SKIP = Setting("skip", "How many draws the lottery throws away first.", Whole(least=0))


@register_method
class Lottery(PointwiseMethod):
    name = "lottery"
    gives = frozenset({SAMPLES})
    keywords = (SKIP,)

    def plan(self, job, resources):
        return MethodPlan(Cost(operations=1, peak_bytes=1))

    def answer(self, point, job, resources):
        size, request, skip = job.lattice.rows, job.request_for(SAMPLES), job.options.get(SKIP) or 0
        heights = domain_wall_heights(size)
        corners = at_corners(np.moveaxis(heights, 0, -1))
        row, column, _ = np.indices(corners[0].shape)
        weights = np.prod(np.array(point.model.shaped(size, size).face_weights(Face(*corners, row, column))), (0, 1))
        drawn = np.random.default_rng(request.seed).choice(heights, skip + request.count, p=weights / weights.sum())
        return Answer(Estimate(complex(math.nan), 1e-15), {SAMPLES: drawn[skip:]})
