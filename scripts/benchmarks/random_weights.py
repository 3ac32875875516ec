"""Random weights of many kinds, on which the truncated contraction is tried against the exact one."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

import sosjax

PATTERNS = (
    "period 1",
    "period 2",
    "period 3",
    "disorder",
    "period 2 with disorder",
    "periodic field on the heights",
    "random field on the heights",
)
# Seven of ten sets are positive.
SIGNS = ("positive",) * 7 + ("mixed signs", "complex", "complex")
# The spread of the logarithms of the weights, from weak order to strong.
STRENGTHS = (0.3, 1, 2, 3, 5, 8)


class Weights(NamedTuple):
    pattern: str
    signs: str
    strength: float
    size: int
    faces: np.ndarray  # the weight of each kind at each place
    field: np.ndarray  # the logarithm of a factor for each top-left height

    @property
    def model(self) -> sosjax.Custom:
        """Its derivatives are those in the field, and in the logarithm of each weight."""
        return sosjax.Custom(weight, {"faces": self.faces, "field": self.field, "change": np.zeros(self.faces.shape)})


def weight(parameters: dict[str, Any], face: sosjax.Face) -> Any:
    letter = jnp.where(face.top_left != face.bottom_right, 0, jnp.where(face.top_right != face.bottom_left, 1, 2))
    place = face.row, face.column, 2 * letter + (face.bottom_left < face.top_left)
    return parameters["faces"][place] * jnp.exp(parameters["change"][place] + parameters["field"][face.top_left])


def drawn(seed: int, index: int, size: int) -> Weights:
    generator = np.random.default_rng([seed, index])
    pattern, signs = PATTERNS[index % len(PATTERNS)], SIGNS[index // len(PATTERNS) % len(SIGNS)]
    strength = float(generator.choice(STRENGTHS))
    on_heights = pattern.endswith("heights")
    period = int(generator.integers(1, 3)) if on_heights else size if pattern == "disorder" else int(pattern[7])

    def tiled(cell: np.ndarray) -> np.ndarray:
        return np.tile(cell, (size, size, 1))[:size, :size]

    shape = (period, period, 6)
    logarithms = tiled(generator.normal(0, strength * (generator.uniform() if on_heights else 1), shape))
    if pattern.endswith("with disorder"):
        logarithms += generator.normal(0, strength * generator.uniform(0.02, 0.3), logarithms.shape)
    field = np.zeros(size + 2)
    if on_heights:
        field_period = int(generator.integers(3, 7)) if pattern.startswith("periodic") else len(field)
        field = np.resize(generator.normal(0, strength / 2, field_period), len(field))

    faces = np.exp(logarithms)
    if signs == "mixed signs":
        faces = faces * tiled(np.where(generator.uniform(size=shape) < generator.uniform(0.1, 0.5), -1, 1))
    if signs == "complex":
        faces = faces * tiled(np.exp(1j * generator.normal(0, generator.choice([0.1, 0.5, 2]), shape)))
    return Weights(pattern, signs, strength, size, faces, field)
