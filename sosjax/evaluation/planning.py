"""What a method will cost, and whether it fits, before anything is allocated."""

import importlib
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from typing import Any

from sosjax.contraction import corner, mps, network
from sosjax.contraction.engine import Engine
from sosjax.errors import InputError, MemoryLimitError, MethodError
from sosjax.formulas.determinant.limits import check_limits
from sosjax.lattice.bounds import Lattice
from sosjax.machine.cost import Cost
from sosjax.machine.devices import choose_devices
from sosjax.machine.memory import device_memory, format_bytes, host_memory
from sosjax.methods.options import Options, read_options

# The methods that know only the trigonometric weights with domain walls, and the modules that hold them.
FORMULAS = {
    "operator": "sosjax.formulas.operator",
    "permutations": "sosjax.formulas.permutations",
    "contour": "sosjax.formulas.contour",
    "determinant": "sosjax.formulas.determinant",
}

# Up to these sizes `auto` takes the corner engine: the first where the determinant could serve instead.
QUICK_SIZE = 20
BEARABLE_SIZE = 28

_PYTHON_BYTES = 185_000_000


@dataclass(frozen=True, repr=False)
class Plan:
    """The predicted cost of one evaluation.

    `array_bytes` is the most that the arrays on one device take. On a CPU `peak_bytes` adds Python, JAX and its
    compiler, so it is the peak of a process that does nothing else.
    """

    method: str
    operations: float
    array_bytes: int
    peak_bytes: int
    available_bytes: int
    _engine: Engine | None = field(default=None, compare=False)

    @property
    def fits(self) -> bool:
        return self.peak_bytes <= self.available_bytes

    def __repr__(self) -> str:
        return (
            f"method       {self.method}\n"
            f"operations   {self.operations:.2g}\n"
            f"peak memory  {format_bytes(self.peak_bytes)}, of which arrays {format_bytes(self.array_bytes)}\n"
            f"available    {format_bytes(self.available_bytes)}: it {'fits' if self.fits else 'DOES NOT FIT'}"
        )


@dataclass(frozen=True)
class Job:
    """What decides the cost. `integrable` says that the formulas may serve as well as the engines."""

    lattice: Lattice
    options: Options
    complex_weights: bool
    integrable: bool

    def using(self, method: str) -> "Job":
        return replace(self, options=replace(self.options, method=method))


def plan(size: int | Lattice, *, complex_weights: bool = False, integrable: bool = True, **options: Any) -> Plan:
    """Predict the operations and the peak memory of `evaluate` with these options, without running it.

    Pass `integrable=False` for observables and for models other than the trigonometric one.
    """
    lattice = size if isinstance(size, Lattice) else Lattice.domain_wall(size)
    return plan_job(Job(lattice, read_options(options), complex_weights, integrable and lattice.is_domain_wall))


