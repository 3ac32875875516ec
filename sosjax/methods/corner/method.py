"""The corner method: which jobs it serves, and what they cost."""

from dataclasses import replace

from sosjax.lattice.bounds import Lattice
from sosjax.methods.corner.engine import fitted
from sosjax.methods.engine import Engine
from sosjax.methods.exact.method import ExactMethod, Timing, Work
from sosjax.methods.job import SHARDING, Job
from sosjax.methods.method import Reliability, Resources

# A few points of a small lattice lie in the first of these frames that holds them, so that all sizes share programs.
_FRAMES = (12, 16)
_NEEDS_WALLS = "The corner method needs domain wall boundaries."


class Corner(ExactMethod):
    name = "corner"
    gives = ExactMethod.gives | {SHARDING}
    reliability = Reliability.FLOAT64_SCALED_BY_HEIGHT
    verified_size = 10

    def refusal(self, job: Job) -> str | None:
        return super().refusal(job) if job.lattice.has_domain_walls else _NEEDS_WALLS

    def engine(self, job: Job, resources: Resources, work: Work) -> Engine:
        frame = _frame(job)
        # The engine sees pinned sites only as zeros in the table.
        walls = frame or Lattice.domain_wall(job.lattice.rows)
        engine = fitted(walls, resources.devices, resources.array_bytes, **work._asdict())
        return replace(engine, is_frame=frame is not None)

    def timing(self, lattice: Lattice, operations: float, work: Work) -> Timing:
        compiling = (0.3 + 0.05 * lattice.rows) * (2.5 if work.gradient else 1) * (1.5 if work.complex_weights else 1)
        # Small blocks are far from the peak of 1e11 operations a second.
        return Timing(compiling, operations / 1e11 + operations**0.7 / 4e8)


def _frame(job: Job) -> Lattice | None:
    is_shared = not job.pure_function and job.options.devices == 1 and job.has_few_points
    size = next((size for size in _FRAMES if is_shared and job.lattice.rows <= size), None)
    return None if size is None else Lattice.domain_wall(size)
