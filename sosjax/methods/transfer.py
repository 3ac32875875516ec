"""Exact contraction by the row transfer matrix, which is the quickest to compile."""

from sosjax.contraction.engine import Engine
from sosjax.contraction.transfer import TransferEngine
from sosjax.lattice.bounds import Lattice
from sosjax.methods.exact import ExactMethod, Timing, Work
from sosjax.methods.job import Job
from sosjax.methods.method import Room


class Transfer(ExactMethod):
    name = "transfer"
    verified_size = 10

    def engine(self, job: Job, room: Room, work: Work) -> Engine:
        return TransferEngine(job.lattice)

    def timing(self, lattice: Lattice, operations: float, work: Work) -> Timing:
        return Timing(0.4 if work.gradient else 0.15, operations / 1e9)
