"""What is inside the lattice: the derivatives of log Z in the weights."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from sosjax.contraction.engine import Engine
from sosjax.errors import InputError, MethodError
from sosjax.evaluation.evaluate import batch_width, domain_wall_problem, make_result, warn_if_inaccurate
from sosjax.evaluation.planning import Job, fitting_plan, spare_bytes
from sosjax.evaluation.result import Result
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import KINDS
from sosjax.machine.cache import enable_compilation_cache
from sosjax.machine.devices import placed
from sosjax.methods.checks import read_point, require_finite_weights
from sosjax.methods.curvature import gradient_response
from sosjax.methods.exact import contract_points
from sosjax.methods.options import Options, read_options
from sosjax.methods.truncated import truncate_point
from sosjax.models.weights import Model
from sosjax.numerics.precision import require_float64


@dataclass(frozen=True, repr=False)
class Observables:
    """Averages over the configurations, indexed [row from the top, column from the left].

    `face_probabilities` has the shape (L, L, 6), in the order a₊, a₋, b₊, b₋, c₊, c₋. `mean_height` and
    `height_variance` have the shape (L+1, L+1), in the integer k of θ + kγ. `correlation[i, r, c, j]`, if asked
    for, is the covariance of kind i at the chosen face with kind j at face (r, c). With complex weights all of
    these are complex. `result` holds log Z and its error.
    """

    face_probabilities: NDArray[Any]
    mean_height: NDArray[Any]
    height_variance: NDArray[Any]
    correlation: NDArray[Any] | None
    result: Result

    def __repr__(self) -> str:
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        lines = [f"{name:<19} {array.dtype} {array.shape}" for name, array in arrays.items()]
        if np.iscomplexobj(self.face_probabilities):
            largest = np.abs(self.face_probabilities.imag).max()
            lines.append(f"The weights are complex; the probabilities have imaginary parts up to {largest:.1e}.")
        lines += repr(self.result).splitlines()
        return "Observables(\n" + "".join(f"  {line}\n" for line in lines) + ")"


def observables(
    lam: Any,
    mu: Any,
    gamma: Any,
    theta: Any,
    *,
    method: str = "auto",
    correlate: tuple[int, int] | None = None,
    **options: Any,
) -> Observables:
    """Face probabilities and height moments of the domain-wall lattice. The options are those of `evaluate`.

    `correlate=(row, column)`, from 0, adds the correlation of that face with all the others.
    """
    model, lattice = domain_wall_problem(lam, mu, gamma, theta)
    found = observe(model, lattice, read_options({"method": method, **options}), correlate)
    warn_if_inaccurate(found.result, stacklevel=2)
    return found


def model_observables(
    model: Model, lattice: Lattice, *, correlate: tuple[int, int] | None = None, **options: Any
) -> Observables:
    """`observables` for any model on any lattice."""
    found = observe(model, lattice, read_options(options), correlate)
    warn_if_inaccurate(found.result, stacklevel=2)
    return found


def observe(model: Model, lattice: Lattice, options: Options, correlate: tuple[int, int] | None = None) -> Observables:
    require_float64()
    enable_compilation_cache()
    point = read_point(model, lattice)
    if correlate is not None:
        correlate = _read_face(correlate, lattice)
    second_order = options.susceptibilities or correlate is not None
    needs = replace(options, gradient=True, susceptibilities=second_order)
    job = Job(lattice, needs, point.complex_weights, integrable=False)
    found = fitting_plan(job)
    require_finite_weights(point, lattice)
    engine = found._engine
    with placed(options.device, options.devices):
        if engine is None:
            outcome = truncate_point(point.model, lattice, options, spare_bytes(found), tables=True)
        else:
            width = batch_width(found, options)
            (exact,) = contract_points(engine, [point.model], options, width=width, tables=True)
            if isinstance(exact, InputError):
                raise exact
            outcome = exact
        estimate, table, gradient = outcome
        assert table is not None
        if estimate.log_z.real == -np.inf and estimate.error == 0:
            raise MethodError("Z is zero here, so there are no probabilities. Move a parameter.")
        correlation = _correlation(engine, table, correlate) if engine and correlate is not None else None
    probabilities = table * gradient
    mean, variance = _height_moments(lattice, probabilities.sum(3))
    return Observables(probabilities.sum(2), mean, variance, correlation, make_result(estimate, found.method, job))


def _height_moments(lattice: Lattice, by_level: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Every site but the last row and column, which are fixed, is the top left of a face."""
    rises = 2 * np.arange(lattice.levels)
    mean = by_level @ rises
    variance = (by_level * (rises - mean[..., None]) ** 2).sum(2)
    return lattice.lowest + np.pad(mean, (0, 1)), np.pad(variance, (0, 1))


def _correlation(engine: Engine, table: NDArray[Any], face: tuple[int, int]) -> NDArray[Any]:
    """How each probability answers to the logarithm of each weight of one face."""
    responses = []
    for kind in range(len(KINDS)):
        change = np.zeros_like(table)
        change[*face, :, kind] = table[*face, :, kind]
        gradient, response = jax.device_get(gradient_response(engine, table, change))
        responses.append((change * gradient + table * response).sum(2))
    return np.stack(responses)


def _read_face(face: Any, lattice: Lattice) -> tuple[int, int]:
    limits = (lattice.rows, lattice.columns)
    place = np.asarray(face, object)
    is_pair = place.shape == (2,) and all(isinstance(i, int | np.integer) and not isinstance(i, bool) for i in place)
    if not is_pair or not ((place >= 0) & (place < limits)).all():
        raise InputError(f"correlate must be a (row, column) from (0, 0) to below {limits}, not {face!r}.")
    return int(place[0]), int(place[1])
