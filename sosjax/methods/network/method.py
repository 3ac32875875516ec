"""The network method: what a job costs, and which path it takes."""

from sosjax.lattice.bounds import Lattice
from sosjax.methods.engine import Engine
from sosjax.methods.exact.method import ExactMethod, Timing, Work
from sosjax.methods.job import Job
from sosjax.methods.method import Resources
from sosjax.methods.network.engine import planned
from sosjax.settings import Choice, Setting

OPTIMIZE = Setting(
    "optimize",
    "The opt_einsum optimiser of the network method.",
    Choice(("auto", "auto-hq", "greedy", "random-greedy", "random-greedy-128"), takes_objects=True),
    config_key="path_optimiser",
    changes_value=False,
)

_COMPILE_SECONDS_FOR_A_FACE = 0.01


class Network(ExactMethod):
    name = "network"
    keywords = (OPTIMIZE,)
    verified_size = 8

    def own_keywords(self, job: Job) -> tuple[Setting, ...]:
        # A search can take minutes. With domain walls no path beats the corners, so it is run only on request.
        return self.keywords if job.options.method == self.name or not job.lattice.has_domain_walls else ()

    def least_seconds(self, job: Job) -> float:
        """Return a lower bound on the time. Even its plan takes time, because it lays out every tensor."""
        faces, width = job.lattice.rows * job.lattice.columns, min(job.lattice.rows, job.lattice.columns, 100)
        return super().least_seconds(job) + faces * (
            _COMPILE_SECONDS_FOR_A_FACE / 3 + job.options.points * (1 << width) / 1e9
        )

    def engine(self, job: Job, resources: Resources, work: Work) -> Engine:
        return planned(job.lattice, job.options.get(OPTIMIZE) if self.own_keywords(job) else None)

    def timing(self, lattice: Lattice, operations: float, work: Work) -> Timing:
        compiling = _COMPILE_SECONDS_FOR_A_FACE * lattice.rows * lattice.columns * (3 if work.gradient else 1)
        return Timing(compiling, operations / 4e9)
