"""One method's plan for a job, set against the memory of this machine."""

from contextlib import suppress
from dataclasses import dataclass, replace

from sosjax.errors import InputError, MethodError
from sosjax.machine.devices import choose_devices, is_left_open
from sosjax.machine.memory import device_memory, host_memory
from sosjax.methods.job import Job
from sosjax.methods.method import Method, MethodPlan, Resources

_PYTHON_BYTES = 185_000_000


@dataclass(frozen=True)
class Assignment:
    """`available_bytes` is the memory for arrays and for the `process_bytes` beside them."""

    method: Method
    job: Job
    plan: MethodPlan
    resources: Resources
    process_bytes: int

    @property
    def peak_bytes(self) -> int:
        return self.plan.cost.peak_bytes + self.process_bytes

    @property
    def available_bytes(self) -> int:
        return self.resources.array_bytes + self.process_bytes

    @property
    def is_on_gpu(self) -> bool:
        return any(device.platform != "cpu" for device in self.resources.devices)

    @property
    def fits(self) -> bool:
        return self.peak_bytes <= self.available_bytes

    @property
    def seconds(self) -> float:
        """The predicted time for all the points to come."""
        return self.plan.cost.start_seconds + self.job.options.points * self.plan.cost.seconds

    @property
    def can_meet_tolerance(self) -> bool:
        return self.plan.least_error <= self.job.options.tolerance


def assign(method: Method, job: Job) -> Assignment:
    """Return the method's plan for the job, or raise a MethodError with the cause where it does not serve.

    A job that names no device stays on the CPU if it would end there sooner, since a GPU is slow to compile for.
    """
    if cause := method.refusal(job):
        raise MethodError(cause)
    found, options = _on_its_device(method, job), job.options
    if found.is_on_gpu and not job.pure_function and is_left_open(options.device, options.devices):
        # JAX_PLATFORMS may have left the CPU out.
        with suppress(InputError, MethodError):
            on_cpu = _on_its_device(method, replace(job, options=replace(options, device="cpu")))
            if on_cpu.fits and _rank(on_cpu) < _rank(found):
                return on_cpu
    return found


def _rank(found: Assignment) -> tuple[bool, float]:
    return not found.can_meet_tolerance, found.seconds


def _on_its_device(method: Method, job: Job) -> Assignment:
    options = job.options
    # Asking JAX for its devices starts them, which a method that compiles nothing is spared.
    devices = tuple(choose_devices(options.device, options.devices)) if method.compiles else ()
    on_host = not devices or devices[0].platform == "cpu"
    available = min(host_memory() if on_host else device_memory(devices), options.memory or 2**63)
    process_bytes = _PYTHON_BYTES + _compiler_bytes(job) * method.compiles if on_host else 0
    resources = Resources(devices, available - process_bytes)
    plan = method.plan(job, resources)
    return Assignment(
        method, job, plan if on_host else replace(plan, cost=plan.cost.on_gpu()), resources, process_bytes
    )


def _compiler_bytes(job: Job) -> int:
    """What the compiler keeps, as measured on x86-64 Linux. That grows with the program."""
    size = 100e6 + 0.35e6 * min(job.lattice.rows * job.lattice.columns, 1100)
    return int(size * (1, 1.7, 3.5)[job.order] * (1.3 if job.complex_weights else 1))
