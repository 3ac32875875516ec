"""The times by which `auto` chooses, beside those that the methods take."""

from pathlib import Path
from typing import Any

import sosjax
from scripts.benchmarks.exact import parameters
from scripts.benchmarks.isolation import isolated
from scripts.benchmarks.timing import print_table, timed
from sosjax.evaluation.choice import choose
from sosjax.evaluation.pipeline import job_of, solve
from sosjax.methods.job import Job
from sosjax.methods.options import Options

# The method, L, the gradient, and the points to come.
CASES = [
    *(("determinant", size, gradient, 1) for size in (4, 12, 24) for gradient in (False, True)),
    *(("corner", size, gradient, 10_000) for size in (4, 12, 16, 20, 24) for gradient in (False, True)),
    *(("corner", size, gradient, 1) for size in (12, 16) for gradient in (False, True)),
    *(("network", size, gradient, 1) for size in (4, 12) for gradient in (False, True)),
]


def times(method: str, size: int, gradient: bool, points: int) -> list[Any]:
    """The seconds before the first point, and for each point: predicted, and measured on weights of one sign."""
    lam, *others = parameters(size)
    count = 1 if points == 1 or size > 16 else 64
    batches = [[sosjax.Trigonometric(lam + 1e-4 * (i + count * k), *others) for i in range(count)] for k in range(4)]
    job = Job(sosjax.Lattice.domain_wall(size), Options(method=method, points=points), {"gradient": gradient})
    first, *later = (timed(lambda models=models: solve(models, job) and None)[1] for models in batches)
    cost = choose(job_of(batches[0][0].checked(job.lattice), job)).plan.cost
    return [cost.start_seconds, max(first - min(later), 0.0), cost.seconds, min(later) / count]


def run(out: Path) -> None:
    rows = [[*case, *isolated(times, *case)] for case in CASES]
    header = ["Method", "L", "Gradient", "Points", "Start: predicted", "Measured", "A point: predicted", "Measured"]
    print_table("Predicted and measured seconds", header, rows)
