"""What a computation is predicted to take."""

from typing import NamedTuple

# An assumption: nothing has been timed on a GPU.
GPU_SPEEDUP = 10
# The seconds of compiling for a GPU, by `scripts/benchmark h100`, over those that are predicted for a CPU.
GPU_COMPILING = 10


class Cost(NamedTuple):
    """The arithmetic operations for one point, and the most bytes that the arrays on one device take at once.

    `seconds` is the time for each point, and `start_seconds` that for importing and compiling, which all the points
    share. Both are fitted to the machine of docs/performance.md; only their ratios decide anything.
    """

    operations: float
    peak_bytes: int
    seconds: float = 0.0
    start_seconds: float = 0.0

    def on_gpu(self) -> "Cost":
        """Return the cost on a GPU, from that on a CPU."""
        return self._replace(seconds=self.seconds / GPU_SPEEDUP, start_seconds=self.start_seconds * GPU_COMPILING)


def copies(*, tangents: int) -> int:
    """How many times its memory a program takes when each value carries so many forward derivatives beside it."""
    return 1 + tangents
