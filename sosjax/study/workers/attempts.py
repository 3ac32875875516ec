"""The order in which batches go to workers, so that a point which kills its worker is found and no other is blamed."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sosjax.errors import SosjaxError
from sosjax.study.points import Batch
from sosjax.study.rows import Computed, refused_row, shape_of

GO_ON = "Run the command again to go on from the saved points."

_DEATHS_FOR_A_POINT = 2


class Attempt(NamedTuple):
    """`deaths` counts the workers that died while they computed this one point and no other."""

    batch: Batch
    deaths: int = 0


class Attempts:
    """Points under suspicion come last, the likeliest killers last of all, since a lost worker may not be replaced."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self._batches = iter(batches)
        self._suspects: list[deque[Attempt]] = [deque() for _ in range(_DEATHS_FOR_A_POINT)]

    def take(self) -> Attempt | None:
        if (batch := next(self._batches, None)) is not None:
            return Attempt(batch)
        return next((waiting.popleft() for waiting in self._suspects if waiting), None)

    def blame(self, attempt: Attempt) -> list[Computed]:
        """Note that a worker died on this attempt. Return the row of a point that is given up."""
        batch, deaths = attempt
        if len(batch.points) > 1:
            self._suspects[0].extend(Attempt(replace(batch, points=dict([point]))) for point in batch.points.items())
        elif deaths + 1 < _DEATHS_FOR_A_POINT:
            self._suspects[deaths + 1].append(Attempt(batch, deaths + 1))
        else:
            error = SosjaxError("Every worker that took this point died, perhaps for lack of memory. Lower 'memory:'.")
            return [Computed([refused_row(index, error) for index in batch.points], shape_of(batch.settings))]
        return []