def plan_job(job: Job) -> Plan:
    if job.options.method == "auto":
        return _automatic_plan(job)
    lattice, options = job.lattice, job.options
    _check_method(job)
    devices = tuple(choose_devices(options.device, options.devices))
    work = {"gradient": options.gradient or options.susceptibilities, "complex_weights": job.complex_weights}
    on_host = options.method == "determinant" or devices[0].platform == "cpu"
    available = min(host_memory() if on_host else device_memory(devices), options.memory or 2**63)
    overhead = _process_bytes(job) if on_host else 0
    # A second derivative carries a tangent beside every array.
    copies = 2 if options.susceptibilities and options.method in ("corner", "network") else 1

    engine: Engine | None = None
    if options.method == "corner":
        engine = corner.fitted(lattice, devices, (available - overhead) // copies, **work)
    elif options.method == "network":
        engine = network.planned(lattice, options.optimize)
    if engine:
        cost = engine.cost(**work)
    elif options.method == "mps":
        # The engine stops at the largest bond that fits.
        costs = [Cost(*mps.cost(lattice, max_bond=bond, **work)) for bond in (options.max_bond, *range(48, 1, -1))]
        fitting = [cost for cost in costs if cost.peak_bytes <= min(available - overhead, costs[0].peak_bytes)]
        cost = fitting[0] if fitting else min(costs, key=lambda cost: cost.peak_bytes)
    else:
        cost = Cost(*formula(options.method).cost(lattice.rows, **work))
    arrays = copies * cost.peak_bytes
    return Plan(options.method, cost.operations, arrays, arrays + overhead, available, engine)


def fitting_plan(job: Job) -> Plan:
    """The plan, or a MemoryLimitError that says what would work."""
    found = plan_job(job)
    if found.fits:
        return found
    advice = []
    if job.lattice.is_domain_wall:
        largest = bisect_left(
            range(1, job.lattice.rows),
            True,
            key=lambda size: not _fits(replace(job, lattice=Lattice.domain_wall(size)).using(found.method)),
        )
        advice += [f"a size up to {largest}"] if largest else []
    others = [name for name in ("corner", "determinant", "mps") if name != found.method]
    advice += [f'method "{name}"' for name in others if _fits(job.using(name))]
    raise MemoryLimitError(
        f"The {found.method} method needs {format_bytes(found.peak_bytes)} for {job.lattice.rows} × "
        f"{job.lattice.columns} faces, and {format_bytes(found.available_bytes)} are available. "
        f"Use {', or '.join([*advice, 'more memory'])}."
    )


def spare_bytes(found: Plan) -> int:
    """What the arrays may take."""
    return found.available_bytes - (found.peak_bytes - found.array_bytes)


def formula(method: str) -> Any:
    """The module with the `log_z`, `estimate` and `cost` of a formula."""
    return importlib.import_module(FORMULAS[method])


def _automatic_plan(job: Job) -> Plan:
    options, lattice = job.options, job.lattice
    if options.digits is not None:
        return plan_job(job.using("determinant"))
    exact = job.using("corner" if lattice.is_domain_wall else "network")
    if options.devices > 1:
        return plan_job(exact)
    if min(lattice.rows, lattice.columns) <= (QUICK_SIZE if job.integrable else BEARABLE_SIZE):
        try:
            if (found := plan_job(exact)).fits:
                return found
        except MethodError:
            pass
    return plan_job(job.using("determinant" if job.integrable else "mps"))


def _process_bytes(job: Job) -> int:
    """Python with JAX, and what the compiler keeps, as measured on x86-64 Linux. That grows with the program."""
    options = job.options
    if options.method == "determinant":
        return _PYTHON_BYTES
    compiler = 100e6 + 0.35e6 * min(job.lattice.rows * job.lattice.columns, 1100)
    order = 3.5 if options.susceptibilities else 1.7 if options.gradient else 1
    return _PYTHON_BYTES + int(compiler * order * (1.3 if job.complex_weights else 1))


def _check_method(job: Job) -> None:
    options, method = job.options, job.options.method
    if options.digits is not None and not job.integrable:
        raise MethodError("Only log Z of the trigonometric model with domain walls comes in more digits. Drop digits.")
    if method in FORMULAS and not job.integrable:
        raise MethodError(
            f"The {method} method gives only Z of the trigonometric model with domain walls, and its "
            'derivatives. Use method="corner", "network" or "mps".'
        )
    if options.digits is not None and method != "determinant":
        raise MethodError(f'The {method} method works in float64. For digits, use method="determinant".')
    if options.devices > 1 and method != "corner":
        raise MethodError(f'The {method} method runs on one device. For several, use method="corner".')
    if options.susceptibilities and method == "mps":
        raise MethodError('The mps method has no second derivatives. Use method="determinant" or "corner".')
    if method == "determinant":
        check_limits(job.lattice.rows, options.digits)


def _fits(job: Job) -> bool:
    try:
        return plan_job(job).fits
    except (MethodError, InputError):
        return False
