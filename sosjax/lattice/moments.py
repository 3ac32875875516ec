"""From the probabilities of the faces to those of the heights."""

import numpy as np
from jaxtyping import Inexact

from sosjax.lattice.bounds import Heights, Lattice
from sosjax.lattice.faces import CORNER_OFFSETS, at_corners


def height_moments(
    lattice: Lattice, probabilities: Inexact[np.ndarray, "rows columns levels 6"], floor: Heights | None = None
) -> Inexact[np.ndarray, "2 rows+1 columns+1"]:
    """The mean and the variance. Every site is the top left of a face, or lies on the right or the bottom side.

    The levels count from `floor`, which is by default the lowest configuration.
    """
    floor = lattice.lowest if floor is None else floor
    moments = np.zeros((2, *lattice.lowest.shape), probabilities.dtype)
    levels, lowest = 2 * np.arange(probabilities.shape[2]), at_corners(floor)
    for corner, faces in enumerate((np.s_[:, :], np.s_[:, -1:], np.s_[-1:, :], np.s_[-1:, -1:])):
        # Each row apart, to keep the memory at that of the probabilities. Counting from the lowest height keeps digits.
        starts = (lowest[0] - lowest[corner])[faces]
        means, variances = (at_corners(moment)[corner][faces] for moment in moments)
        for row, (chances, start) in enumerate(zip(probabilities[faces], starts, strict=True)):
            rises = start[:, None, None] + levels[:, None] + CORNER_OFFSETS[corner]
            means[row] = (chances * rises).sum((1, 2))
            variances[row] = (chances * (rises - means[row, :, None, None]) ** 2).sum((1, 2))
    moments[0] += floor
    is_fixed = lattice.lowest == lattice.highest
    moments[0, is_fixed], moments[1, is_fixed] = lattice.lowest[is_fixed], 0
    return moments
