"""One method's offer for a job, set against the memory of this machine."""

from dataclasses import dataclass

from sosjax.errors import MethodError
from sosjax.machine.devices import choose_devices
from sosjax.machine.memory import device_memory, host_memory
from sosjax.methods.job import Job
from sosjax.methods.method import Method, Offer, Room

_PYTHON_BYTES = 185_000_000


@dataclass(frozen=True)
class Assignment:
    """`available_bytes` is the room for arrays and for the `process_bytes` beside them."""

    method: Method
    job: Job
    offer: Offer
    room: Room
    process_bytes: int

    @property
    def peak_bytes(self) -> int:
        return self.offer.cost.peak_bytes + self.process_bytes

    @property
    def available_bytes(self) -> int:
        return self.room.array_bytes + self.process_bytes

    @property
    def fits(self) -> bool:
        return self.peak_bytes <= self.available_bytes

    @property
    def seconds(self) -> float:
        """For all the points to come."""
        return self.offer.cost.start_seconds + self.job.options.points * self.offer.cost.seconds

    @property
    def can_meet_tolerance(self) -> bool:
        return self.offer.least_error <= self.job.options.tolerance


def assign(method: Method, job: Job) -> Assignment:
    """Raises a MethodError with the cause, where the method does not serve the job."""
    if cause := method.refusal(job):
        raise MethodError(cause)
    options = job.options
    # Asking JAX for its devices starts them, which a method that compiles nothing is spared.
    devices = tuple(choose_devices(options.device, options.devices)) if method.compiles else ()
    on_host = not devices or devices[0].platform == "cpu"
    available = min(host_memory() if on_host else device_memory(devices), options.memory or 2**63)
    process_bytes = _PYTHON_BYTES + _compiler_bytes(job) * method.compiles if on_host else 0
    room = Room(devices, available - process_bytes)
    return Assignment(method, job, method.offer(job, room), room, process_bytes)


def _compiler_bytes(job: Job) -> int:
    """What the compiler keeps, as measured on x86-64 Linux. That grows with the program."""
    size = 100e6 + 0.35e6 * min(job.lattice.rows * job.lattice.columns, 1100)
    return int(size * (1, 1.7, 3.5)[job.order] * (1.3 if job.complex_weights else 1))
