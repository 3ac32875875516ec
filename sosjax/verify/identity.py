"""What an identity is: a function of a sample of parameters that says by how much its equations miss."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sosjax.verify.sample import Sample


class Miss(NamedTuple):
    """The defect of one equation, and the size of its terms."""

    defect: float
    scale: float


Misses: TypeAlias = Iterator[Miss]


@dataclass(frozen=True)
class Identity:
    """`misses` runs at an L from `smallest` to `largest`, or at L = 1 with no note if it is `local`.

    `apart` names the lists, "lam" and "mu", whose values must be distinct. Where the paper has a misprint,
    `misses` takes `printed=True` and then states the identity as printed.
    """

    name: str
    misses: Callable[..., Misses]
    smallest: int = 1
    largest: int = 8
    local: bool = False
    apart: tuple[str, ...] = ()
    misprinted: bool = False

    def of(self, sample: Sample, *, printed: bool = False) -> list[Miss]:
        with np.errstate(all="ignore"):
            return list(self.misses(sample, printed=True) if printed else self.misses(sample))


def residuals(misses: list[Miss]) -> list[float]:
    """Each defect relative to its terms. Equations whose terms vanish give NaN if there are no others."""
    vacuous = 0.0 if any(miss != (0, 0) for miss in misses) else np.nan
    return [
        vacuous if miss == (0, 0) else miss.defect / miss.scale if 0 < miss.scale < np.inf else np.nan
        for miss in misses
    ]


def balance(*terms: Any) -> Miss:
    """Return the miss for numbers or arrays that should add up to zero."""
    stacked = np.array(np.broadcast_arrays(*terms))
    return Miss(largest(stacked.sum(0)), largest(np.abs(stacked).sum(0)))


def vanishing(value: Any, beside: Any) -> Miss:
    """Return the miss for a value that should be zero, beside one like it that is not."""
    return Miss(largest(value), largest(value) + largest(beside))


def largest(values: Any) -> float:
    return float(np.abs(values).max())
