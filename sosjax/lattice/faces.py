"""The six kinds of face, and which of them a configuration can have."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

KINDS = ("a+", "a-", "b+", "b-", "c+", "c-")

# For each kind: the top-right, bottom-left and bottom-right heights, less the top-left one.
KIND_OFFSETS = np.array([[1, 1, 2], [-1, -1, -2], [-1, 1, 0], [1, -1, 0], [1, 1, 0], [-1, -1, 0]], np.int32)
# The same for all four corners, as [corner, kind].
CORNER_OFFSETS = np.pad(KIND_OFFSETS.T, ((1, 0), (0, 0)))


class Face(NamedTuple):
    """The four heights round a face, and where it lies, as the weights of a `Model` or a `Custom` get them.

    Each part is a JAX integer of the shape (). A height is the k of θ + kγ. `row` counts from 0 at the top, and
    `column` from 0 at the left. `kind` is 0 to 5, as in `Samples.kinds`.

    At L = 2 the faces have the top-left heights 1, 2, 2 and then 1 or 3, so these weights give Z = 4 + 12:

    >>> import math
    >>> model = sosjax.Custom(lambda parameters, face: 1.0 * face.top_left)
    >>> round(math.exp(sosjax.evaluate_model(model, sosjax.Lattice.domain_wall(2)).log_z.real), 6)
    16.0
    """

    top_left: Array
    top_right: Array
    bottom_left: Array
    bottom_right: Array
    row: Array
    column: Array

    @property
    def kind(self) -> Any:
        """The kind of the face, from 0 to 5 for a₊, a₋, b₊, b₋, c₊, c₋."""
        return kind_of(self.top_left, self.top_right, self.bottom_left, self.bottom_right)


def kind_of(top_left: Any, top_right: Any, bottom_left: Any, bottom_right: Any) -> Any:
    """The place in `KINDS` of faces with these heights, which may be NumPy or JAX arrays."""
    letter = (top_left == bottom_right) * (1 + (top_right == bottom_left))
    return 2 * letter + (bottom_left < top_left)


def is_reached(top_left: Any, lowest: Any, highest: Any) -> Any:
    """Whether some configuration has the face of each kind with this top-left height, along a new last axis.

    `lowest` and `highest` list the bounds at the four corners, in the order of `Face`. Any four heights that keep
    to them extend to a whole configuration. It takes NumPy or JAX arrays, all with one number of axes.
    """
    reached = ((top_left - lowest[0]) % 2 == 0)[..., None]
    for offsets, low, high in zip(CORNER_OFFSETS, lowest, highest, strict=True):
        height = top_left[..., None] + offsets[(None,) * top_left.ndim]
        reached = reached & (height >= low[..., None]) & (height <= high[..., None])
    return reached


def at_corners(sites: Any) -> list[Any]:
    """Return an array over the faces for each corner, in the order of `Face`, from one over the sites."""
    return [sites[:-1, :-1], sites[:-1, 1:], sites[1:, :-1], sites[1:, 1:]]
