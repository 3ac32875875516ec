"""Checked evaluation: from parameters to a Result."""

from typing import Any, Unpack

from sosjax.evaluation.keywords import EvaluationKeywords, job_from, takes_settings
from sosjax.evaluation.pipeline import solve_one
from sosjax.evaluation.result import Result
from sosjax.formulas.parameters import Parameters
from sosjax.lattice.bounds import Lattice
from sosjax.models.model import Model
from sosjax.models.trigonometric import Trigonometric
from sosjax.quantities.quantity import LOG_Z


@takes_settings(LOG_Z)
def evaluate(lam: Any, mu: Any, gamma: Any, theta: Any, **settings: Unpack[EvaluationKeywords]) -> Result:
    """Compute log Z of the L × L domain-wall lattice, and return it in a `Result` with an estimate of its error.

    `lam` has the shape (L,) and sets the size. `mu` has that shape or is one number. `gamma` and `theta` are single
    numbers, and `theta` may be ±inf. Any number may be complex, or text such as "i*pi/3".

    `gradient` adds the derivatives of log Z. An `AccuracyWarning` comes with a result whose error passes `tolerance`,
    and an `AccuracyError` in place of one that has no digit. docs/api.md explains the other keywords.

    At the ice point, |Z / sinh(γ)^(L²)| counts the alternating sign matrices:

    >>> import math
    >>> result = sosjax.evaluate(lam=["i*pi/3"] * 3, mu=0, gamma="i*pi/3", theta=math.inf)
    >>> round(math.exp(result.log_z.real) / math.sin(math.pi / 3) ** 9, 6)
    7.0
    """
    model, lattice = domain_wall_problem(lam, mu, gamma, theta)
    return solve_one(model, job_from(lattice, settings)).result


@takes_settings(LOG_Z)
def evaluate_model(model: Model, lattice: Lattice, **settings: Unpack[EvaluationKeywords]) -> Result:
    """Compute log Z of any model on any lattice, and return it in a `Result` with an estimate of its error.

    The keywords are those of `evaluate`. With `gradient=True`, `Result.derivatives` has an entry for each parameter.

    >>> import math
    >>> result = sosjax.evaluate_model(sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(4))
    >>> round(math.exp(result.log_z.real), 6)  # the 4 × 4 alternating sign matrices
    42.0
    """
    return solve_one(model, job_from(lattice, settings)).result


def domain_wall_problem(lam: Any, mu: Any, gamma: Any, theta: Any) -> tuple[Trigonometric, Lattice]:
    given = Parameters.read(lam, mu, gamma, theta)
    return Trigonometric(given.lam, given.mu, given.gamma, given.theta), Lattice.domain_wall(given.size)
