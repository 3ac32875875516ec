"""Checked evaluation: from parameters to a Result."""

from typing import Any

from sosjax.evaluation.pipeline import solve_one
from sosjax.evaluation.result import Result, warn_if_inaccurate
from sosjax.formulas.parameters import Parameters
from sosjax.lattice.bounds import Lattice
from sosjax.methods.job import Job
from sosjax.methods.options import read_options
from sosjax.models.model import Model
from sosjax.models.trigonometric import Trigonometric


def evaluate(
    lam: Any,
    mu: Any,
    gamma: Any,
    theta: Any,
    *,
    method: str = "auto",
    gradient: bool = False,
    tolerance: float = 1e-9,
    **options: Any,
) -> Result:
    """log Z of the L × L domain-wall lattice, where L is the length of `lam`, with an estimate of its error.

    A parameter is a number or text such as "i*pi/3"; `mu` may be one number and `theta` ±inf. `gradient` adds the
    derivatives of log Z. An `AccuracyWarning` comes with a result whose error passes `tolerance`. The other options
    are `susceptibilities`, `digits`, `points`, `max_bond`, `optimize`, `memory`, `device` and `devices`.
    """
    model, lattice = domain_wall_problem(lam, mu, gamma, theta)
    keywords = {"method": method, "gradient": gradient, "tolerance": tolerance, **options}
    return warn_if_inaccurate(solve_one(model, Job(lattice, read_options(keywords))).result)


def evaluate_model(model: Model, lattice: Lattice, **options: Any) -> Result:
    """`evaluate` for any model on any lattice. `Result.derivatives` has an entry for each parameter."""
    return warn_if_inaccurate(solve_one(model, Job(lattice, read_options(options))).result)


def domain_wall_problem(lam: Any, mu: Any, gamma: Any, theta: Any) -> tuple[Trigonometric, Lattice]:
    given = Parameters.read(lam, mu, gamma, theta)
    return Trigonometric(given.lam, given.mu, given.gamma, given.theta), Lattice.domain_wall(given.size)
