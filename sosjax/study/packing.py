"""The heights of samples as a row holds them: about one bit for each site, in place of a number written out."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def packed(heights: NDArray[np.int32]) -> dict[str, Any]:
    """The left side, and for each other site whether it is higher than that on its left."""
    arrays = {"left": heights[..., 0].astype("<i4"), "rises": np.packbits(heights[..., 1:] > heights[..., :-1])}
    return {
        "shape": list(heights.shape),
        **{name: base64.b64encode(each.tobytes()).decode() for name, each in arrays.items()},
    }


def unpacked(entry: dict[str, Any]) -> NDArray[np.int32]:
    steps = np.empty(entry["shape"], np.int32)
    steps[..., 0] = np.frombuffer(base64.b64decode(entry["left"]), "<i4").reshape(steps.shape[:2])
    shape = steps[..., 1:].shape
    rises = np.unpackbits(np.frombuffer(base64.b64decode(entry["rises"]), np.uint8), count=math.prod(shape))
    steps[..., 1:] = 2 * rises.view(np.int8).reshape(shape) - 1
    return steps.cumsum(-1, np.int32)
