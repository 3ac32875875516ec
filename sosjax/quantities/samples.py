"""Independent random configurations."""

import base64
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sosjax.errors import InputError
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import at_corners, kind_of
from sosjax.models.model import Model
from sosjax.quantities.quantity import Answer, Feature, Packing, Quantity, Variable
from sosjax.settings import MethodName, Positive, Section, Setting, Whole

if TYPE_CHECKING:
    from sosjax.display.lattices import Scene
    from sosjax.display.page import Picture

# A method gives these as an array of heights [sample, row, column].
SAMPLES = Feature("samples")

DEFAULT_TOLERANCE = 1e-2
# The heights of one point are in memory together, at 8 bytes each, when a dataset is written.
MOST_HEIGHTS = 5 * 10**7
# A config's numbers are read as floats, which hold every whole number up to here.
_LARGEST_SEED = 10**15


@dataclass(frozen=True)
class SampleRequest:
    """In a study, each point has a seed of its own, which follows from this one."""

    count: int
    seed: int = 0
    tolerance: float = DEFAULT_TOLERANCE
    method: str | None = None


_SECTION = Section(
    SampleRequest,
    (
        Setting("count", "How many configurations each point gets.", Whole()),
        Setting("seed", "The seed from which those of the points follow.", Whole(0, _LARGEST_SEED), SampleRequest.seed),
        Setting("tolerance", "The largest error of any probability that is accurate.", Positive(), DEFAULT_TOLERANCE),
        Setting("method", "How they are drawn.", MethodName()),
    ),
)


def packed(heights: NDArray[np.int32]) -> dict[str, Any]:
    """Return the left side, and for each other site one bit: whether it is higher than that on its left."""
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


class Configurations(Quantity):
    setting = Setting(
        "samples", "Store and draw random configurations: a count, or {count, seed, tolerance, method}.", _SECTION
    )
    name = "the samples"
    needs = (SAMPLES,)
    variables = (
        Variable(
            "heights", float, "height in each sample", ("sample", "site_row", "site_column"), Packing(packed, unpacked)
        ),
        Variable("samples_error", float, "estimated error of any probability in a sample"),
        Variable("samples_seed", int, "the seed that gives these samples"),
    )
    picture_names = ("sample",)
    is_separate = True

    def dimensions(self, request: SampleRequest) -> dict[str, NDArray[Any]]:
        return {"sample": np.arange(request.count)}

    def check(self, request: SampleRequest, model: type[Model], rows: int, columns: int) -> None:
        if request.count > (most := MOST_HEIGHTS // ((rows + 1) * (columns + 1))):
            raise InputError(
                f"a study stores at most {most:,} samples for a point at L = {columns}. Ask for fewer, or call "
                "sosjax.model_sample in Python."
            )

    def values(self, answer: Answer, lattice: Lattice, request: SampleRequest) -> dict[str, Any]:
        return {"heights": answer.parts[SAMPLES], "samples_seed": request.seed, "samples_error": answer.estimate.error}

    def pictures(self, scene: "Scene") -> Iterator["Picture"]:
        from sosjax.display.lattices import configuration_figure

        heights = scene.values["heights"]
        title = "one sample" if len(heights) == 1 else f"the first of {len(heights):,} samples"
        yield "sample", configuration_figure(kind_of(*at_corners(np.asarray(heights[0]))), title, scene)

    def remark(self, values: Mapping[str, Any]) -> str:
        count = len(values.get("heights", ()))
        return f"The variable 'heights' holds {count:,} sample{'s' * (count > 1)}." if count else ""
